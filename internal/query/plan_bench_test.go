package query

import (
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
		p := &planning{Planner: planner, ctx: b.Context(), req: req, caller: req.Caller, plan: &Plan{Snapshot: snapshot}}
		if err := p.run(snapshot); err != nil {
			b.Fatal(err)
		}
		for _, stage := range []struct {
			name string
			run  func() error
		}{
			{"parse", func() error { _, err := resolve.Parse(req.SQL); return err }},
			{"resolve", func() error {
				p.known = newLookups(p.ctx, p.catalog)
				p.env.Catalog = p.known
				resolve.Resolve(p.text, nil, p.env)
				return nil
			}},
			{"decide", func() error {
				p.plan = &Plan{Snapshot: snapshot}
				if err := p.identify(snapshot); err != nil {
					return err
				}
				if err := p.permit(); err != nil {
					return err
				}
				return p.protect()
			}},
			{"rewrite", p.rewrite},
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
