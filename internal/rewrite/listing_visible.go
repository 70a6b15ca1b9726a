package rewrite

import (
	"slices"
	"strings"

	"sluice/internal/schema"
)

// maxNamed is how many characters of names a filter may have. Past that it has their hashes.
const maxNamed = 100_000

// Visible collects which of a listing's objects may be shown, and gives the filter for them.
type Visible struct {
	keys   [][]string // nil once they are too long
	length int

	objects, columns verdicts
	key              []byte
}

type verdicts struct{ shown, hidden []uint64 }

func (v *verdicts) add(key []byte, shown bool) {
	if shown {
		v.shown = append(v.shown, hashName(key))
	} else {
		v.hidden = append(v.hidden, hashName(key))
	}
}

// deduplicate leaves each hash once, and hidden if it is both.
func (v *verdicts) deduplicate() {
	slices.Sort(v.shown)
	slices.Sort(v.hidden)
	v.hidden = slices.Compact(v.hidden)
	v.shown = slices.DeleteFunc(slices.Compact(v.shown), func(hash uint64) bool {
		_, hidden := slices.BinarySearch(v.hidden, hash)
		return hidden
	})
}

// Add notes a schema or table and, if that is shown, which of its columns are.
func (v *Visible) Add(name []string, shown bool, columns []string, kept []bool) {
	v.key = append(v.key[:0], strings.Join(name, separator)...)
	if v.objects.add(v.key, shown); !shown {
		return
	}
	hasHidden := slices.Contains(kept, false)
	if !hasHidden {
		v.name(name, "")
	}
	v.key = append(v.key, separator...)
	table := len(v.key)
	for i, column := range columns {
		v.key = append(v.key[:table], column...)
		if v.columns.add(v.key, kept[i]); hasHidden && kept[i] {
			v.name(name, column)
		}
	}
}

func (v *Visible) name(object []string, column string) {
	if v.length += len(v.key) + len("'', "); v.length > maxNamed {
		v.keys = nil
	} else if column == "" {
		v.keys = append(v.keys, object)
	} else {
		v.keys = append(v.keys, append(slices.Clip(object), column))
	}
}

// IsEmpty reports whether nothing is shown.
func (v *Visible) IsEmpty() bool { return v.length == 0 }

// IsHashed reports whether the filter has hashes. Whoever reads those can test guesses at hidden names.
func (v *Visible) IsHashed() bool { return v.length > maxNamed }

// Size returns about how many bytes it takes at most, up to the end of Query.
func (v *Visible) Size() int {
	const perHash, perFiltered = 12, 26
	objects, columns := len(v.objects.shown)+len(v.objects.hidden), len(v.columns.shown)+len(v.columns.hidden)
	return perHash*(objects+columns) + perFiltered*(objects+min(columns, 3*len(v.columns.hidden)))
}

// Query returns the query for the visible rows of another, which gave what was added.
// Naming holds the columns that name a row's object, the fourth being a column's name.
//
// An object that has appeared since stays hidden, but for one in 65,536 if there are
// many. A new column does so only while there are few, and its table has a hidden one.
func (v *Visible) Query(from string, naming []string) string {
	if !v.IsHashed() {
		slices.SortFunc(v.keys, slices.Compare) // so that the same listing gives the same SQL
		return "SELECT * FROM (" + from + ") WHERE " + Everything.Only(naming, v.keys).sql
	}
	v.objects.deduplicate()
	v.columns.deduplicate()
	filter := inSet(joined(naming[:min(len(naming), 3)]), v.objects.shown, v.objects.hidden, fingerprintBits)
	if c := v.columns; len(c.hidden) > 0 {
		filter += " AND NOT " + inSet(joined(naming), c.hidden, c.shown, shortestWidth(len(c.hidden), len(c.shown)))
	}
	// No condition passes a LIMIT. So Trino lists what it did before, and does not
	// try the filter on each table while it plans, or look up a name that the user makes up.
	return "SELECT * FROM (" + from + " LIMIT 2147483647) WHERE " + filter
}

// separator joins the parts of a name. Trino's names are in lower case, so none holds it.
const separator = "X"

func joined(columns []string) string {
	return strings.Join(quoteNames(columns), " || "+schema.QuoteText(separator)+" || ")
}
