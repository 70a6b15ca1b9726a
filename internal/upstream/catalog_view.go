package upstream

import (
	"context"
	"encoding/json"
	"strings"

	"sluice/internal/schema"
)

// This file asks Trino what a view reads, where its definition does not tell.

// Behind returns the tables and views that Trino reads for a view, at any depth.
func (c *Catalog) Behind(ctx context.Context, view *schema.Table) ([]schema.Name, error) {
	return recall(ctx, c, c.fact("behind", view.Name, view.Fingerprint), func(ctx context.Context) (names []schema.Name, err error) {
		result, err := c.readNothing(ctx, view.Name)
		if err != nil || c.client == nil {
			return nil, err
		}
		references, err := c.client.References(ctx, result.QueryID)
		for _, reference := range references {
			names = append(names, reference.Behind...)
		}
		return names, err
	})
}

// Homes returns the evidence for where a view's unqualified table is. It fails
// for a view that Trino cannot plan, whose true home may no longer be a candidate.
func (c *Catalog) Homes(ctx context.Context, view *schema.Table, table string) (*schema.Homes, error) {
	return recall(ctx, c, c.fact("homes", view.Name, view.View.Hash()+table), func(ctx context.Context) (*schema.Homes, error) {
		scanned, err := c.scannedBy(ctx, view.Name)
		if err != nil {
			return nil, err
		}
		homes := &schema.Homes{Scanned: scanned}
		result, err := c.Rows(ctx, Session{}, "SELECT table_cat, table_schem FROM system.jdbc.tables WHERE table_name = "+schema.QuoteText(table))
		for _, row := range result.Texts() {
			homes.Candidates = append(homes.Candidates, schema.Name{Catalog: row[0], Schema: row[1]})
		}
		for name := range c.fixed {
			if name.Object == table {
				homes.Candidates = append(homes.Candidates, name.Parent())
			}
		}
		return homes, err
	})
}

func (c *Catalog) scannedBy(ctx context.Context, view schema.Name) (scanned []schema.Name, err error) {
	result, err := c.Rows(ctx, Session{}, "EXPLAIN (TYPE IO, FORMAT JSON) SELECT * FROM "+view.SQL())
	if err != nil || len(result.Rows) == 0 {
		return nil, err
	}
	var plan struct {
		InputTableColumnInfos []struct {
			Table struct {
				Catalog     string
				SchemaTable struct{ Schema, Table string }
			}
		}
	}
	if err := json.Unmarshal([]byte(result.text()), &plan); err != nil {
		return nil, unreadable(err)
	}
	for _, input := range plan.InputTableColumnInfos {
		t := input.Table
		name := schema.Name{Catalog: t.Catalog, Schema: t.SchemaTable.Schema, Object: strings.TrimSuffix(t.SchemaTable.Table, storageSuffix)}
		if name != view {
			scanned = append(scanned, name)
		}
	}
	return scanned, nil
}
