package upstream

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

	"sluice/internal/failure"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// Table returns a table, view or materialized view.
func (c *Catalog) Table(ctx context.Context, name schema.Name) (*schema.Table, error) {
	return recall(ctx, c, c.fact("table", name, ""), func(ctx context.Context) (*schema.Table, error) {
		return c.fetchTable(ctx, name)
	})
}

// Knows reports whether Table would answer without waiting.
func (c *Catalog) Knows(name schema.Name) bool {
	_, known := c.facts.GetEntryQuietly(c.fact("table", name, ""))
	return known
}

// Reload is Table with an answer that is fresh from Trino.
func (c *Catalog) Reload(ctx context.Context, name schema.Name) (*schema.Table, error) {
	c.facts.Invalidate(c.fact("table", name, ""))
	return c.Table(ctx, name)
}

func (c *Catalog) fetchTable(ctx context.Context, name schema.Name) (*schema.Table, error) {
	if c.client == nil {
		if table := c.fixed[name]; table != nil {
			return table, nil
		}
		return nil, failure.New(failure.TableNotFound, "Table '%s' does not exist", name)
	}
	table := &schema.Table{Name: name}
	var definition sync.WaitGroup
	var viewErr error
	definition.Go(func() { table.View, viewErr = c.fetchView(ctx, name) })
	columns, err := c.Rows(ctx, Session{}, "SHOW COLUMNS FROM "+name.SQL())
	definition.Wait()
	if err != nil {
		return nil, err
	}
	if viewErr != nil {
		return nil, viewErr
	}
	for _, row := range columns.Texts() {
		table.Columns = append(table.Columns, schema.Column{Name: syntax.Fold(row[0]), Type: row[1]})
	}
	if table.View == nil {
		table.Describes, err = c.described(ctx, name)
	}
	return table, err
}

// fetchView returns nil only if Trino says that the name is a table's. Absence
// from a list of views would prove nothing, since listings swallow errors.
func (c *Catalog) fetchView(ctx context.Context, name schema.Name) (view *schema.View, err error) {
	for _, kind := range []syntax.ObjectKind{syntax.TableObject, syntax.ViewObject, syntax.MaterializedViewObject} {
		var result *Result
		result, err = c.Rows(ctx, Session{}, fmt.Sprintf("SHOW CREATE %s %s", kind, name.SQL()))
		switch {
		case failure.Is(err, failure.NotSupported): // it is of another kind
		case err != nil || kind == syntax.TableObject:
			return nil, err
		default:
			return parseView(result.text())
		}
	}
	return nil, err
}

func parseView(statement string) (*schema.View, error) {
	parsed, err := syntax.Parse(statement)
	if err != nil {
		return nil, unreadable(err)
	}
	view, ok := parsed.Statement.(*syntax.CreateView)
	if !ok {
		return nil, unreadable(errors.New("SHOW CREATE VIEW did not give a view"))
	}
	return &schema.View{
		SQL:          view.Query.Text(statement),
		Invoker:      view.Security == "INVOKER",
		Materialized: view.Kind == syntax.MaterializedViewObject,
	}, nil
}

const storageSuffix = "$materialized_view_storage"

// openStorage matches the name that Iceberg gives the storage of a materialized
// view, where it is configured not to hide that table.
var openStorage = regexp.MustCompile(`^st_[0-9a-f]{32}$`)

// described returns the table whose data another prints or stores, or the zero name.
func (c *Catalog) described(ctx context.Context, name schema.Name) (schema.Name, error) {
	if openStorage.MatchString(name.Object) {
		result, err := c.Rows(ctx, Session{}, fmt.Sprintf("SELECT schema_name, name FROM system.metadata.materialized_views "+
			"WHERE catalog_name = %s AND storage_table = %s", schema.QuoteText(name.Catalog), schema.QuoteText(name.Object)))
		if rows := result.Texts(); len(rows) > 0 {
			return schema.Name{Catalog: name.Catalog, Schema: rows[0][0], Object: rows[0][1]}, nil
		}
		return schema.Name{}, err
	}
	if !strings.Contains(name.Object, "$") {
		return schema.Name{}, nil
	}
	// A real table may have a $ in its name. It is listed; "t$files" is not.
	listed, err := c.Tables(ctx, name.Parent())
	if err != nil || slices.Contains(listed, name) {
		return schema.Name{}, err
	}
	for base := name; strings.Contains(base.Object, "$"); {
		if base.Object = base.Object[:strings.LastIndex(base.Object, "$")]; slices.Contains(listed, base) {
			return base, nil
		}
	}
	return schema.Name{}, failure.New(failure.NotSupported, "The gateway cannot tell whose data '%s' shows", name)
}

// Tables lists the tables and views of a schema, fresh from Trino.
func (c *Catalog) Tables(ctx context.Context, in schema.Name) (names []schema.Name, err error) {
	result, err := c.Rows(ctx, Session{}, "SHOW TABLES FROM "+in.SQL())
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
	result, err := c.Rows(ctx, Session{}, "SELECT true FROM "+listing.SQL()+" WHERE "+where)
	if failure.IsMissing(err) {
		return false, nil
	}
	return err == nil && len(result.Rows) > 0, err
}

// MaterializedViews lists those of all catalogs, fresh from Trino.
func (c *Catalog) MaterializedViews(ctx context.Context) (names []schema.Name, err error) {
	result, err := c.Rows(ctx, Session{}, "SELECT catalog_name, schema_name, name FROM system.metadata.materialized_views")
	for _, row := range result.Texts() {
		names = append(names, schema.Name{Catalog: row[0], Schema: row[1], Object: row[2]})
	}
	return names, err
}

// ColumnType returns a column's type as SQL, or "" if there is no such column.
// It also finds those that the table does not list, such as "$path".
func (c *Catalog) ColumnType(ctx context.Context, table schema.Name, column string) (string, error) {
	typ, err := recall(ctx, c, c.fact("column", table, column), func(ctx context.Context) (string, error) {
		return c.FreshColumnType(ctx, table, column)
	})
	if failure.Is(err, failure.ColumnNotFound) {
		return "", nil
	}
	return typ, err
}

// FreshColumnType asks Trino for a column's type as SQL, and fails if there is no such column.
func (c *Catalog) FreshColumnType(ctx context.Context, table schema.Name, column string) (string, error) {
	result, err := c.Rows(ctx, Session{}, "SELECT "+schema.QuoteName(column)+" FROM "+table.SQL()+" LIMIT 0")
	if err != nil || len(result.Columns) == 0 {
		return "", err
	}
	return result.Columns[0].Type, nil
}

// KnowsColumn reports whether ColumnType would answer without waiting.
func (c *Catalog) KnowsColumn(table schema.Name, column string) bool {
	_, known := c.facts.GetEntryQuietly(c.fact("column", table, column))
	return known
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
