package cases

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"sluice/internal/audit"
	"sluice/internal/policy"
	"sluice/internal/syntax"
)

// Outcome is what the gateway made of a case.
type Outcome struct {
	// Err is set if there was no decision: the SQL is wrong, or the policy failed.
	Err     error
	Allowed bool
	Reason  string
	Tables  []policy.Protected
	MaxRows int
}

// Compare returns a sentence for each way in which got is not what t expects.
func (t Test) Compare(got Outcome) []string {
	switch {
	case got.Err != nil:
		// Never a pass for "deny": a typo in the SQL would then prove a protection.
		return []string{fmt.Sprintf("it could not be decided: %v", got.Err)}
	case got.Allowed && !t.Allow:
		return []string{"it is allowed, and should be denied"}
	case !got.Allowed && t.Allow:
		return []string{"it is denied: " + got.Reason}
	case !got.Allowed && !strings.Contains(strings.ToLower(got.Reason), strings.ToLower(t.Reason)):
		return []string{fmt.Sprintf("it is denied, but not with %q: %s", t.Reason, got.Reason)}
	}
	var differences []string
	if t.Masks != nil {
		differences = t.compareMasks(got.Tables)
	}
	if t.Filters != nil {
		differences = append(differences, t.compareFilters(got.Tables)...)
	}
	if t.MaxRows != nil && *t.MaxRows != got.MaxRows {
		differences = append(differences, fmt.Sprintf("max_rows is %d, and should be %d", got.MaxRows, *t.MaxRows))
	}
	slices.Sort(differences)
	return slices.Compact(differences)
}

func (t Test) compareMasks(tables []policy.Protected) (differences []string) {
	missing := maps.Clone(t.Masks)
	for _, table := range tables {
		for name, mask := range masksOf(table) {
			want, expected := t.Masks[name]
			delete(missing, name)
			if !expected || !strings.EqualFold(want, mask.Mask) && !sameSQL(want, mask.SQL) {
				differences = append(differences, fmt.Sprintf("%s has the mask %s, and should have %s", name, describe(mask), cmp.Or(want, "none")))
			}
		}
	}
	for name, want := range missing {
		differences = append(differences, fmt.Sprintf("%s has no mask, and should have %s", name, want))
	}
	return differences
}

// masksOf has an entry for each masked column or, if only fields of it are masked, for each of those.
func masksOf(table policy.Protected) map[string]policy.Expression {
	all := map[string]policy.Expression{}
	for column, mask := range table.Masks {
		if mask.Fields == nil {
			all[maskedName(table.Name, column, nil)] = mask
		}
		for _, field := range mask.Fields {
			all[maskedName(table.Name, column, field.Path)] = policy.Expression{Mask: field.Mask, Identity: mask.Identity}
		}
	}
	return all
}

func maskedName(table, column string, path []string) string {
	name := audit.ColumnName(table, column)
	for _, field := range path {
		name = audit.ColumnName(name, syntax.Fold(field))
	}
	return name
}

func (t Test) compareFilters(tables []policy.Protected) (differences []string) {
	found := map[string][]string{}
	for _, table := range tables {
		for _, filter := range table.Filters {
			found[table.Name] = append(found[table.Name], filter.SQL)
			if !holds(t.Filters[table.Name], filter.SQL) {
				differences = append(differences, fmt.Sprintf("%s has the filter %s, which is not expected", table.Name, describe(filter)))
			}
		}
	}
	for name, conditions := range t.Filters {
		for _, want := range conditions {
			if !holds(found[name], want) {
				differences = append(differences, fmt.Sprintf("%s lacks the filter %s", name, want))
			}
		}
	}
	return differences
}

func describe(e policy.Expression) string {
	text := cmp.Or(e.Mask, e.SQL)
	if e.Identity != "" {
		text += " from " + e.Identity
	}
	return text
}

func holds(conditions []string, sql string) bool {
	return slices.ContainsFunc(conditions, func(c string) bool { return sameSQL(c, sql) })
}

var sqlToken = regexp.MustCompile(`'(?:[^']|'')*'|"(?:[^"]|"")*"|[\pL\pN_]+|\S`)

// sameSQL ignores spacing, the quotes around names, and letter case outside strings.
func sameSQL(a, b string) bool {
	return slices.EqualFunc(sqlToken.FindAllString(a, -1), sqlToken.FindAllString(b, -1), func(x, y string) bool {
		return x == y || x[0] != '\'' && strings.EqualFold(strings.Trim(x, `"`), strings.Trim(y, `"`))
	})
}
