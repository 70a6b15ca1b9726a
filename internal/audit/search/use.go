package search

import (
	"cmp"
	"slices"
	"strings"

	"sluice/internal/audit"
	"sluice/internal/schema"
)

// Use is what a statement did with a column.
type Use string

// The uses. Where several hold, the first counts.
const (
	UseDenied      Use = "denied"
	UseClear       Use = "clear"       // its stored values reach the result, or a written column
	UseConditional Use = "conditional" // they do so through a mask that may leave them as they are
	UseMasked      Use = "masked"      // they do so only through a mask
	UseFailed      Use = "failed"      // they would have, but the query returned nothing
	UseFiltered    Use = "filtered"    // rows are picked, joined, grouped or ordered by it
	UseWritten     Use = "written"     // values of other columns are written into it
	UseUnknown     Use = "unknown"     // the event has no lineage for it
	UseNamed       Use = "named"       // none of its values goes anywhere
	// UseSeen stands, in a Query, for clear and masked.
	UseSeen Use = "seen"
)

// within reports whether a search for want finds u. One for who saw a column
// also finds those who may have.
func (u Use) within(want Use) bool {
	switch want {
	case "":
		return true
	case UseSeen:
		return u.within(UseClear) || u == UseMasked
	case UseClear:
		return u == UseClear || u == UseConditional || u == UseUnknown
	case UseMasked:
		return u == UseMasked || u == UseConditional
	}
	return u == want
}

// ColumnUse says what a statement did with a column, and why it could.
type ColumnUse struct {
	Column string `json:"column"`
	Use    Use    `json:"use"`
	// Why explains a use that is in doubt, or that the query's end has changed.
	Why string `json:"why,omitempty"`
	// Outputs are the columns that its values reach. A written one has its table's name.
	Outputs []string `json:"outputs,omitempty"`
	// Masks names the rules that masked it.
	Masks     []string `json:"masks,omitempty"`
	Via       []string `json:"via,omitempty"`
	GrantedBy []string `json:"granted_by,omitempty"`
	Overrides []string `json:"overrides,omitempty"`
	// Copies are the columns of other tables in which its values were read.
	Copies []string `json:"copies,omitempty"`
}

// String returns the use as a sentence without its subject.
func (u ColumnUse) String() string {
	text := u.Column + ": " + string(u.Use)
	var more []string
	for _, part := range []struct {
		words, between string
		items          []string
	}{
		{" into ", ", ", u.Outputs}, {"; from the copy ", ", ", u.Copies}, {"; masked by ", ", ", u.Masks}, {"; through ", " > ", u.Via},
		{"; granted by ", ", ", u.GrantedBy}, {"; override ", ", ", u.Overrides},
	} {
		if len(part.items) > 0 {
			more = append(more, part.words+strings.Join(part.items, part.between))
		}
	}
	if u.Why != "" {
		more = append(more, "; "+u.Why)
	}
	return text + strings.Join(more, "")
}

// uses returns what became of the columns that match. Traced is whether the
// event would have lineage if there were any.
func (e *Fields) uses(column pattern, traced bool) (uses []ColumnUse) {
	last := len(column) - 1
	at := map[string]int{}
	useOf := func(name string, use Use) *ColumnUse {
		if _, known := at[name]; !known {
			at[name], uses = len(uses), append(uses, ColumnUse{Column: name, Use: use})
		}
		return &uses[at[name]]
	}
	for _, t := range e.Tables {
		if t.Untraced || !column[:last].matches(t.Name) {
			continue
		}
		columns := t.Columns
		if e.SQL == "" && last > 0 { // another service was told that it may read the whole table
			columns = column[last:]
		}
		for _, name := range columns {
			if schema.PartMatches(column[last], strings.ToLower(name)) {
				e.explain(useOf(audit.ColumnName(t.Name, name), UseNamed), t, name)
			}
		}
	}
	e.eachCopied(column, func(source string, t audit.Table, name string) {
		u := useOf(source, UseNamed)
		u.Copies = addNew(u.Copies, audit.ColumnName(t.Name, name))
		e.explain(u, t, name)
	})
	mark := func(names []string, use Use, output string) {
		for _, name := range names {
			i, asked := at[name]
			if !asked {
				continue
			}
			u := &uses[i]
			if output != "" {
				u.Outputs = addNew(u.Outputs, output)
			}
			switch {
			case use == UseClear:
				u.Use, u.Why = use, ""
			case u.Use == UseClear || u.Use == UseConditional:
			case use == UseMasked && e.mayShow(name, names):
				u.Use, u.Why = UseConditional, "its mask may give the real value, on some rows or to some callers"
			default:
				u.Use = use
			}
		}
	}
	mark(slices.Concat(e.Tested.Clear, e.Tested.Masked), UseFiltered, "")
	for _, out := range e.Lineage {
		name := out.Column
		if out.Table != "" {
			name = audit.ColumnName(out.Table, name)
		}
		mark(out.Masked, UseMasked, name)
		mark(out.Clear, UseClear, name)
		if out.Table != "" && column.matches(name) {
			written := useOf(name, UseWritten)
			written.GrantedBy = addNew(written.GrantedBy, e.GrantedBy...)
		}
	}
	uses = append(uses, e.untraced(column)...)
	for i := range uses {
		if u := &uses[i]; !e.Allowed {
			*u = ColumnUse{Column: u.Column, Use: UseDenied}
		} else if !traced && u.Use != UseClear {
			u.Use, u.Why = UseUnknown, "the event does not say where its values went"
		}
	}
	return uses
}

// untraced returns a use of its own for each column behind a trusted view, beside any other use of that column.
func (e *Fields) untraced(column pattern) (uses []ColumnUse) {
	for _, t := range e.Tables {
		for i := 0; t.Untraced && i < len(t.Columns); i++ {
			u := ColumnUse{Column: audit.ColumnName(t.Name, t.Columns[i]), Use: UseNamed}
			if !column.matches(u.Column) {
				continue
			}
			if len(e.Lineage) > 0 {
				u.Use, u.Why = UseUnknown, "it may have been read, without masks, through the trusted view "+t.Via[len(t.Via)-1]
			}
			e.explain(&u, t, t.Columns[i])
			uses = append(uses, u)
		}
	}
	return uses
}

// mayShow reports whether the mask on one of an output's masked sources could give the real value.
// A source without a mask of its own is under that of a view or a copy, which is among the others.
func (e *Fields) mayShow(source string, sources []string) bool {
	if e.showing == nil {
		e.showing = map[string]bool{}
		for _, t := range e.Tables {
			for _, mask := range t.Masks {
				name := audit.ColumnName(t.Name, mask.Column)
				e.showing[name] = e.showing[name] || mayShowValue(mask.Expression, mask.Column)
			}
		}
	}
	if shows, hasOwn := e.showing[source]; hasOwn {
		return shows
	}
	return slices.ContainsFunc(sources, func(name string) bool { return e.showing[name] })
}

// eachCopied visits each column that matches and was read in a copy, with the copy and its column.
// Lineage lists both among the sources of one value, and does not pair them, so it may visit too many.
func (e *Fields) eachCopied(column pattern, visit func(source string, t audit.Table, name string)) {
	for _, t := range e.Tables {
		if len(t.CopiedFrom) == 0 {
			continue
		}
		follow := func(sources audit.Sources) {
			names := slices.Concat(sources.Clear, sources.Masked)
			for _, source := range names {
				inherited := slices.ContainsFunc(t.CopiedFrom, func(table string) bool { return strings.HasPrefix(source, table+".") })
				if !inherited || !column.matches(source) {
					continue
				}
				for _, name := range t.Columns {
					if slices.Contains(names, audit.ColumnName(t.Name, name)) {
						visit(source, t, name)
					}
				}
			}
		}
		follow(e.Tested)
		for _, out := range e.Lineage {
			follow(out.Sources)
		}
	}
}

// explain adds the rules under which a table's column was read.
func (e *Fields) explain(u *ColumnUse, t audit.Table, column string) {
	u.Via, u.Overrides = addNew(u.Via, t.Via...), addNew(u.Overrides, t.Overrides...)
	u.GrantedBy = addNew(u.GrantedBy, t.GrantedBy...)
	for _, mask := range t.Masks {
		if mask.Column == column {
			u.Masks = addNew(u.Masks, cmp.Or(mask.Rule, mask.Expression))
		}
	}
	for _, view := range e.Tables {
		if len(t.Via) > 0 && view.Name == t.Via[0] && len(view.Via) == 0 {
			u.GrantedBy = addNew(u.GrantedBy, view.GrantedBy...)
		}
	}
}

func addNew(list []string, items ...string) []string {
	for _, item := range items {
		if !slices.Contains(list, item) {
			list = append(list, item)
		}
	}
	return list
}
