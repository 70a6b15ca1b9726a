package rewrite

import (
	"slices"
	"strconv"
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
	hasColumns       bool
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

// Add notes a schema or table. With columns, which must then be given for each table, kept says which of them are shown.
func (v *Visible) Add(name []string, shown bool, columns []string, kept []bool) {
	v.key = append(v.key[:0], strings.Join(name, separator)...)
	if columns == nil {
		if v.objects.add(v.key, shown); shown {
			v.name(name, "")
		}
		return
	}
	v.hasColumns, v.key = true, append(v.key, separator...)
	table, checksum := len(v.key), uint64(0)
	for i, column := range columns {
		v.key = append(v.key[:table], column...)
		if checksum += hashName(v.key[table:]) >> checksumShift; !shown {
			continue
		}
		if v.columns.add(v.key, kept[i]); kept[i] {
			v.name(name, column)
		}
	}
	v.objects.add(strconv.AppendUint(v.key[:table], checksum, 10), shown)
}

// checksumShift leaves room for the sum of a table's columns' hashes.
const checksumShift = 20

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
	return perHash*(objects+columns) + perFiltered*(2*objects+min(columns, 3*len(v.columns.hidden)))
}

// Query returns the query for the visible rows of another, which gave what was added and has these columns.
// Naming holds those that name a row's object, the fourth being a column's name.
//
// What has appeared since stays hidden. Hashes cannot tell each new column from the
// known ones, so they leave out a table whose columns have changed.
func (v *Visible) Query(from string, columns, naming []string) string {
	if !v.IsHashed() {
		slices.SortFunc(v.keys, slices.Compare) // so that the same listing gives the same SQL
		return "SELECT * FROM (" + from + ") WHERE " + Everything.Only(naming, v.keys).sql
	}
	// No condition passes a LIMIT. So Trino lists what it did before, and does not
	// try the filter on each table while it plans, or look up a name that the user makes up.
	from += " LIMIT 2147483647"
	object := naming[:min(len(naming), 3)]
	key := joined(object)
	if v.hasColumns {
		sum := call("sum", call("bitwise_right_shift", hashOfSQL(schema.QuoteName(naming[3])), strconv.Itoa(checksumShift)))
		from = "SELECT *, " + sum + " OVER (PARTITION BY " + strings.Join(quoteNames(object), ", ") + `) AS "checksum" FROM (` + from + ")"
		key += " || " + schema.QuoteText(separator) + ` || CAST("checksum" AS varchar)`
	}
	v.objects.deduplicate()
	v.columns.deduplicate()
	filter := inSet(key, v.objects.shown, v.objects.hidden, fingerprintBits)
	if c := v.columns; len(c.hidden) > 0 {
		filter += " AND NOT " + inSet(joined(naming), c.hidden, c.shown, shortestWidth(len(c.hidden), len(c.shown)))
	}
	return "SELECT " + strings.Join(quoteNames(columns), ", ") + " FROM (" + from + ") WHERE " + filter
}

// separator joins the parts of a name. Trino's names are in lower case, so none holds it.
const separator = "X"

func joined(columns []string) string {
	return strings.Join(quoteNames(columns), " || "+schema.QuoteText(separator)+" || ")
}
