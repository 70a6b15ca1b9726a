package plan

import (
	"slices"

	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
	"sluice/internal/upstream"
)

// lister narrows Trino's listings of objects and queries to what a caller may see.
type lister struct {
	*access
	catalog     *upstream.Catalog
	session     *session
	decided     *rewrite.Decisions
	requestSize int
	reads       []*resolve.Read // of the listings that are guarded
}

// listings holds Trino's own tables, by schema and name, each with the columns
// that name a row's object: its catalog, and then its schema, table and column.
// A table with none lists no objects.
var listings = map[[2]string][]string{
	{"information_schema", "schemata"}:         {"catalog_name", "schema_name"},
	{"information_schema", "tables"}:           {"table_catalog", "table_schema", "table_name"},
	{"information_schema", "views"}:            {"table_catalog", "table_schema", "table_name"},
	{"information_schema", "table_privileges"}: {"table_catalog", "table_schema", "table_name"},
	{"information_schema", "columns"}:          {"table_catalog", "table_schema", "table_name", "column_name"},
	{"information_schema", "roles"}:            nil,
	{"information_schema", "applicable_roles"}: nil,
	{"information_schema", "enabled_roles"}:    nil,

	{"jdbc", "catalogs"}:          {"table_cat"},
	{"jdbc", "schemas"}:           {"table_catalog", "table_schem"},
	{"jdbc", "tables"}:            {"table_cat", "table_schem", "table_name"},
	{"jdbc", "columns"}:           {"table_cat", "table_schem", "table_name", "column_name"},
	{"jdbc", "attributes"}:        nil,
	{"jdbc", "procedure_columns"}: nil,
	{"jdbc", "procedures"}:        nil,
	{"jdbc", "pseudo_columns"}:    nil,
	{"jdbc", "super_tables"}:      nil,
	{"jdbc", "super_types"}:       nil,
	{"jdbc", "table_types"}:       nil,
	{"jdbc", "types"}:             nil,
	{"jdbc", "udts"}:              nil,

	{"metadata", "catalogs"}:                     {"catalog_name"},
	{"metadata", "analyze_properties"}:           {"catalog_name"},
	{"metadata", "column_properties"}:            {"catalog_name"},
	{"metadata", "materialized_view_properties"}: {"catalog_name"},
	{"metadata", "schema_properties"}:            {"catalog_name"},
	{"metadata", "table_properties"}:             {"catalog_name"},
	{"metadata", "materialized_views"}:           {"catalog_name", "schema_name", "name"},
	{"metadata", "table_comments"}:               {"catalog_name", "schema_name", "table_name"},

	{"runtime", "nodes"}:   nil,
	{"runtime", "queries"}: {"user"},
}

var (
	queriesTable  = schema.Name{Catalog: "system", Schema: "runtime", Object: "queries"}
	catalogsTable = schema.Name{Catalog: "system", Schema: "jdbc", Object: "catalogs"}
)

// maxListed is how many objects a statement names one by one. Past it, a
// schema whose objects may all be seen is named as a whole.
const maxListed = 5000

func isListing(name schema.Name) bool {
	return name.Catalog == "system" || name.Schema == "information_schema"
}

func (ls *lister) isOwnListing(name schema.Name) bool {
	return name.Schema == "information_schema" && ownListings[name.Object] != nil && ls.usesGrants()
}

// guard empties a listing, until filterAll says what it may hold.
func (ls *lister) guard(g *rewrite.Guard, read *resolve.Read, via route) error {
	columns, known := listings[[2]string{read.Name.Schema, read.Name.Object}]
	if !known { // the gateway cannot tell whose rows are whose
		return ls.require(policy.Action{Operation: policy.ReadSystemInformation}, "read system information in %s", via.shown(read.Name))
	}
	if columns == nil && !ls.isOwnListing(read.Name) {
		return nil
	}
	if read.Name == queriesTable && g.Masks["query"] == nil {
		replace(g, "query", rewrite.QueryText("query"))
	}
	g.Filters = append(g.Filters, rewrite.Nothing)
	ls.reads = append(ls.reads, read)
	return nil
}

// filterAll asks Trino what each listing could hold, and the policy which
// of that the caller may see. The answer becomes a filter in the statement, so
// that its counts and joins are right too.
func (ls *lister) filterAll() error {
	for _, read := range ls.reads {
		if read.Form == resolve.Subject {
			continue
		}
		filter, err := ls.filter(read)
		if err != nil {
			return err
		}
		filters := ls.decided.Guards[read].Filters
		filters[len(filters)-1] = filter
	}
	return nil
}

func (ls *lister) filter(read *resolve.Read) (*rewrite.Rule, error) {
	if ls.isOwnListing(read.Name) {
		rows, err := ownListings[read.Name.Object](grantLister{ls.access}, read)
		ls.decided.Guards[read].Source = rowsAs(read.Table.Columns, rows)
		return rewrite.Everything, err
	}
	columns := listings[[2]string{read.Name.Schema, read.Name.Object}]
	filter := rewrite.Needed(read, ls.decided)
	if read.Name == queriesTable {
		keys, err := ls.candidates(rewrite.Candidates(read.Name, columns, filter), ls.visibleOwners)
		return filter.Only(columns, keys), err
	}
	catalogs := [][]string{{read.Name.Catalog}}
	if read.Name.Catalog == "system" && len(columns) > 1 {
		// So that a hidden catalog can neither slow the listing down nor fail it.
		var err error
		if catalogs, err = ls.candidates("SELECT table_cat FROM "+catalogsTable.SQL(), ls.visible); err != nil {
			return nil, err
		}
		filter = filter.Only(columns[:1], catalogs)
	}
	if len(columns) == tableWidth {
		return ls.filterTables(read, columns, filter, catalogs)
	}
	keys, err := ls.candidates(rewrite.Candidates(read.Name, columns, filter), ls.visible)
	return filter.Only(columns, keys), err
}

// names runs a query for names, as the caller.
func (ls *lister) names(query string) ([][]string, error) {
	result, err := ls.rows(query)
	return result.Texts(), err
}

func (ls *lister) rows(query string) (*upstream.Result, error) {
	s := ls.session.Session
	result, err := ls.catalog.Rows(ls.ctx, upstream.Session{User: s.User, Catalog: s.Catalog, Schema: s.Schema}, query)
	if err != nil {
		return nil, lookupFailed(err)
	}
	return result, nil
}

// candidates runs a query for names, and returns keys that match those of them
// that are visible, and none of the others.
func (ls *lister) candidates(query string, visible func([][]string) ([]bool, error)) ([][]string, error) {
	names, err := ls.names(query)
	if err != nil {
		return nil, err
	}
	kept, err := visible(names)
	if err != nil {
		return nil, err
	}
	return keysOf(names, kept), nil
}

func keysOf(names [][]string, kept []bool) [][]string {
	if keys := shorten(names, kept, tableWidth); len(keys) <= maxListed {
		return keys
	}
	return shorten(names, kept, schemaWidth)
}

// The number of parts in the name of a schema and of a table.
const (
	schemaWidth = 2
	tableWidth  = 3
)

type prefix [tableWidth + 1]string

func prefixOf(name []string, width int) (p prefix) {
	copy(p[:], name[:width])
	return p
}

// shorten returns the kept names, each cut to as few parts, from width up, as
// no hidden name starts with.
func shorten(names [][]string, kept []bool, width int) (keys [][]string) {
	tainted, listed := map[prefix]bool{}, map[prefix]bool{}
	for i, name := range names {
		for n := width; n < len(name) && !kept[i]; n++ {
			tainted[prefixOf(name, n)] = true
		}
	}
	for i, name := range names {
		n := min(width, len(name))
		for n < len(name) && tainted[prefixOf(name, n)] {
			n++
		}
		if key := prefixOf(name, n); kept[i] && !listed[key] {
			listed[key], keys = true, append(keys, name[:n])
		}
	}
	slices.SortFunc(keys, slices.Compare) // so that the same listing gives the same SQL
	return keys
}
