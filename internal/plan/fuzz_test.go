package plan

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"sluice/conformance/querygen"
	"sluice/internal/config"
	"sluice/internal/failure"
	"sluice/internal/schema"
	"sluice/internal/syntax"
	"sluice/internal/syntax/syntaxtest"
)

// guardAll allows everything, filters every table, and masks every column b.
const guardAll = `package trino
allow := true
rowFilters contains {"expression": "tenant = 7"} if input.action.resource.table.tableName != "v"
columnMask := {"expression": "'masked'"} if input.action.resource.column.columnName == "b"
`

// FuzzRewrite checks, without the resolver's help, that whatever is allowed
// comes out as SQL in which no table is unguarded.
func FuzzRewrite(f *testing.F) {
	tables := someTables()
	for name := range strings.FieldsSeq("a b c d r s accounts orders tickets cards regions") {
		tables = append(tables, &schema.Table{Name: schema.Name{Catalog: "c", Schema: "s", Object: name}, Columns: tables[0].Columns})
	}
	planner := offline(f, guardAll, tables, config.Config{})
	seeds := append(syntaxtest.Fixtures(f),
		"SELECT c.s.t.*, s.t.b FROM c.s.t, v WHERE 1 / t.a = 1 AND t.b < 'x' AND v.x < 'x' AND v.a > 1",
		"EXECUTE IMMEDIATE 'SELECT b FROM t WHERE a = ? AND 1 / a = ?' USING 1, 2",
		"EXPLAIN ANALYZE WITH t AS (TABLE t) SELECT * FROM t, TABLE(f(TABLE(u), TABLE(TABLE v) x))",
		"UPDATE t SET tenant = a, c = length(b) WHERE 1 / a = 1 AND a IN (SELECT a FROM u)",
		"MERGE INTO t USING u s ON t.a = s.a WHEN MATCHED THEN DELETE WHEN NOT MATCHED THEN INSERT (tenant) VALUES (s.a)",
		"INSERT INTO t (tenant) SELECT a FROM v", "CREATE TABLE n (tenant) AS SELECT a FROM t", "CREATE VIEW n AS TABLE t",
	)
	for i := range uint64(30) {
		seeds = append(seeds, querygen.Generate(1, i).SQL)
	}
	passed := 0
	for _, sql := range seeds {
		if f.Add(sql); planner.Plan(f.Context(), request(sql)).Refusal == nil {
			passed++
		}
	}
	if passed < len(seeds)/2 {
		f.Fatalf("only %d of %d seeds get as far as the rewriter", passed, len(seeds))
	}
	f.Fuzz(func(t *testing.T, sql string) {
		plan := planner.Plan(t.Context(), request(sql))
		if refusal := plan.Refusal; refusal != nil {
			if refusal.Code.Type != failure.UserError || strings.Contains(refusal.Message, "has no rule") || plan.SQL != "" {
				t.Fatalf("%v: %v", refusal, refusal.Cause)
			}
		} else if err := checkGuarded(plan.SQL); err != nil && !failure.Is(err, failure.QueryTextTooLarge) && !nestsDeeply(sql) {
			t.Fatalf("%v\n%s", err, plan.SQL)
		}
	})
}

// nestsDeeply reports whether the guards could take sql past the parser's limit on depth.
func nestsDeeply(sql string) bool { return strings.Count(sql, "(") > syntax.MaxDepth/4 }

func TestTheFuzzTargetSeesAnUnguardedTable(t *testing.T) {
	for _, sql := range []string{
		"TABLE t",
		"WITH x AS (TABLE t), t AS (SELECT 1) TABLE x",
		`SELECT 1 FROM (SELECT "a" FROM "c"."s"."t")`,
		`SELECT 1 FROM (SELECT "a" FROM "c"."s"."t" WHERE ("tenant" = 7) OR true)`,
		`SELECT 1 FROM (SELECT "b" FROM "c"."s"."t" WHERE ("tenant" = 7))`,
		`SELECT 1 FROM (SELECT * FROM "c"."s"."t" WHERE ("tenant" = 7))`,
		`SELECT 1 FROM (SELECT "a" FROM "c"."s"."t" WHERE ("tenant" = 7) AND ("b" < 'x'))`,
		`EXECUTE IMMEDIATE 'SELECT ? FROM c.s.v' USING 1`,
		`DELETE FROM "c"."s"."t" WHERE a = 1`,
		`CREATE VIEW n AS TABLE "c"."s"."t"`,
		`WITH "$stored" AS (TABLE "c"."s"."v") TABLE "$stored"`,
		"SELECT (",
	} {
		if checkGuarded(sql) == nil {
			t.Errorf("passes: %s", sql)
		}
	}
}

func checkGuarded(sql string) error {
	parsed, err := syntax.Parse(sql)
	if err != nil {
		return err
	}
	c := guardCheck{sql: sql}
	c.walk(parsed.Statement, nil)
	return c.err
}

type guardCheck struct {
	sql string
	err error
}

func (c *guardCheck) fail(n syntax.Node, what string) {
	c.err = fmt.Errorf("%s: %s", what, n.Pos().Text(c.sql))
}

// walk visits n, in which the names of with are those of WITH queries.
func (c *guardCheck) walk(n syntax.Node, with map[string]bool) {
	switch n := n.(type) {
	case *syntax.Prepare: // decided when it is executed
		return
	case *syntax.ExecuteImmediate:
		if err := checkGuarded(n.SQL.Value); err != nil {
			c.err = err
		}
	case *syntax.CreateView:
		names := slices.ContainsFunc(syntaxtest.Tables(n), func(name string) bool { return strings.Contains(name, ".") })
		if names && (n.Security != "INVOKER" || !strings.Contains(c.sql, "current_path NOT LIKE")) {
			c.fail(n, "the view has its definer's rights")
		}
		return
	case *syntax.Delete:
		c.filtered(n, n.Where)
	case *syntax.Update:
		c.filtered(n, n.Where)
	case *syntax.Merge:
		c.filtered(n, n.On)
	case *syntax.Query:
		if n.With != nil {
			c.walkWith(n, with)
			return
		}
	case *syntax.QuerySpecification:
		if len(n.From) == 1 {
			if table, ok := n.From[0].(*syntax.Table); ok && len(table.Name.Parts) == 3 {
				c.guard(n, table, with)
				return
			}
		}
	case *syntax.Table:
		if len(n.Name.Parts) > 1 || !with[n.Name.Parts[0].Name] {
			c.fail(n, "unguarded")
		}
	}
	syntax.Children(n, func(child syntax.Node) { c.walk(child, with) })
}

func (c *guardCheck) walkWith(q *syntax.Query, outer map[string]bool) {
	with := map[string]bool{}
	maps.Copy(with, outer)
	for _, named := range q.With.Queries {
		if named.Name.Name == "$stored" { // Trino analyses it, and nothing may read it
			delete(with, named.Name.Name)
			continue
		}
		with[named.Name.Name] = with[named.Name.Name] || q.With.Recursive
		c.walk(named.Query, with)
		with[named.Name.Name] = true
	}
	syntax.Children(q, func(child syntax.Node) {
		if child != q.With {
			c.walk(child, with)
		}
	})
}

// filtered wants the filter as the first term of an AND.
func (c *guardCheck) filtered(n syntax.Node, where syntax.Expr) {
	if and, ok := where.(*syntax.Logical); ok && and.Op == syntax.And {
		where = and.Terms[0]
	}
	if where == nil || !strings.HasSuffix(where.Pos().Text(c.sql), `"tenant" = 7)`) {
		c.fail(n, "unfiltered")
	}
}

func (c *guardCheck) guard(spec *syntax.QuerySpecification, table *syntax.Table, with map[string]bool) {
	if table.Period != nil {
		c.walk(table.Period, with)
	}
	if spec.Where != nil && spec.Where.Pos().Text(c.sql) == "false" {
		return // a stand-in
	}
	c.filtered(spec, spec.Where)
	read := []syntax.Node{}
	if spec.Where != nil {
		c.walk(spec.Where, with)
		read = append(read, spec.Where)
	}
	for _, item := range spec.Items {
		column, ok := item.(*syntax.SingleColumn)
		if !ok {
			c.fail(spec, "undecided columns")
			return
		}
		read = append(read, column.Expr)
	}
	for _, n := range read {
		syntax.Inspect(n, func(n syntax.Node) bool {
			if name, ok := n.(*syntax.Identifier); ok && syntax.ColumnKey(name.Name) == "b" {
				c.fail(spec, "unmasked")
			}
			return true
		})
	}
}
