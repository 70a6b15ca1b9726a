package whatif

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"sluice/internal/audit"
)

// The effects of a difference.
const (
	Loses   = "loses"
	Gains   = "gains"
	Changes = "changes"
)

// compare returns what the subject of one statement would lose or gain if it
// were decided as after and not as before.
func compare(before, after *audit.Decision) []audit.Difference {
	switch {
	case !before.Allowed && !after.Allowed:
		return nil
	case !after.Allowed:
		return []audit.Difference{{Effect: Loses, What: "access", Resource: refused(after), Before: "allowed", After: after.Reason}}
	case !before.Allowed:
		return []audit.Difference{{Effect: Gains, What: "access", Resource: refused(before), Before: before.Reason, After: protections(after)}}
	}
	var all differences
	for _, old := range before.Tables {
		all.table(old, sameTable(after, old))
	}
	for _, next := range after.Tables {
		if old := sameTable(before, next); old.Name == "" {
			all.table(audit.Table{Name: next.Name}, next)
		}
	}
	for _, name := range only(after.NulledFunctions, before.NulledFunctions) {
		all.add(Loses, "function", name, "allowed", "gives NULL")
	}
	for _, name := range only(before.NulledFunctions, after.NulledFunctions) {
		all.add(Gains, "function", name, "gives NULL", "allowed")
	}
	return all
}

// compareCaps is compare for the limit on a result's rows, which no event holds. 0 is none.
func compareCaps(before, after int) []audit.Difference {
	if before == after {
		return nil
	}
	text := func(limit int) string {
		if limit == 0 {
			return "all rows"
		}
		return fmt.Sprintf("at most %d rows", limit)
	}
	effect := Loses
	if after == 0 || before != 0 && after > before {
		effect = Gains
	}
	return []audit.Difference{{Effect: effect, What: "rows", Resource: "each result", Before: text(before), After: text(after)}}
}

func refused(d *audit.Decision) string { return cmp.Or(d.ResourceID, "all statements") }

// protections says what is still hidden from someone who gains access.
func protections(d *audit.Decision) string {
	text := "allowed"
	if slices.ContainsFunc(d.Tables, func(t audit.Table) bool { return len(t.Masks) > 0 }) {
		text += ", masked"
	}
	if slices.ContainsFunc(d.Tables, func(t audit.Table) bool { return len(t.Filters) > 0 }) {
		text += ", filtered"
	}
	return text
}

// sameTable returns the zero Table if d does not read t by the same route.
func sameTable(d *audit.Decision, t audit.Table) audit.Table {
	for _, other := range d.Tables {
		if other.Name == t.Name && slices.Equal(other.Via, t.Via) {
			return other
		}
	}
	return audit.Table{}
}

type differences []audit.Difference

func (all *differences) add(effect, what, resource, before, after string) {
	if d := (audit.Difference{Effect: effect, What: what, Resource: resource, Before: before, After: after}); !slices.Contains(*all, d) {
		*all = append(*all, d)
	}
}

func (all *differences) table(before, after audit.Table) {
	was, is := forms(before), forms(after)
	for _, column := range slices.Concat(before.Columns, only(after.Columns, before.Columns)) {
		old, next, name := cmp.Or(was[column], leftOut), cmp.Or(is[column], leftOut), audit.ColumnName(before.Name, column)
		switch {
		case old == next:
		case next == leftOut:
			all.add(Loses, "column", name, old, next)
		case old == leftOut:
			all.add(Gains, "column", name, old, next)
		case old == inClear:
			all.add(Loses, "clear values", name, old, next)
		case next == inClear:
			all.add(Gains, "clear values", name, old, next)
		default:
			all.add(Changes, "mask", name, old, next)
		}
	}
	for _, column := range only(after.Searched, before.Searched) {
		if was[column] != inClear {
			all.add(Gains, "search", audit.ColumnName(before.Name, column), "tests the mask", "tests the real value")
		}
	}
	for _, column := range only(before.Searched, after.Searched) {
		if is[column] != inClear {
			all.add(Loses, "search", audit.ColumnName(before.Name, column), "tests the real value", "tests the mask")
		}
	}
	// Filters are joined by AND, so one more can only hide rows.
	old, next := conditions(before), conditions(after)
	wasRows, isRows := cmp.Or(allOf(old, " "), "all rows"), cmp.Or(allOf(next, " "), "all rows")
	switch added, dropped := len(only(next, old)) > 0, len(only(old, next)) > 0; {
	case added && dropped:
		all.add(Changes, "rows", before.Name, wasRows, isRows)
	case added:
		all.add(Loses, "rows", before.Name, wasRows, isRows)
	case dropped:
		all.add(Gains, "rows", before.Name, wasRows, isRows)
	}
}

// The forms of a column that are no mask.
const (
	inClear = "in the clear"
	leftOut = "left out"
)

// forms returns how each column is read.
func forms(t audit.Table) map[string]string {
	form := make(map[string]string, len(t.Columns))
	for _, column := range t.Columns {
		form[column] = inClear
	}
	for _, mask := range t.Masks {
		form[mask.Column] = mask.Expression
	}
	return form
}

// conditions leaves out the rules' labels, which change when a line moves.
func conditions(t audit.Table) (all []string) {
	for _, filter := range t.Filters {
		all = append(all, filter.Expression)
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// allOf joins conditions, with a space or a new line before each AND.
func allOf(conditions []string, before string) string {
	if len(conditions) < 2 {
		return strings.Join(conditions, "")
	}
	return "(" + strings.Join(conditions, ")"+before+"AND (") + ")"
}

// only returns the items of a that b lacks.
func only(a, b []string) (rest []string) {
	if slices.Equal(a, b) {
		return nil
	}
	for _, item := range a {
		if !slices.Contains(b, item) {
			rest = append(rest, item)
		}
	}
	return rest
}
