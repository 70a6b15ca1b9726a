package upstream

import (
	"context"
	"errors"
	"maps"
	"slices"

	"golang.org/x/sync/errgroup"

	"sluice/internal/failure"
	"sluice/internal/schema"
)

// This file asks Trino what views read, where their definitions do not tell.

// Behind returns the tables and views that Trino reads for a view, at any depth.
func (c *Catalog) Behind(ctx context.Context, view *schema.Table) ([]schema.Name, error) {
	return recall(ctx, c, c.fact("behind", view.Name, view.Fingerprint), func(ctx context.Context) ([]schema.Name, error) {
		tables, err := c.referencedBy(ctx, view.Name)
		return behind(tables), err
	})
}

func (c *Catalog) referencedBy(ctx context.Context, view schema.Name) ([]referencedTable, error) {
	result, err := c.readNothing(ctx, view)
	if e, ok := errors.AsType[*failure.Error](err); ok {
		e.Catalog = "" // it may be any that the view reads
	}
	if err != nil || c.client == nil {
		return nil, err
	}
	return c.client.referencedTables(ctx, result.QueryID)
}

func behind(tables []referencedTable) (names []schema.Name) {
	for _, reference := range group(tables) {
		names = append(names, reference.Behind...)
	}
	return names
}

// Homes returns the evidence for where a view's unqualified table is. It asks only the
// view's catalog and those that it reads, and fails for a view that Trino cannot read.
func (c *Catalog) Homes(ctx context.Context, view *schema.Table, table string) (*schema.Homes, error) {
	return recall(ctx, c, c.fact("homes", view.Name, view.View.Hash()+table), func(ctx context.Context) (*schema.Homes, error) {
		tables, err := c.referencedBy(ctx, view.Name)
		if err != nil {
			return nil, err
		}
		homes := &schema.Homes{Behind: behind(tables)}
		catalogs := []string{view.Name.Catalog}
		for _, t := range tables {
			if name := (schema.Name{Catalog: t.Catalog, Schema: t.Schema, Object: t.Table}); !t.DirectlyReferenced {
				homes.Named, catalogs = appendNew(homes.Named, name), appendNew(catalogs, name.Catalog)
			}
		}
		for _, name := range slices.AppendSeq(slices.Clip(homes.Named), maps.Keys(c.fixed)) {
			if name.Object != table {
				continue
			}
			aliases, err := c.redirectedTo(ctx, name, catalogs)
			if err != nil {
				return nil, err
			}
			for _, candidate := range append(aliases, name) {
				homes.Candidates = appendNew(homes.Candidates, candidate.Parent())
			}
		}
		return homes, nil
	})
}

// redirectedTo returns a table's names in those of the catalogs that redirect to it. Trino reports only the target.
func (c *Catalog) redirectedTo(ctx context.Context, target schema.Name, catalogs []string) (aliases []schema.Name, err error) {
	for _, catalog := range catalogs {
		alias := schema.Name{Catalog: catalog, Schema: target.Schema, Object: target.Object}
		if alias == target {
			continue
		}
		switch table, err := c.Table(ctx, alias); {
		case err == nil && table.Redirect == target:
			aliases = append(aliases, alias)
		case errors.Is(err, ErrUnavailable):
			return nil, err
		}
	}
	return aliases, nil
}

func appendNew[T comparable](list []T, item T) []T {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

// MaterializedViews returns all of them with their definitions, fresh from Trino. It asks
// only the catalogs that can hold one, which are those that have properties for it.
func (c *Catalog) MaterializedViews(ctx context.Context) ([]*schema.Table, error) {
	catalogs, err := c.Rows(ctx, Session{}, "SELECT DISTINCT catalog_name FROM system.metadata.materialized_view_properties ORDER BY 1")
	if err != nil {
		return nil, err
	}
	views := make([][]*schema.Table, len(catalogs.Rows))
	listings, ctx := errgroup.WithContext(ctx)
	listings.SetLimit(maxLookupsInCatalog / 2)
	for i, catalog := range catalogs.Texts() {
		listings.Go(func() error {
			result, err := c.RowsIn(ctx, catalog[0], Session{},
				"SELECT schema_name, name, definition FROM system.metadata.materialized_views WHERE catalog_name = "+schema.QuoteText(catalog[0]))
			for _, row := range result.Texts() {
				name := schema.Name{Catalog: catalog[0], Schema: row[0], Object: row[1]}
				views[i] = append(views[i], &schema.Table{Name: name, View: &schema.View{SQL: row[2], Materialized: true}})
			}
			return err
		})
	}
	err = listings.Wait()
	return slices.Concat(views...), err
}

// viewless are connectors that neither store Trino's views nor redirect a table.
var viewless = []string{
	"cassandra", "clickhouse", "druid", "elasticsearch", "kafka", "mariadb", "mongodb", "mysql", "opensearch",
	"oracle", "pinot", "postgresql", "redis", "redshift", "singlestore", "snowflake", "sqlserver", "tpcds", "tpch",
}

// MayHaveViews reports whether a name in a catalog could stand for a table of another. It does not ask the catalog.
func (c *Catalog) MayHaveViews(ctx context.Context, catalog string) (bool, error) {
	connector, err := c.Connector(ctx, catalog)
	return !slices.Contains(viewless, connector), err
}
