package governance

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"sluice/internal/schema"
	"sluice/internal/yamlfile"
)

// Lookup returns a table or view as Trino has it, or nil if there is none.
type Lookup func(context.Context, schema.Name) (*schema.Table, error)

// Verify compares the tables and columns that the files name without a
// wildcard with the real ones. Mistakes come as a yamlfile.Problems; any other
// error is the lookup's.
func (m *Model) Verify(ctx context.Context, lookup Lookup) error {
	v := verifier{masks: m.masks, tables: map[schema.Name]*schema.Table{}}
	v.lookup = func(name schema.Name) (*schema.Table, error) { return lookup(ctx, name) }
	for _, h := range m.holders {
		for _, s := range h.scope {
			v.table(s.at, s.table)
		}
		for _, rule := range h.columns {
			v.columnRule(rule)
		}
	}
	for _, rules := range m.tags {
		for _, rule := range rules {
			v.columnRule(rule)
		}
	}
	for _, f := range m.filters() {
		v.filter(f)
	}
	if v.err != nil {
		return v.err
	}
	return v.problems.Err()
}

type verifier struct {
	masks  map[string]*mask
	lookup func(schema.Name) (*schema.Table, error)

	tables   map[schema.Name]*schema.Table
	problems yamlfile.Problems
	err      error // the first of the lookup, which ends the checks
}

func (v *verifier) fail(at place, format string, args ...any) {
	v.problems = append(v.problems, at.problem(format, args...))
}

// table returns the table that p names, or nil if it names several or none.
func (v *verifier) table(at place, p pattern) *schema.Table {
	name, exact := p.table()
	if !exact || v.err != nil {
		return nil
	}
	table, known := v.tables[name]
	if !known {
		var err error
		if table, err = v.lookup(name); err != nil {
			v.err = fmt.Errorf("look up %s: %w", name, err)
			return nil
		}
		v.tables[name] = table
	}
	if table == nil {
		v.fail(at, "Trino has no table %s", name)
	}
	return table
}

func (v *verifier) column(at place, table *schema.Table, name string) (column schema.Column, found bool) {
	names := make([]string, len(table.Columns))
	for i, c := range table.Columns {
		if c.Name == name {
			return c, true
		}
		names[i] = c.Name
	}
	// Hidden columns such as "$path" are not listed.
	if !strings.HasPrefix(name, "$") {
		v.fail(at, "%s has no column %q%s", table.Name, name, yamlfile.Suggest(name, names))
	}
	return column, false
}

func (v *verifier) columnRule(rule columnRule) {
	table := v.table(rule.at, rule.column)
	if table == nil || isWild(rule.column[3]) {
		return
	}
	column, found := v.column(rule.at, table, rule.column[3])
	m := v.masks[rule.Mask]
	if !found || m == nil {
		return
	}
	if m.Types != nil && !slices.Contains(m.Types, baseType(column.Type)) {
		v.fail(rule.at, "mask %s is for %s, and %s is %s; it would give NULL", rule.Mask, strings.Join(m.Types, " and "), rule.column, column.Type)
	}
	for _, name := range m.reads {
		v.column(rule.at, table, name)
	}
}

func (v *verifier) filter(f *filter) {
	table := v.table(f.at, f.table)
	if table == nil {
		return
	}
	for _, name := range f.reads {
		column, found := v.column(f.at, table, name)
		if !found || f.Condition == nil {
			continue
		}
		if _, fits := f.Condition.SQL[familyOf(column.Type)]; !fits {
			v.fail(f.at, "this operator or value does not fit %s, which is %s", name, column.Type)
		}
	}
}
