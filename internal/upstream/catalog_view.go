package upstream

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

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

// Homes returns the evidence for where a view's unqualified table is, and fails for a view that Trino cannot read.
//
// Trino reports only the target of a redirection. So the table is also looked for in the view's catalog, in those
// that it reads, and in any other where a name that leads to one of its tables would have rules of its own.
func (c *Catalog) Homes(ctx context.Context, view *schema.Table, table string, hasOwnRules func(alias schema.Name, target *schema.Table) bool) (*schema.Homes, error) {
	tables, err := recall(ctx, c, c.fact("references", view.Name, view.View.Hash()), func(ctx context.Context) ([]referencedTable, error) {
		return c.referencedBy(ctx, view.Name)
	})
	if err != nil {
		return nil, err
	}
	homes, catalogs := &schema.Homes{Behind: behind(tables)}, []string{view.Name.Catalog}
	for _, t := range tables {
		if name := (schema.Name{Catalog: t.Catalog, Schema: t.Schema, Object: t.Table}); !t.DirectlyReferenced {
			homes.Named, catalogs = appendNew(homes.Named, name), appendNew(catalogs, name.Catalog)
		}
	}
	redirecting, err := c.redirecting(ctx)
	if err != nil {
		return nil, err
	}
	for _, name := range homes.Named {
		if !slices.Contains(redirecting, name.Catalog) {
			continue
		}
		target, err := c.Table(ctx, name)
		for _, catalog := range redirecting {
			if alias := (schema.Name{Catalog: catalog, Schema: name.Schema, Object: name.Object}); err != nil || hasOwnRules(alias, target) {
				homes.Protected, catalogs = append(homes.Protected, alias), appendNew(catalogs, catalog)
			}
		}
	}
	return recall(ctx, c, c.fact("homes", view.Name, fmt.Sprintf("%s %q %q", view.View.Hash(), table, homes.Protected)), func(ctx context.Context) (*schema.Homes, error) {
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

// redirecting returns the catalogs whose connectors can redirect a table, or be redirected to.
func (c *Catalog) redirecting(ctx context.Context) ([]string, error) {
	return recall(ctx, c, c.fact("redirecting", schema.Name{}, ""), func(ctx context.Context) (names []string, err error) {
		result, err := c.Rows(ctx, Session{}, "SELECT catalog_name FROM system.metadata.catalogs WHERE connector_name IN ('hive', 'iceberg', 'delta_lake', 'hudi', 'lakehouse') ORDER BY 1")
		for _, row := range result.Texts() {
			names = append(names, row[0])
		}
		return names, err
	})
}

// redirectedTo returns a table's names in those of the catalogs that redirect to it.
func (c *Catalog) redirectedTo(ctx context.Context, target schema.Name, catalogs []string) (aliases []schema.Name, err error) {
	for _, catalog := range catalogs {
		alias := schema.Name{Catalog: catalog, Schema: target.Schema, Object: target.Object}
		if alias == target {
			continue
		}
		switch table, err := c.Table(ctx, alias); {
		case err == nil && table.Redirect == target:
			aliases = append(aliases, alias)
		case err != nil && !failure.IsMissing(err) && !isOfAnotherFormat(err):
			return nil, err
		}
	}
	return aliases, nil
}

// isOfAnotherFormat reports whether a catalog has found the table of another that shares its metastore.
func isOfAnotherFormat(err error) bool {
	e, ok := errors.AsType[*failure.Error](err)
	return ok && (e.Code.Name == "UNSUPPORTED_TABLE_TYPE" || e.Code == failure.NotSupported)
}

func appendNew[T comparable](list []T, item T) []T {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}
