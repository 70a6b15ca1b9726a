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
	hashed      bool            // some filter has hashes of names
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

func namingOf(listing schema.Name) []string {
	return listings[[2]string{listing.Schema, listing.Object}]
}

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
		if err := ls.filter(read, ls.decided.Guards[read]); err != nil {
			return err
		}
	}
	return nil
}

func (ls *lister) filter(read *resolve.Read, g *rewrite.Guard) error {
	place, naming := slices.Index(g.Filters, rewrite.Nothing), namingOf(read.Name)
	seesAll, err := ls.seesAll()
	switch {
	case err != nil:
		return err
	case ls.isOwnListing(read.Name):
		rows, err := ownListings[read.Name.Object](grantLister{ls.access}, read)
		g.Source, g.Filters[place] = rowsAs(read.Table.Columns, rows), rewrite.Everything
		return err
	case read.Name == queriesTable:
		g.Filters[place], err = ls.only(read, ls.visibleOwners)
	case seesAll:
		g.Filters = slices.Delete(g.Filters, place, place+1)
	case len(naming) == 1:
		g.Filters[place], err = ls.only(read, ls.visible)
	default:
		g.Filters[place] = rewrite.Everything // it stays a filter, for the barriers
		err = (&objectListing{lister: ls, read: read, naming: naming}).replace(g)
	}
	return err
}

// only returns the filter of a listing whose rows go by one name: a catalog's or a user's.
func (ls *lister) only(read *resolve.Read, visible func([][]string) ([]bool, error)) (*rewrite.Rule, error) {
	naming := namingOf(read.Name)
	needed := rewrite.Needed(read, ls.decided, read.Table.ColumnNames())
	names, err := ls.names(rewrite.Candidates(read.Name, naming, needed))
	if err != nil {
		return nil, err
	}
	slices.SortFunc(names, slices.Compare) // so that the same listing gives the same SQL
	kept, err := visible(names)
	if err != nil {
		return nil, err
	}
	return needed.Only(naming, keptOf(names, kept)), nil
}

func keptOf[T any](items []T, kept []bool) (some []T) {
	for i, item := range items {
		if kept[i] {
			some = append(some, item)
		}
	}
	return some
}

// names runs a query for names that asks no connector.
func (ls *lister) names(query string) ([][]string, error) {
	result, err := ls.catalog.Rows(ls.ctx, ls.lookupSession(), query)
	if err != nil {
		return nil, lookupFailed(err)
	}
	return result.Texts(), nil
}

// lookupSession is the caller's, since Trino's own access control may hide names from them.
func (ls *lister) lookupSession() upstream.Session {
	s := ls.session.Session
	return upstream.Session{User: s.User, Catalog: s.Catalog, Schema: s.Schema}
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
