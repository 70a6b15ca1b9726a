package upstream

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"sluice/internal/failure"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// Table returns a table, view or materialized view.
func (c *Catalog) Table(ctx context.Context, name schema.Name) (*schema.Table, error) {
	key := c.fact("table", name, "")
	return recall(ctx, c, key, func(ctx context.Context) (*schema.Table, error) {
		// To renew a table takes one query, not two: its definition has its columns.
		old, _ := c.facts.GetEntryQuietly(key)
		if table, _ := old.Value.(*schema.Table); table != nil && table.View == nil && c.client != nil {
			if same, err := c.isUnchanged(ctx, table); same || errors.Is(err, ErrUnavailable) {
				return table, err
			}
		}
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
	c.invalidate(c.fact("table", name, ""))
	return c.Table(ctx, name)
}

// Current is Table after making sure that Trino still has
// what is cached. If it does, the value is the same.
func (c *Catalog) Current(ctx context.Context, name schema.Name) (*schema.Table, error) {
	if c.client == nil || !c.Knows(name) {
		return c.Table(ctx, name)
	}
	cached, err := c.Table(ctx, name)
	if err != nil {
		return nil, err
	}
	if cached.View != nil && cached.View.Declared == nil { // it may have been mended without a change of its text
		return c.Reload(ctx, name)
	}
	switch same, err := c.isUnchanged(ctx, cached); {
	case errors.Is(err, ErrUnavailable) || ctx.Err() != nil:
		return nil, cmp.Or(err, ctx.Err())
	case same:
		return cached, nil
	}
	c.Forget(name.Parent())
	return c.Table(ctx, name)
}

// isUnchanged compares a view's columns too: created again from the same text, it may declare others.
func (c *Catalog) isUnchanged(ctx context.Context, table *schema.Table) (bool, error) {
	var checks errgroup.Group
	sameColumns := true
	if table.View != nil {
		checks.Go(func() error {
			columns, err := c.sharedRows(ctx, table.Name, showColumns(table.Name))
			sameColumns = slices.Equal(columnsOf(columns.Texts()), table.Columns)
			return err
		})
	}
	definition, err := c.sharedRows(ctx, table.Name, showCreate(table.Name, KindOf(table)))
	err = cmp.Or(err, checks.Wait())
	return err == nil && sameColumns && fingerprint(definition.text()) == table.Fingerprint, err
}

// sharedRows runs a statement once for all the callers who came before it began.
func (c *Catalog) sharedRows(ctx context.Context, about schema.Name, statement string) (*Result, error) {
	type answer struct {
		began  time.Time
		result *Result
	}
	for arrived := time.Now(); ; {
		shared, err := c.share(ctx, fact{kind: "check", about: about, detail: statement, of: c.cluster}, sharedWork{fetch: func(ctx context.Context) (any, error) {
			began := time.Now()
			result, err := c.Rows(ctx, Session{}, statement)
			return answer{began, result}, err
		}})
		if a, ran := shared.(answer); !ran || !a.began.Before(arrived) || errors.Is(err, errNoRow) {
			return a.result, err
		}
	}
}

// KindOf returns the word by which statements name a table, view or materialized view.
func KindOf(table *schema.Table) syntax.ObjectKind {
	switch {
	case table == nil || table.View == nil:
		return syntax.TableObject
	case table.View.Materialized:
		return syntax.MaterializedViewObject
	}
	return syntax.ViewObject
}

func showCreate(name schema.Name, kind syntax.ObjectKind) string {
	return fmt.Sprintf("SHOW CREATE %s %s", kind, name.SQL())
}

func showColumns(name schema.Name) string { return "SHOW COLUMNS FROM " + name.SQL() }

// columnsOf reads the answer to showColumns.
func columnsOf(rows [][]string) (columns []schema.Column) {
	for _, row := range rows {
		columns = append(columns, schema.Column{Name: syntax.Fold(row[0]), Type: row[1]})
	}
	return columns
}

func selectNothing(list string, from schema.Name) string {
	return "SELECT " + list + " FROM " + from.SQL() + " LIMIT 0"
}

func fingerprint(definition string) string {
	sum := sha256.Sum256([]byte(definition))
	return string(sum[:])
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
	var definitionErr error
	definition.Go(func() { definitionErr = c.fetchDefinition(ctx, table) })
	columns, err := c.Rows(ctx, Session{}, showColumns(name))
	definition.Wait()
	if err = cmp.Or(err, definitionErr); err != nil {
		return nil, err
	}
	table.Columns = columnsOf(columns.Texts())
	switch {
	case table.View != nil:
		// If Trino cannot read the view, it says why to whoever tries.
		if result, err := c.readNothing(ctx, name); err == nil && len(result.Columns) == len(table.Columns) {
			table.View.Declared = result.Columns
		}
	case table.Redirect == schema.Name{}:
		table.Describes, err = c.described(ctx, name)
	}
	return table, err
}

func (c *Catalog) readNothing(ctx context.Context, name schema.Name) (*Result, error) {
	return c.Rows(ctx, Session{}, selectNothing("*", name))
}

// fetchDefinition takes the name for a table's only if Trino says so. Absence
// from a list of views would prove nothing, since listings swallow errors.
func (c *Catalog) fetchDefinition(ctx context.Context, table *schema.Table) (err error) {
	for _, kind := range []syntax.ObjectKind{syntax.TableObject, syntax.ViewObject, syntax.MaterializedViewObject} {
		var result *Result
		if result, err = c.Rows(ctx, Session{}, showCreate(table.Name, kind)); err == nil {
			return define(table, result.text())
		}
		if !failure.Is(err, failure.NotSupported) { // else it is of another kind
			break
		}
	}
	return err
}

// define completes a table from the answer to SHOW CREATE.
func define(table *schema.Table, statement string) error {
	parsed, err := syntax.Parse(statement)
	if err != nil {
		return unreadable(err)
	}
	table.Fingerprint = fingerprint(statement)
	switch n := parsed.Statement.(type) {
	case *syntax.CreateView:
		table.View = &schema.View{SQL: n.Query.Text(statement), Invoker: n.Security == "INVOKER", Materialized: n.Kind == syntax.MaterializedViewObject}
		return nil
	case *syntax.CreateTable:
		if parts := n.Name.Parts; len(parts) == 3 {
			if shown := (schema.Name{Catalog: parts[0].Name, Schema: parts[1].Name, Object: parts[2].Name}); shown != table.Name {
				table.Redirect = shown
			}
			table.Partitioning = textsOf(n.Properties, "partitioning", "partitioned_by")
			table.Transactional = slices.Contains(textsOf(n.Properties, "transactional"), "true")
			table.Bucketing = textsOf(n.Properties, "bucketed_by")
			return nil
		}
	}
	return unreadable(errors.New("SHOW CREATE gave neither a table nor a view"))
}

// textsOf returns the strings in the properties of those names.
func textsOf(properties []*syntax.Property, names ...string) (texts []string) {
	for _, property := range properties {
		syntax.Inspect(property, func(n syntax.Node) bool {
			if literal, ok := n.(*syntax.Literal); ok {
				texts = append(texts, syntax.Fold(literal.Value))
			}
			return slices.Contains(names, property.Name.Name)
		})
	}
	return texts
}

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
