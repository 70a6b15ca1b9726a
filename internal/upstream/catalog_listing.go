package upstream

import (
	"cmp"
	"context"

	"sluice/internal/failure"
	"sluice/internal/schema"
)

// Tables lists the tables and views of a schema, fresh from Trino.
func (c *Catalog) Tables(ctx context.Context, in schema.Name) (names []schema.Name, err error) {
	result, err := c.RowsIn(ctx, in.Catalog, Session{}, "SHOW TABLES FROM "+in.SQL())
	for _, row := range result.Texts() {
		names = append(names, schema.Name{Catalog: in.Catalog, Schema: in.Schema, Object: row[0]})
	}
	return names, err
}

// Exists reports whether there is a catalog, schema, table or view of that
// name, fresh from Trino. It need not be one that Trino can read.
func (c *Catalog) Exists(ctx context.Context, name schema.Name) (bool, error) {
	if c.client == nil {
		_, err := c.Table(ctx, name)
		return name.Object == "" || err == nil, nil
	}
	listing := schema.Name{Catalog: name.Catalog, Schema: "information_schema", Object: "schemata"}
	where := "schema_name = " + schema.QuoteText(cmp.Or(name.Schema, listing.Schema))
	if name.Object != "" {
		listing.Object, where = "tables", "table_schema = "+schema.QuoteText(name.Schema)+" AND table_name = "+schema.QuoteText(name.Object)
	}
	result, err := c.RowsIn(ctx, name.Catalog, Session{}, "SELECT true FROM "+listing.SQL()+" WHERE "+where)
	if failure.IsMissing(err) {
		return false, nil
	}
	return err == nil && len(result.Rows) > 0, err
}

// Lists reports whether Trino lists a table and its schema. Some connectors
// also answer to patterns and queries in the place of a name.
func (c *Catalog) Lists(ctx context.Context, name schema.Name) (bool, error) {
	if c.client == nil {
		return true, nil
	}
	listed, err := c.shows(ctx, "SHOW SCHEMAS FROM ", schema.Name{Catalog: name.Catalog}, name.Schema)
	if !listed {
		return false, err
	}
	// Not information_schema, which takes a name that it is asked for at its word.
	return c.shows(ctx, "SHOW TABLES FROM ", name.Parent(), name.Object)
}

// shows asks again before it says no, since the name may be new.
func (c *Catalog) shows(ctx context.Context, statement string, in schema.Name, name string) (bool, error) {
	key := c.fact("names", in, "")
	if cached, known := c.facts.GetEntryQuietly(key); known {
		if names, _ := cached.Value.(map[string]bool); !names[name] {
			c.invalidate(key)
		}
	}
	names, err := recall(ctx, c, key, func(ctx context.Context) (map[string]bool, error) {
		result, err := c.Rows(ctx, Session{}, statement+in.SQL())
		names := map[string]bool{}
		for _, row := range result.Texts() {
			names[row[0]] = true
		}
		return names, err
	})
	return names[name], err
}
