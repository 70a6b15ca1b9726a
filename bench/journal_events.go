package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
	"sluice/internal/testbed"
)

const (
	// variedStatements are several times as many as one compressed block holds, so none is in a block twice.
	variedStatements = 6000
	variedUsers      = 500
	variedRules      = `version: 1
roles:
  auditor: {tier: admin, can: [select]}
  engineer: {can: [select], scope: [tpch.*.*, tpcds.*.*]}
  analyst:
    can: [select]
    scope: [tpch.*.*, tpcds.*.*]
    masks:
      - {column: tpch.*.*.name, mask: sha256}
      - {column: tpch.*.*.phone, mask: last4}
      - {column: tpch.*.*.address, mask: redact}
      - {column: tpcds.*.customer.c_email_address, mask: sha256}
    filters:
      - {table: tpch.*.orders, where: "orderpriority <> '1-URGENT'"}
      - {table: tpcds.*.store_sales, where: "ss_quantity <= 95"}
  intern: {can: [select], scope: [tpch.tiny.*, tpcds.tiny.*]}
`
)

type variedTable struct {
	name          string
	columns, keys []string
}

func variedTables(ctx context.Context, trino string) (tables []*variedTable, err error) {
	byName := map[string]*variedTable{}
	for _, catalog := range []string{"tpch", "tpcds"} {
		result, err := (&testbed.Client{URL: trino, User: "bench"}).Exec(ctx, "SELECT table_schema, table_name, column_name, data_type FROM "+catalog+
			".information_schema.columns WHERE table_schema IN ('tiny', 'sf1', 'sf100', 'sf1000') AND table_name <> 'dbgen_version' ORDER BY 1, 2, ordinal_position")
		if err != nil {
			return nil, err
		}
		for _, row := range result.Rows {
			texts := row.Text()
			name := catalog + "." + texts[0] + "." + texts[1]
			if byName[name] == nil {
				byName[name] = &variedTable{name: name}
				tables = append(tables, byName[name])
			}
			t := byName[name]
			if t.columns = append(t.columns, texts[2]); texts[3] == "bigint" {
				t.keys = append(t.keys, texts[2])
			}
		}
	}
	return tables, nil
}

// variedStatement picks tables, columns, literals and clauses at random, so it repeats less than dashboards do.
func variedStatement(r *rand.Rand, tables []*variedTable) string {
	one := func(of []string) string { return of[r.IntN(len(of))] }
	a, b := tables[r.IntN(len(tables))], tables[r.IntN(len(tables))]
	var columns []string
	for _, i := range r.Perm(len(a.columns))[:1+r.IntN(min(8, len(a.columns)))] {
		columns = append(columns, "a."+a.columns[i])
	}
	list := strings.Join(columns, ", ")
	where := fmt.Sprintf("a.%s %s %d", one(a.keys), one([]string{"=", "<", ">="}), r.IntN(1_000_000))
	switch r.IntN(10) {
	case 0:
		return fmt.Sprintf("SELECT * FROM %s a WHERE %s LIMIT 100", a.name, where)
	case 1, 2:
		return fmt.Sprintf("SELECT %s, count(*) AS n FROM %s a WHERE %s GROUP BY %[1]s ORDER BY n DESC", list, a.name, where)
	case 3, 4, 5:
		return fmt.Sprintf("SELECT %s, b.%s AS other FROM %s a JOIN %s b ON a.%s = b.%s WHERE %s", list, one(b.columns), a.name, b.name, one(a.keys), one(b.keys), where)
	}
	return fmt.Sprintf("SELECT %s FROM %s a WHERE %s LIMIT %d", list, a.name, where, 10*(1+r.IntN(100)))
}

// variedDecisions returns those that a real gateway makes on varied statements of many users.
func (b *bench) variedDecisions(ctx context.Context) ([]audit.Decision, error) {
	tables, err := variedTables(ctx, b.trino)
	if err != nil {
		return nil, err
	}
	mock, err := newMockTrino(b.trino, 1, 1)
	if err != nil {
		return nil, err
	}
	defer mock.Close()
	g, err := b.startGateway(ctx, testbed.GatewayOptions{TrinoURL: mock.URL, Governance: variedRules, Config: "trino: {schema_cache_ttl: 1h}"})
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(g.Dir) }()
	r := rand.New(rand.NewPCG(1, 2))
	var callers errgroup.Group
	callers.SetLimit(8)
	for range variedStatements {
		user := r.IntN(variedUsers)
		role := [...]string{"analyst", "analyst", "analyst", "analyst", "analyst", "analyst", "engineer", "engineer", "engineer", "intern"}[user%10]
		client, sql := g.Client(fmt.Sprintf("user.%d@example.com", user), role, fmt.Sprint("team-", user%23)), variedStatement(r, tables)
		callers.Go(func() error {
			_, err := client.Submit(ctx, sql) // which is enough for a decision
			return err
		})
	}
	if err := errors.Join(callers.Wait(), g.Stop()); err != nil {
		return nil, err
	}
	made, err := decisionsIn(ctx, g.Path("data/audit"), "")
	return made.decisions, err
}

// appendVaried repeats the decisions, each with new ids and a completion, until the journal has so many closed segments.
func appendVaried(j *journal.Journal, decisions []audit.Decision, segments int) error {
	const writers = 200 // so many share each sync
	var all errgroup.Group
	for w := range writers {
		all.Go(func() (err error) {
			for n := w; err == nil && j.Tip().Segment <= segments; n += writers {
				d := decisions[n%len(decisions)]
				var user int
				_, _ = fmt.Sscanf(d.SubjectID, "user.%d", &user)
				d.RequestID, d.ClientIP = audit.NewRequestID(), fmt.Sprintf("10.%d.%d.%d", user%7, user*31%256, user%251)
				if err = j.Append(&d); d.Allowed {
					rows := rand.Int64N(1 << rand.IntN(30))
					j.Post(&audit.Completion{
						Subject: d.Subject, QueryID: fmt.Sprintf("%s_%05d_x7k2p", time.Now().Format("20060102_150405"), n%100_000), State: "finished",
						DurationMS: rand.Int64N(1 << rand.IntN(16)), RowsScanned: rows, BytesScanned: rows * (8 + rand.Int64N(100)),
					})
				}
			}
			return err
		})
	}
	return all.Wait()
}
