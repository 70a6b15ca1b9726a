package plan

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/testbed"
	"sluice/internal/upstream"
)

const tpchRules = `
version: 1
roles:
  reader:
    can: [select]
    scope: [tpch.tiny.*]
    masks:
      - {column: tpch.tiny.*.comment, mask: redact}
      - {column: tpch.tiny.customer.name, mask: sha256}
      - {column: tpch.tiny.*.phone, mask: last4}
    filters:
      - {table: tpch.tiny.lineitem, column: shipmode, op: NOT IN, value: [TRUCK]}
      - {table: tpch.tiny.orders, where: "orderpriority <> '1-URGENT'"}
      - {table: tpch.tiny.customer, column: mktsegment, op: IN, value: [BUILDING, MACHINERY]}
`

// BenchmarkPlan times the whole of planning for each TPC-H query, and its stages
// apart. Decisions and tables are cached; nothing about the statement's text is.
func BenchmarkPlan(b *testing.B) {
	trino, err := upstream.NewClient(config.Trino{URL: testbed.Trino(b)})
	if err != nil {
		b.Fatal(err)
	}
	var tables []*schema.Table
	for name := range strings.FieldsSeq("customer lineitem nation orders part partsupp region supplier") {
		table, err := upstream.NewCatalog(trino, time.Minute).Table(b.Context(), schema.Name{Catalog: "tpch", Schema: "tiny", Object: name})
		if err != nil {
			b.Fatal(err)
		}
		tables = append(tables, table)
	}
	planner := offline(b, tpchRules, tables, config.Config{})
	for _, query := range testbed.Corpus(b, "tpch") {
		req := request(query.SQL)
		req.Session.Catalog, req.Session.Schema = "tpch", "tiny"
		snapshot := planner.engine.Snapshot()
		p := planner.newPlanning(b.Context(), snapshot, req, false)
		if _, err := p.run(); err != nil {
			b.Fatal(err)
		}
		for _, stage := range []struct {
			name string
			run  func() error
		}{
			{"parse", func() error { _, err := resolve.Parse(req.SQL); return err }},
			{"resolve", func() error {
				resolve.Resolve(p.st.Text, nil, resolve.Env{Catalog: newLookups(p.ctx, p.catalog, false), Home: p.session.home})
				return nil
			}},
			{"decide", func() error {
				*p.access, *p.notes = *newAccess(p.ctx, snapshot, req), notes{}
				return inOrder(p.identify, p.authorize, p.guards.protect)
			}},
			{"rewrite", func() error { _, err := p.rewrite(); return err }},
			{"total", func() error {
				if refusal := planner.Plan(b.Context(), req).Refusal; refusal != nil {
					return refusal
				}
				return nil
			}},
		} {
			b.Run(query.ID+"/"+stage.name, func(b *testing.B) {
				for b.Loop() {
					if err := stage.run(); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}

// BenchmarkGrowth plans a statement at one size and at ten times that, in each
// way in which a statement grows. Every table has a filter, and every tenth column a mask.
func BenchmarkGrowth(b *testing.B) {
	const growthRules = "version: 1\nroles:\n  reader: {can: [select], scope: c.s.*, masks: {column: c.s.*.*0, mask: sha256}, filters: {table: c.s.*, where: c1 <> ''}}"
	list := func(count int, format, separator string) string {
		items := make([]string, count)
		for i := range items {
			items[i] = fmt.Sprintf(format, i)
		}
		return strings.Join(items, separator)
	}
	for _, way := range []struct {
		name string
		grow func(times int) (tables, columns int, sql string)
	}{
		{"length", func(times int) (int, int, string) {
			return 1, 10, "SELECT " + list(100*times, "concat(c0, 'x%d') AS a%[1]d", ", ") + " FROM t0 WHERE CASE " + list(100*times, "WHEN c2 = '%d' THEN length(c3) > %[1]d", " ") + " END"
		}},
		{"tables", func(times int) (int, int, string) {
			return 50 * times, 10, "SELECT t0.c0 FROM (VALUES 'x') v (k) " + list(50*times, "JOIN t%d ON t%[1]d.c2 = v.k", " ")
		}},
		{"columns", func(times int) (int, int, string) {
			return 1, 500 * times, "SELECT " + list(500*times, "c%d", ", ") + " FROM (SELECT * FROM t0)"
		}},
	} {
		for _, times := range []int{1, 10} {
			b.Run(fmt.Sprint(way.name, "/times=", times), func(b *testing.B) {
				count, width, sql := way.grow(times)
				columns, tables := make([]schema.Column, width), make([]*schema.Table, count)
				for i := range columns {
					columns[i] = schema.Column{Name: fmt.Sprint("c", i), Type: "varchar"}
				}
				for i := range tables {
					tables[i] = &schema.Table{Name: schema.Name{Catalog: "c", Schema: "s", Object: fmt.Sprint("t", i)}, Columns: columns}
				}
				planner, req := offline(b, growthRules, tables, config.Config{}), request(sql)
				allowed(b, planner, req)
				for b.Loop() {
					allowed(b, planner, req)
				}
			})
		}
	}
}
