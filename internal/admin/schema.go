package admin

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"sluice/internal/authz"
	"sluice/internal/failure"
	"sluice/internal/plan"
	"sluice/internal/schema"
	"sluice/internal/store"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

const (
	listingTimeout = time.Minute
	// maxMatches bounds a search, which may go through every column of every catalog.
	maxMatches = 10_000
)

// Object is a catalog, schema, table or column.
type Object struct {
	Name    string `json:"name"`
	Catalog string `json:"catalog"`
	Schema  string `json:"schema,omitempty"`
	Table   string `json:"table,omitempty"`
	Column  string `json:"column,omitempty"`
}

// The inputs that name a catalog, a schema and a table.
type (
	InCatalog struct {
		Paging
		Catalog string `path:"catalog" maxLength:"512"`
	}
	InSchema struct {
		InCatalog
		Schema string `path:"schema" maxLength:"512"`
	}
	InTable struct {
		InSchema
		Table string `path:"table" maxLength:"512"`
	}
)

// Search is the input of a search for names.
type Search struct {
	Paging
	Text    string `query:"q" required:"true" maxLength:"200" doc:"A part of the name, in any letter case."`
	Kind    string `query:"kind" enum:"schema,table,column" default:"table"`
	Catalog string `query:"catalog" maxLength:"512"`
}

// SchemaStats describes this gateway's cache of columns and view definitions.
type SchemaStats struct {
	Meta
	Entries    int       `json:"entries"`
	TTLSeconds float64   `json:"ttl_seconds"`
	Refreshed  time.Time `json:"refreshed,omitzero" doc:"When it was last emptied through the API."`
}

// refreshes has one record, whose changes make every gateway empty its cache.
var refreshes = store.Define[time.Time]("schema_refresh")

const refreshID = "all"

func (a *API) schemaRoutes() {
	const catalogs = "/api/schema/catalogs"
	const schemas = catalogs + "/{catalog}/schemas"
	const tables = schemas + "/{schema}/tables"
	handle(a, "GET "+catalogs, "List catalogs", signedIn, func(c *call, in *Paging) (Page[Object], error) {
		return c.listObjects(*in, "SHOW CATALOGS")
	})
	handle(a, "GET "+schemas, "List schemas", signedIn, func(c *call, in *InCatalog) (Page[Object], error) {
		name := folded(in.Catalog, "", "")
		return c.listObjects(in.Paging, "SHOW SCHEMAS FROM "+name.SQL(), name.Parts()...)
	})
	handle(a, "GET "+tables, "List tables", signedIn, func(c *call, in *InSchema) (Page[Object], error) {
		name := folded(in.Catalog, in.Schema, "")
		return c.listObjects(in.Paging, "SHOW TABLES FROM "+name.SQL(), name.Parts()...)
	})
	handle(a, "GET "+tables+"/{table}/columns", "List columns", signedIn, listColumns)
	handle(a, "GET /api/schema/search", "Search for names", signedIn, searchNames)
	handle(a, "GET /api/schema/stats", "Describe the schema cache", admins, schemaStats)
	handle(a, "POST /api/schema/refresh", "Empty the schema cache", admins, func(c *call, in *Why) (SchemaStats, error) {
		a.Pipeline.Planner().Catalog().Forget(schema.Name{})
		err := c.apply("schema.refresh", in.Reason, func(ch *authz.Change) error {
			refreshes.Put(ch.Tx, refreshID, now())
			return nil
		})
		stats, _ := schemaStats(c, nil)
		return stats, err
	})
}

func folded(catalog, inSchema, table string) schema.Name {
	return schema.Name{Catalog: syntax.Fold(catalog), Schema: syntax.Fold(inSchema), Object: syntax.Fold(table)}
}

// listObjects runs a listing whose rows are the rest of the names that start with parent.
func (c *call) listObjects(paging Paging, sql string, parent ...string) (Page[Object], error) {
	rows, err := c.rows(sql)
	if err != nil {
		return Page[Object]{}, err
	}
	return pageOfNames(paging, rows, parent)
}

func pageOfNames(paging Paging, rows [][]string, parent []string) (Page[Object], error) {
	objects := map[string]Object{}
	for _, row := range rows {
		parts := slices.Concat(parent, row)
		var name [4]string
		copy(name[:], parts)
		objects[strings.Join(parts, "\x00")] = Object{parts[len(parts)-1], name[0], name[1], name[2], name[3]}
	}
	return pageOfMap(paging, objects)
}

func searchNames(c *call, in *Search) (Page[Object], error) {
	columns := []string{"table_cat", "table_schem", "table_name", "column_name"}
	switch in.Kind {
	case "schema":
		columns = []string{"table_catalog", "table_schem"}
	case "table":
		columns = columns[:3]
	}
	pattern := "%" + strings.NewReplacer(`\`, `\\`, "%", `\%`, "_", `\_`).Replace(syntax.Fold(in.Text)) + "%"
	where := fmt.Sprintf(`%s LIKE %s ESCAPE '\' AND table_schem <> 'information_schema'`, columns[len(columns)-1], schema.QuoteText(pattern))
	if in.Catalog == "" {
		where += " AND " + columns[0] + " <> 'system'"
	} else {
		where += " AND " + columns[0] + " = " + schema.QuoteText(syntax.Fold(in.Catalog))
	}
	rows, err := c.rows(fmt.Sprintf("SELECT %s FROM system.jdbc.%ss WHERE %s LIMIT %d", strings.Join(columns, ", "), in.Kind, where, maxMatches+1))
	switch {
	case err != nil:
		return Page[Object]{}, err
	case len(rows) > maxMatches:
		return Page[Object]{}, authz.Invalidf("q", "more than %d names match; give more of the name, or a catalog", maxMatches)
	}
	return pageOfNames(in.Paging, rows, nil)
}

func (c *call) statement(sql string) plan.Request {
	return plan.Request{Origin: c.req, SQL: sql, Session: upstream.Session{Source: "sluice-api"}}
}

// rows runs a listing as the caller, through the same pipeline as their SQL,
// so the two cannot disagree.
func (c *call) rows(sql string) (rows [][]string, err error) {
	ctx, cancel := context.WithTimeout(c.ctx, listingTimeout)
	defer cancel()
	pipeline := c.api.Pipeline
	for page := pipeline.Submit(ctx, c.statement(sql)); ; {
		var more [][]string
		if page.Error != nil {
			err = page.Error
		} else if page.Data != nil {
			err = json.Unmarshal(page.Data, &more)
		}
		page.Release()
		rows = append(rows, more...)
		next := page.Next
		if next == nil {
			return rows, err
		}
		if err == nil {
			page, err = pipeline.Next(ctx, next)
		}
		if err != nil {
			if ctx.Err() != nil {
				err = failure.New(failure.ExceededTimeLimit, "The listing took longer than %s", listingTimeout)
			}
			_ = pipeline.Cancel(context.WithoutCancel(ctx), next) // or else it is abandoned in time
			return nil, err
		}
	}
}

func schemaStats(c *call, _ *struct{}) (SchemaStats, error) {
	refreshed, _ := refreshes.Get(c.state, refreshID)
	return SchemaStats{Entries: c.api.Pipeline.Planner().Catalog().Size(), TTLSeconds: c.api.Config.Trino.SchemaCacheTTL.Seconds(), Refreshed: refreshed}, nil
}

func (a *API) followRefreshes() func(context.Context) {
	seen := refreshes.Version(a.Store.State(), refreshID)
	return func(context.Context) {
		if latest := refreshes.Version(a.Store.State(), refreshID); latest != seen {
			seen = latest
			a.Pipeline.Planner().Catalog().Forget(schema.Name{})
		}
	}
}
