package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"sluice/internal/testbed"
)

var overloads = []overload{
	{name: "30 statements of 990 KB at once", run: func(t *target, ctx context.Context) error {
		return t.atOnce(30, 30, func(int) error { return t.exec(ctx, "analyst", denseStatement(990_000)) })
	}},
	{name: "30 short statements of 400,000 columns at once", run: func(t *target, ctx context.Context) error {
		sql := "SELECT 1 FROM (SELECT *" + strings.Repeat(", *", 199) + " FROM (SELECT *" + strings.Repeat(", *", 249) + " FROM tpch.tiny.customer))"
		return t.atOnce(30, 30, func(int) error { return t.exec(ctx, "analyst", sql) })
	}},
	{name: "5,000 statements of 8 KB, 200 at once", run: func(t *target, ctx context.Context) error {
		return t.atOnce(5000, 200, func(int) error { return t.exec(ctx, "unlimited", denseStatement(8000)) })
	}},
	{name: "300 open queries of 990 KB", run: func(t *target, ctx context.Context) error {
		return t.atOnce(300, 4, func(int) error { return submit(ctx, t.as("mallory", "unlimited"), longStatement()) })
	}},
	{name: "12 listings of 2 million columns at once", onEstate: true, run: func(t *target, ctx context.Context) error {
		return t.atOnce(12, 12, func(int) error { return submit(ctx, t.as("mallory", "denied"), "SELECT * FROM "+jdbcColumnsListing) })
	}},
	{name: "a full wait queue", run: (*target).fillQueue},
	{name: "40 PostgreSQL connections full of prepared statements", run: (*target).prepareStatements},
	{name: "every PostgreSQL connection", prepare: (*target).usePostgres, run: (*target).holdConnections},
	{name: "12 large queries on pg_catalog at once", run: (*target).joinCatalog},
	{name: "12 what-if reports at once", prepare: (*target).fillJournal, run: func(t *target, ctx context.Context) error {
		return t.atOnce(12, 12, func(int) error { return t.get(ctx, t.draft+"/what-if") })
	}},
	{name: "200 event tallies, 50 at once", prepare: (*target).fillJournal, run: func(t *target, ctx context.Context) error {
		return t.atOnce(200, 50, func(int) error { return t.get(ctx, "/api/events/tally?text=acctbal") })
	}},
	{name: "40 event searches for long events at once", prepare: (*target).fillJournal, run: func(t *target, ctx context.Context) error {
		return t.atOnce(40, 40, func(int) error { return t.get(ctx, "/api/events?limit=1000&user=wordy") })
	}},
	{name: "100 refused statements of 990 KB, without a role", run: (*target).beRefused},
}

// denseStatement has a token for each byte, which is what costs most to plan.
func denseStatement(bytes int) string {
	return newStatement() + " AND custkey IN (1" + strings.Repeat(",1", bytes/2-50) + ")"
}

func longStatement() string {
	return newStatement() + " AND comment <> '" + strings.Repeat("x", 990_000) + "'"
}

func (t *target) exec(ctx context.Context, role, sql string) error {
	_, err := t.as("mallory", role).Exec(ctx, sql)
	return err
}

// submit leaves a query open.
func submit(ctx context.Context, client *testbed.Client, sql string) error {
	page, err := client.Submit(ctx, sql)
	if err == nil && page.Error != nil {
		return page.Error
	}
	return err
}

func (t *target) fillQueue(ctx context.Context) error {
	if err := t.atOnce(300, 10, func(int) error { return submit(ctx, t.as("mallory", "analyst"), longStatement()) }); err != nil {
		return err
	}
	for range 5 { // two run, and three must find room to wait
		if err := submit(ctx, t.as("bob", "analyst"), longStatement()); err != nil {
			return fmt.Errorf("a third caller: %w", err)
		}
	}
	return nil
}

func (t *target) beRefused(ctx context.Context) error {
	if err := t.count(t.exec(ctx, "unlimited", newStatement())); err != nil {
		return err
	}
	err := t.atOnce(100, 10, func(int) error { return t.exec(ctx, "none", longStatement()) })
	t.after = func(b *bench) {
		var size int64
		for _, name := range t.JournalFiles() {
			if info, err := os.Stat(name); err == nil {
				size += info.Size()
			}
		}
		b.under("the journal, with the other caller's events", float64(size)/1e6, 12, "MB")
	}
	return err
}

// connect returns a connection that is closed when ctx ends.
func (t *target) connect(ctx context.Context, user string) (*pgconn.PgConn, error) {
	conn, err := pgconn.Connect(ctx, fmt.Sprintf("postgresql://%s@%s/tpch?sslmode=disable", url.UserPassword(user, t.as(user, "analyst").Token), t.Postgres))
	if err == nil {
		context.AfterFunc(ctx, func() { _ = conn.Conn().Close() })
	}
	return conn, err
}

// usePostgres has the other caller connect anew for each query.
func (t *target) usePostgres(context.Context) error {
	t.usual = func(ctx context.Context) error {
		ctx, hangUp := context.WithCancel(ctx)
		defer hangUp()
		conn, err := t.connect(ctx, "anna")
		if err == nil {
			_, err = conn.Exec(ctx, newStatement()).ReadAll()
		}
		return err
	}
	return nil
}

func (t *target) holdConnections(ctx context.Context) error {
	defer time.Sleep(2 * time.Second)
	return t.atOnce(1000, 4, func(int) error { _, err := t.connect(ctx, "mallory"); return err })
}

func (t *target) prepareStatements(ctx context.Context) error {
	defer time.Sleep(time.Second)
	sql := "INSERT INTO notes VALUES ('" + strings.Repeat("x", 100_000) + "')"
	return t.atOnce(40, 40, func(int) error {
		conn, err := t.connect(ctx, "mallory")
		for i := 0; err == nil && i < 5000; i++ {
			if _, err = conn.Prepare(ctx, fmt.Sprint("s", i), sql, nil); err == nil {
				t.served.Add(1)
			}
		}
		return err
	})
}

func (t *target) joinCatalog(ctx context.Context) error {
	return t.atOnce(12, 12, func(int) error {
		conn, err := t.connect(ctx, "mallory")
		if err == nil {
			const join = "SELECT count(*) FROM pg_tablespace, UNNEST(generate_series(1, 500)) a, UNNEST(generate_series(1, 500)) b"
			_, err = conn.Exec(ctx, join).ReadAll()
		}
		return err
	})
}

// fillJournal records 2,000 statements, of which the last 30 are long, and makes a draft to replay them under.
func (t *target) fillJournal(ctx context.Context) error {
	err := t.atOnce(2000, 8, func(i int) error {
		if i < 1970 {
			return t.exec(ctx, "unlimited", newStatement())
		}
		_, err := t.as("wordy", "unlimited").Exec(ctx, newStatement()+" AND custkey IN (1"+strings.Repeat(", 1234567890123456", 50_000)+")")
		return err
	})
	admin := t.as("mallory", "administrator")
	admin.Header = http.Header{"Content-Type": {"application/json"}}
	reply, failed := admin.Do(ctx, http.MethodPost, t.URL+"/api/drafts",
		`{"name": "mask", "changes": [{"kind": "rule", "value": {"name": "balances", "masks": [{"column": "tpch.tiny.customer.acctbal", "mask": "null"}]}}]}`)
	if err = cmp.Or(err, failed); err != nil {
		return err
	}
	var draft struct{ ID string }
	if json.Unmarshal(reply.Body, &draft) != nil || draft.ID == "" {
		return fmt.Errorf("create a draft: %s", reply.Body)
	}
	t.draft = "/api/drafts/" + draft.ID
	return nil
}

func (t *target) get(ctx context.Context, route string) error {
	reply, err := t.as("mallory", "administrator").Do(ctx, http.MethodGet, t.URL+route, "")
	if err == nil && reply.Status != http.StatusOK {
		return fmt.Errorf("HTTP %d: %s", reply.Status, reply.Body)
	}
	return err
}
