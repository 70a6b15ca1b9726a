package plan

import (
	"slices"

	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
)

// Listing tables is slow in Trino, so this file has it list each only once: in
// the statement where the caller sees everything, and elsewhere in a look-up,
// whose visible rows then go into the statement.

// maxWithRows is how long a statement may grow by such rows. Trino's limit is a million characters.
const maxWithRows = 700_000

var jdbcTables = schema.Name{Catalog: "system", Schema: "jdbc", Object: "tables"}

// filterTables is filter for a listing with a row for each table.
func (ls *lister) filterTables(read *resolve.Read, naming []string, needed *rewrite.Rule, catalogs [][]string) (*rewrite.Rule, error) {
	whole, part, err := ls.divide(read.Name, catalogs)
	if err != nil || len(part) == 0 {
		return needed.Only(naming, whole), err
	}
	if read.Name.Object != "tables" { // the others hold more than short texts
		keys, err := ls.candidates(rewrite.Candidates(read.Name, naming, needed.Inside(naming, part)), ls.visible)
		return needed.Only(naming, append(whole, keys...)), err
	}
	columns := namingFirst(read, naming)
	result, err := ls.rows(rewrite.Listed(read.Name, columns, needed.Inside(naming, part)))
	if err != nil {
		return nil, err
	}
	names := result.Texts()
	for i := range names {
		names[i] = names[i][:tableWidth]
	}
	kept, err := ls.visible(names)
	if err != nil {
		return nil, err
	}
	var rows [][]any
	for i, row := range result.Rows {
		if kept[i] {
			rows = append(rows, row)
		}
	}
	source := rewrite.UnorderedRows(columns, rows)
	if len(whole) > 0 {
		source += " UNION ALL " + rewrite.Listed(read.Name, columns, needed.Inside(naming, whole))
	}
	if ls.lengthWithRows()+len(source) > maxWithRows {
		return needed.Only(naming, append(whole, keysOf(names, kept)...)), nil
	}
	ls.decided.Guards[read].Source = source
	return rewrite.Everything, nil
}

func namingFirst(read *resolve.Read, naming []string) (columns []schema.Column) {
	for _, name := range naming {
		columns = append(columns, schema.Column{Name: name, Type: "varchar"})
	}
	for _, c := range read.Columns {
		if !slices.Contains(naming, c.Name) {
			columns = append(columns, c.Column)
		}
	}
	return columns
}

func (ls *lister) lengthWithRows() int {
	length := ls.requestSize
	for _, read := range ls.reads {
		length += len(ls.decided.Guards[read].Source)
	}
	return length
}

// divide returns the catalogs and schemas that the caller sees whole, and those
// of which the policy must be asked about each table.
func (ls *lister) divide(listing schema.Name, catalogs [][]string) (whole, part [][]string, err error) {
	if !ls.ask.KnowsWhole() {
		return nil, catalogs, nil
	}
	whole, part, err = ls.wholeOrPart(catalogs)
	// For that one, Trino lists a whole catalog unless it is asked for a single schema.
	if err != nil || len(part) == 0 || listing == jdbcTables {
		return whole, part, err
	}
	from := schema.Name{Catalog: listing.Catalog, Schema: "information_schema", Object: "schemata"}
	if listing.Catalog == "system" {
		from.Schema, from.Object = "jdbc", "schemas"
	}
	naming := listings[[2]string{from.Schema, from.Object}]
	schemas, err := ls.names(rewrite.Candidates(from, naming, rewrite.Everything.Only(naming[:1], part)))
	if err != nil {
		return nil, nil, err
	}
	schemas, part, err = ls.wholeOrPart(schemas)
	return slices.Concat(whole, schemas), part, err
}
