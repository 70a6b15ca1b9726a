package catalog

import (
	_ "embed"
	"slices"

	"sluice/internal/protocol/postgres/types"
	"sluice/internal/schema"
)

const standardSchema = "information_schema"

//go:embed information_schema.txt
var standardViewsText string

// trinoColumns holds the views that Trino has too, with those of their columns that it has.
var trinoColumns = map[string][]string{
	"schemata": {"catalog_name", "schema_name"},
	"tables":   {"table_catalog", "table_schema", "table_name", "table_type"},
	"views":    {"table_catalog", "table_schema", "table_name", "view_definition"},
	"columns":  {"table_catalog", "table_schema", "table_name", "column_name", "ordinal_position", "column_default", "is_nullable", "data_type"},
}

var (
	standardViews     = map[string]*table{}
	columnsNotInTrino = map[string]bool{}
	// columnsOfTable is the view "columns" for one table, without the columns that name it.
	columnsOfTable *table
)

// nameColumns is how many columns name the table, at the start of the views "tables" and "columns".
const nameColumns = 3

func init() {
	for _, t := range parseTables(standardViewsText, map[string]contents{
		"character_sets": {rows: characterSets},
		"schemata":       {rows: standardSchemata},
		"tables":         {rows: standardTables, bySchemaName: "table_schema", byTableName: "table_name"},
		"views":          {rows: standardViewDefinitions, bySchemaName: "table_schema", byTableName: "table_name"},
	}) {
		standardViews[t.name], t.sparse, t.inTrino = t, true, trinoColumns[t.name] != nil
		for _, c := range t.columns {
			if t.inTrino && !slices.Contains(trinoColumns[t.name], c.name) {
				columnsNotInTrino[c.name] = true
			}
		}
	}
	columnsOfTable = &table{columns: standardViews["columns"].columns[nameColumns:], contents: contents{rows: standardColumns, sparse: true}}
}

// splitColumns reads the view "columns" as a join of the tables with the columns of each. So
// any condition on a table's name is tested first, and Trino lists the columns of no other table.
func splitColumns(whole *source, s *scope) *node {
	left := s.add(&source{name: whole.name, columns: whole.columns[:nameColumns], fetch: standardViews["tables"].fetch})
	right := s.add(&source{name: whole.name, columns: whole.columns[nameColumns:], fetch: func(f *frame, _ map[int]any) *rowSet {
		named := f.rows[left.first]
		return columnsOfTable.within(f.run, extent{Name: schema.Name{Schema: text(named(1)), Object: text(named(2))}})
	}})
	return &node{left: left, right: right, first: left.first, last: right.last}
}

func yesOrNo(truth bool) string { return [...]string{"NO", "YES"}[rank(truth)] }

func characterSets(r *run, t *table, _ extent) []row {
	return rowsOf(t, []values{{"character_set_name": "UTF8", "character_repertoire": "UCS", "form_of_use": "UTF8", "default_collate_catalog": r.Database}}, fromMap)
}

func standardSchemata(r *run, t *table, _ extent) []row {
	return rowsOf(t, r.schemas(), func(name, column string) any {
		return values{"catalog_name": r.Database, "schema_name": name, "schema_owner": owner}[column]
	})
}

func standardTables(r *run, t *table, in extent) []row {
	return rowsOf(t, r.relations(in.Name), func(c relation, column string) any {
		switch column {
		case "table_type":
			return [...]string{"BASE TABLE", "VIEW"}[rank(c.isView)]
		case "is_insertable_into":
			return yesOrNo(!c.isView)
		case "is_typed":
			return "NO"
		}
		return r.namePart(c.name, column)
	})
}

func standardViewDefinitions(r *run, t *table, in extent) []row {
	return rowsOf(t, r.list(viewList, in.Name), func(e entry, column string) any {
		switch column {
		case "view_definition":
			return orNull(e.values[0])
		case "check_option":
			return "NONE"
		case "is_updatable", "is_insertable_into", "is_trigger_updatable", "is_trigger_deletable", "is_trigger_insertable_into":
			return "NO"
		}
		return r.namePart(e.name, column)
	})
}

func (r *run) namePart(name schema.Name, column string) any {
	switch column {
	case "table_catalog":
		return r.Database
	case "table_schema":
		return name.Schema
	case "table_name":
		return name.Object
	}
	return nil
}

func standardColumns(r *run, t *table, in extent) []row {
	isView := slices.ContainsFunc(r.relations(in.Name), func(c relation) bool { return c.isView })
	return rowsOf(t, r.attributes(in.Name), func(a attribute, column string) any {
		switch column {
		case "column_name":
			return a.Name
		case "ordinal_position":
			return int64(a.number)
		case "dtd_identifier":
			return text(int64(a.number))
		case "is_nullable":
			return yesOrNo(!a.notNull)
		case "is_updatable":
			return yesOrNo(!isView)
		case "is_self_referencing", "is_identity", "identity_cycle":
			return "NO"
		case "is_generated":
			return "NEVER"
		case "data_type":
			return [...]string{a.Type.SQLName, "ARRAY"}[rank(a.Type.Elem != nil)]
		case "udt_catalog":
			return r.Database
		case "udt_schema":
			return systemSchema
		case "udt_name":
			return a.Type.Name
		}
		if n, found := sizesOf(a.Column)[column]; found {
			return int64(n)
		}
		return nil
	})
}

// sizesOf returns what the view "columns" says of a type's length or precision.
func sizesOf(c types.Column) map[string]int {
	const maxTextBytes, bytesPerCharacter, defaultDigits = 1 << 30, 4, 6
	size, scale := c.Type.Arguments(c.Modifier)
	switch t, sized := c.Type, c.Modifier >= 0; {
	case t == types.Int2, t == types.Int4, t == types.Int8:
		return map[string]int{"numeric_precision": 8 * int(t.Size), "numeric_precision_radix": 2, "numeric_scale": 0}
	case t == types.Float4:
		return map[string]int{"numeric_precision": 24, "numeric_precision_radix": 2}
	case t == types.Float8:
		return map[string]int{"numeric_precision": 53, "numeric_precision_radix": 2}
	case t == types.Numeric && sized:
		return map[string]int{"numeric_precision": size, "numeric_precision_radix": 10, "numeric_scale": scale}
	case t.Category == types.Strings && sized:
		return map[string]int{"character_maximum_length": size, "character_octet_length": min(bytesPerCharacter*size, maxTextBytes)}
	case t == types.Text:
		return map[string]int{"character_octet_length": maxTextBytes}
	case t == types.Date:
		return map[string]int{"datetime_precision": 0}
	case t.Category == types.Times && sized:
		return map[string]int{"datetime_precision": size}
	case t.Category == types.Times, t == types.Interval:
		return map[string]int{"datetime_precision": defaultDigits}
	}
	return nil
}
