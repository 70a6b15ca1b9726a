package admin

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"sluice/internal/authz"
	"sluice/internal/budget"
	"sluice/internal/execute"
	"sluice/internal/failure"
	"sluice/internal/periodic"
	"sluice/internal/schema"
	"sluice/internal/store"
	"sluice/internal/syntax"
	"sluice/internal/whatif"
	"sluice/internal/workflow"
)

const (
	listingTimeout = time.Minute
	// maxMatches bounds a search, which may go through every column of every catalog.
	maxMatches = 10_000
	// objectFactor is how many times as much memory a listing's objects take as its JSON.
	objectFactor = 16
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

// Columns are a table's, in its own order.
type Columns struct {
	Page[whatif.Column]
	Readable bool `json:"readable" doc:"The caller may select them. If not, no mask or filter is reported."`
	Filtered bool `json:"filtered" doc:"The caller gets only some rows."`
}

// SchemaStats describes this gateway's cache of columns and view definitions.
type SchemaStats struct {
	workflow.Meta
	Entries    int       `json:"entries"`
	TTLSeconds float64   `json:"ttl_seconds"`
	Refreshed  time.Time `json:"refreshed,omitzero" doc:"When it was last emptied through the API."`
}

// refreshes has one record, whose changes make every gateway empty its cache.
var refreshes = store.Define[time.Time]("schema_refresh")

const refreshID = "all"

// catalog lists what Trino holds, as the caller's own SQL would.
type catalog struct {
	pipeline *execute.Pipeline
	store    *store.Store
	cacheTTL time.Duration
}

func (s catalog) routes(r *router) {
	const catalogs = "/api/schema/catalogs"
	const schemas = catalogs + "/{catalog}/schemas"
	const tables = schemas + "/{schema}/tables"
	handle(r, "GET "+catalogs, "List catalogs", signedIn, func(c *workflow.Call, in *Paging) (Page[Object], error) {
		return s.listObjects(c, *in, "SHOW CATALOGS")
	})
	handle(r, "GET "+schemas, "List schemas", signedIn, func(c *workflow.Call, in *InCatalog) (Page[Object], error) {
		name := folded(in.Catalog, "", "")
		return s.listObjects(c, in.Paging, "SHOW SCHEMAS FROM "+name.SQL(), name.Parts()...)
	})
	handle(r, "GET "+tables, "List tables", signedIn, func(c *workflow.Call, in *InSchema) (Page[Object], error) {
		name := folded(in.Catalog, in.Schema, "")
		return s.listObjects(c, in.Paging, "SHOW TABLES FROM "+name.SQL(), name.Parts()...)
	})
	handle(r, "GET "+tables+"/{table}/columns", "List columns", signedIn, s.listColumns)
	handle(r, "GET /api/schema/search", "Search for names", signedIn, s.search)
	handle(r, "GET /api/schema/stats", "Describe the schema cache", admins, func(c *workflow.Call, _ *struct{}) (SchemaStats, error) { return s.stats(c), nil })
	handle(r, "POST /api/schema/refresh", "Empty the schema cache", admins, func(c *workflow.Call, in *Why) (SchemaStats, error) {
		s.pipeline.Planner().Catalog().Forget(schema.Name{})
		err := c.Apply("schema.refresh", in.Reason, func(ch *authz.Change) error {
			refreshes.Put(ch.Tx, refreshID, workflow.Now())
			return nil
		})
		return s.stats(c), err
	})
}

func folded(catalog, inSchema, table string) schema.Name {
	return schema.Name{Catalog: syntax.Fold(catalog), Schema: syntax.Fold(inSchema), Object: syntax.Fold(table)}
}

// listObjects runs a listing whose rows are the rest of the names that start with parent.
func (s catalog) listObjects(c *workflow.Call, paging Paging, sql string, parent ...string) (Page[Object], error) {
	rows, err := s.rows(c, sql)
	return pageOfMap(paging, objectsOf(rows, parent...), err)
}

func objectsOf(rows [][]string, parent ...string) map[string]Object {
	objects := map[string]Object{}
	for _, row := range rows {
		parts := slices.Concat(parent, row)
		var name [4]string
		copy(name[:], parts)
		objects[strings.Join(parts, "\x00")] = Object{parts[len(parts)-1], name[0], name[1], name[2], name[3]}
	}
	return objects
}

func (s catalog) search(c *workflow.Call, in *Search) (Page[Object], error) {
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
	rows, err := s.rows(c, fmt.Sprintf("SELECT %s FROM system.jdbc.%ss WHERE %s LIMIT %d", strings.Join(columns, ", "), in.Kind, where, maxMatches+1))
	if err == nil && len(rows) > maxMatches {
		err = authz.Invalidf("q", "more than %d names match; give more of the name, or a catalog", maxMatches)
	}
	return pageOfMap(in.Paging, objectsOf(rows), err)
}

func (s catalog) listColumns(c *workflow.Call, in *InTable) (out Columns, err error) {
	table := folded(in.Catalog, in.Schema, in.Table)
	rows, err := s.rows(c, "SHOW COLUMNS FROM "+table.SQL())
	if err != nil {
		return out, err
	}
	typed := make([]schema.Column, len(rows))
	for i, row := range rows {
		typed[i] = schema.Column{Name: row[0], Type: row[1]}
	}
	columns := whatif.ColumnsOf(c.Snapshot(), table, typed)
	out.Filtered, err = whatif.MarkProtections(c, s.pipeline.Planner(), table, columns)
	if err != nil && !isRefusal(err) {
		return out, err
	}
	out.Readable = err == nil
	byPlace := map[string]whatif.Column{}
	for i, column := range columns {
		column.Comment = rows[i][3]
		byPlace[fmt.Sprintf("%06d", i)] = column
	}
	out.Page, err = pageOfMap(in.Paging, byPlace, nil)
	return out, err
}

// rows runs a listing as the caller, through the same pipeline as their SQL,
// so the two cannot disagree.
func (s catalog) rows(c *workflow.Call, sql string) (rows [][]string, err error) {
	ctx, cancel := context.WithTimeout(c.Ctx, listingTimeout)
	defer cancel()
	for page := s.pipeline.Submit(ctx, c.Statement(sql)); ; {
		var more [][]string
		if page.Error != nil {
			err = page.Error
		} else if page.Data != nil {
			if err = budget.Grow(ctx, objectFactor*len(page.Data)); err == nil {
				err = json.Unmarshal(page.Data, &more)
			}
			budget.Pause(ctx)
		}
		page.Release()
		rows = append(rows, more...)
		next := page.Next
		if next == nil {
			return rows, err
		}
		if err == nil {
			page, err = s.pipeline.Next(ctx, next)
		}
		if err != nil {
			if ctx.Err() != nil {
				err = failure.New(failure.ExceededTimeLimit, "The listing took longer than %s", listingTimeout)
			}
			_ = s.pipeline.Cancel(context.WithoutCancel(ctx), next) // or else it is abandoned in time
			return nil, err
		}
	}
}

func (s catalog) stats(c *workflow.Call) SchemaStats {
	refreshed, _ := refreshes.Get(c.State, refreshID)
	return SchemaStats{Entries: s.pipeline.Planner().Catalog().Size(), TTLSeconds: s.cacheTTL.Seconds(), Refreshed: refreshed}
}

func (s catalog) followRefreshes(ctx context.Context) {
	seen := refreshes.Version(s.store.State(), refreshID)
	periodic.Every(ctx, time.Second/4, func(context.Context) {
		if latest := refreshes.Version(s.store.State(), refreshID); latest != seen {
			seen = latest
			s.pipeline.Planner().Catalog().Forget(schema.Name{})
		}
	})
}
