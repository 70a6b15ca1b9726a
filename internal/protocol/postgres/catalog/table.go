package catalog

import (
	_ "embed"
	"slices"
	"strconv"
	"strings"

	"sluice/internal/protocol/postgres/types"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

const (
	systemSchema    = "pg_catalog"
	systemSchemaOID = 11
)

//go:embed tables.txt
var tablesText string

// table is one of pg_catalog's or information_schema's. One without contents is empty: Trino has no such objects.
type table struct {
	oid     int64
	name    string
	columns []column
	inTrino bool // Trino's information_schema has a view of that name
	contents
}

// contents gives a table's rows.
type contents struct {
	rows func(r *run, t *table, in extent) []row
	// These are the columns whose value narrows the extent, best first.
	byOID                     []string
	bySchemaName, byTableName string
	// sparse makes null of each value that is not given, where it would be false or zero.
	sparse bool
}

// extent is the part of the database that rows are wanted for.
type extent struct {
	schema.Name
	noTables, noColumns bool // in pg_description, which is about both
}

var (
	tables       = map[string]*table{}
	systemTables []*table
	systemNames  = map[int64]schema.Name{systemSchemaOID: {Schema: systemSchema}}
)

func init() {
	systemTables = parseTables(tablesText, filled)
	for _, t := range systemTables {
		tables[t.name], systemNames[t.oid] = t, t.qualified()
	}
}

func parseTables(text string, filled map[string]contents) (all []*table) {
	for line := range strings.Lines(text) {
		fields := strings.Fields(line)
		if fields[0] == "#" {
			continue
		}
		t := &table{name: fields[1], contents: filled[fields[1]]}
		t.oid, _ = strconv.ParseInt(fields[0], 10, 64) // a test compares the file with PostgreSQL
		for _, field := range fields[2:] {
			name, typ, _ := strings.Cut(field, ":")
			t.columns = append(t.columns, column{name, types.All[slices.IndexFunc(types.All, func(t *types.Type) bool { return t.Name == typ })]})
		}
		all = append(all, t)
	}
	return all
}

func (t *table) qualified() schema.Name { return schema.Name{Schema: systemSchema, Object: t.name} }

// tableNamed reports whether a name is pg_catalog's, or one of the endpoint's views in
// information_schema. The table is nil if the endpoint lacks it.
func tableNamed(name *syntax.QualifiedName) (t *table, isOurs bool) {
	parts := name.Parts
	switch {
	case len(parts) == 1:
		t = tables[parts[0].Name]
	case len(parts) == 2 && parts[0].Name == standardSchema:
		t = standardViews[parts[1].Name]
	case len(parts) == 2 && parts[0].Name == systemSchema:
		return tables[parts[1].Name], true
	}
	return t, t != nil
}

func systemTablesIn(in schema.Name) []*table {
	switch {
	case in.Schema != "" && in.Schema != systemSchema, in.Object != "" && tables[in.Object] == nil:
		return nil
	case in.Object != "":
		return []*table{tables[in.Object]}
	}
	return systemTables
}

func (t *table) fetch(f *frame, known map[int]any) *rowSet {
	valueOf := func(name string) any {
		return known[slices.IndexFunc(t.columns, func(c column) bool { return c.name == name })]
	}
	var in extent
	if number := valueOf("objsubid"); number != nil {
		in.noTables, in.noColumns = integer(number) != 0, integer(number) == 0
	}
	if in.Schema = text(valueOf(t.bySchemaName)); in.Schema != "" {
		in.Object = text(valueOf(t.byTableName))
	}
	for _, name := range t.byOID {
		if oid := valueOf(name); oid != nil {
			if in.Name = f.run.named(integer(oid)); in.Schema == "" {
				return &rowSet{}
			}
			break
		}
	}
	return t.within(f.run, in)
}

func (t *table) within(r *run, in extent) *rowSet {
	key := [2]any{t, in}
	if r.sets[key] == nil {
		set := &rowSet{}
		if t.rows != nil {
			set.rows = t.rows(r, t, in)
		}
		r.keep(2 * rowBytes * (1 + len(set.rows)))
		r.sets[key] = set
	}
	return r.sets[key]
}

// rowsOf makes a row of each item. value gives nil for a column that has
// nothing to say, which is then false, zero or null.
func rowsOf[T any](t *table, items []T, value func(item T, column string) any) []row {
	rows := make([]row, len(items))
	for i := range items {
		rows[i] = func(j int) any {
			c := t.columns[j]
			switch v := value(items[i], c.name); {
			case v != nil, t.sparse:
				return v
			case c.typ == types.Bool:
				return false
			case c.typ == types.Char:
				return ""
			case c.typ.Category == types.Numbers:
				return int64(0)
			}
			return nil
		}
	}
	return rows
}
