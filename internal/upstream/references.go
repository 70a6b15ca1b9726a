package upstream

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// Reference is one place where a statement names a table or view, as Trino has understood it.
type Reference struct {
	Name schema.Name
	// Behind holds what a view reads, at any depth.
	Behind []schema.Name
}

type referencedTable struct {
	Catalog, Schema, Table string
	DirectlyReferenced     bool
	Filters                []string
	Columns                []struct{ Mask string }
}

// References returns what Trino's analysis found a query to read. There is none
// before the analysis has succeeded, nor for the statement in an EXPLAIN.
func (c *Client) References(ctx context.Context, queryID string) ([]Reference, error) {
	tables, err := c.referencedTables(ctx, queryID)
	return group(tables), err
}

func (c *Client) referencedTables(ctx context.Context, queryID string) ([]referencedTable, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	var tables []referencedTable
	_, err := c.queryInfo(ctx, queryID, func(body []byte) error {
		// The rest, which can be megabytes of statistics, is not decoded.
		err := scanObject(body, func(key, value []byte) error {
			if string(key) != "referencedTables" {
				return nil
			}
			return json.Unmarshal(value, &tables)
		})
		if err == nil && tables == nil {
			return errors.New("a query's details lack referencedTables")
		}
		return err
	})
	return tables, err
}

// group relies on Trino listing each table when it has finished with it, and
// so a view after all that it reads.
func group(tables []referencedTable) (references []Reference) {
	var behind []schema.Name
	for _, t := range tables {
		// What a mask or filter of Trino's own access control reads is Trino's business.
		rules := strings.Join(t.Filters, " ")
		for _, c := range t.Columns {
			rules += c.Mask
		}
		if rules != "" {
			rules = syntax.Fold(rules)
			behind = slices.DeleteFunc(behind, func(name schema.Name) bool { return strings.Contains(rules, name.Object) })
		}
		name := schema.Name{Catalog: t.Catalog, Schema: t.Schema, Object: t.Table}
		if t.DirectlyReferenced {
			references, behind = append(references, Reference{name, behind}), nil
		} else if !slices.Contains(behind, name) {
			behind = append(behind, name)
		}
	}
	if len(behind) > 0 { // not in the order that is known, so they match no decision
		references = append(references, Reference{Behind: behind})
	}
	return references
}
