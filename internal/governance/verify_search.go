package governance

import (
	"cmp"
	"context"
	"slices"

	"sluice/internal/schema"
)

// Estate is what Trino holds.
type Estate interface {
	// Names lists the schemas of a catalog or, given "", the catalogs.
	Names(ctx context.Context, catalog string) ([]string, error)
	// Tables lists the tables and views of a schema.
	Tables(ctx context.Context, in schema.Name) ([]*schema.Table, error)
	// Table returns a table or view, or nil if there is none.
	Table(ctx context.Context, name schema.Name) (*schema.Table, error)
	// HasHidden reports whether a table has a column that it does not list.
	HasHidden(ctx context.Context, table schema.Name, column string) (bool, error)
	// ValuesWithout returns the size of a sample of a column's values if none of them meets a condition, and otherwise 0.
	ValuesWithout(ctx context.Context, table schema.Name, column, condition string) (int, error)
}

// search finds the tables that a pattern matches.
type search struct {
	ctx    context.Context
	estate Estate
	err    error // the first, after which the search is incomplete but goes on
}

// tables visits those that match p and one of within, for as long as visit
// returns true. It lists only the catalogs and schemas that both leave open.
func (s *search) tables(p pattern, within []pattern, visit func(*schema.Table) bool) {
	for _, scope := range within {
		if !scope.overlaps(p) {
			continue
		}
		for _, catalog := range s.names("", p[0], scope[0]) {
			for _, name := range s.names(catalog, p[1], scope[1]) {
				tables, err := s.estate.Tables(s.ctx, schema.Name{Catalog: catalog, Schema: name})
				s.err = cmp.Or(s.err, err)
				for _, table := range tables {
					if p.matches(table.Name) && scope.matches(table.Name) && !visit(table) {
						return
					}
				}
			}
		}
	}
}

// findsColumn reports whether p matches any column at all.
func (s *search) findsColumn(p pattern) (found bool) {
	s.tables(p, []pattern{anyTable}, func(table *schema.Table) bool {
		found = len(columnsMatching(table, p[3])) > 0
		return !found
	})
	return found
}

// names returns the catalogs, or the schemas of one, that match both parts. No rule holds in a listing.
func (s *search) names(catalog, part, other string) []string {
	names := []string{part}
	if isWild(part) {
		names = []string{other}
	}
	if isWild(names[0]) {
		var err error
		names, err = s.estate.Names(s.ctx, catalog)
		s.err = cmp.Or(s.err, err)
	}
	return slices.DeleteFunc(names, func(name string) bool {
		return name == "information_schema" || catalog == "" && name == "system" || !schema.PartMatches(part, name) || !schema.PartMatches(other, name)
	})
}
