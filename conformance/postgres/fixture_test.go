// Package postgres tests the PostgreSQL endpoint of the built binary, with real
// clients on a real Trino. Where PostgreSQL defines the right answer, a real
// PostgreSQL gives it.
package postgres

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"sluice/internal/testbed"
)

// In the world of these tests, all that is hidden from ann holds the word "secret".
const governance = `version: 1
roles:
  admin: {level: 5, unrestricted: true}
  guest: {level: 1, can: [select, modify]}
  analyst:
    level: 1
    can: [select, create, modify]
    scope: [memory.$mem.people, memory.$mem.adults, memory.$mem.own_*, tpch.*.*]
    deny_columns: [memory.$mem.people.secret_note]
    masks: [{column: memory.$mem.people.ssn, mask: redact}]
    filters: [{table: memory.$mem.people, where: "region <> 'secret'"}]
`

var tables = []string{
	`CREATE TABLE people (id integer, secret_note varchar, name varchar(20) COMMENT 'As on the passport', ssn varchar,
		region varchar, born date, balance decimal(9,2), tags array(varchar)) COMMENT 'Our customers'`,
	`INSERT INTO people VALUES
		(1, 'secret', 'Amélie', 'secret-1', 'eu', DATE '1990-04-01', 10.50, ARRAY['new', 'a b']),
		(2, 'secret', 'O''Brien', 'secret-2', 'uk', DATE '2015-12-31', -3, NULL),
		(3, 'secret', 'secret', 'secret-3', 'secret', DATE '1970-01-01', 0, ARRAY['secret'])`,
	`CREATE VIEW adults AS SELECT id, name FROM people WHERE born < DATE '2000-01-01'`,
	`CREATE TABLE secret_plans (secret_step varchar) COMMENT 'secret'`,
}

type world struct {
	*testbed.Gateway
	schema string
}

// newWorld starts a gateway with TLS in front of a schema of its own.
func newWorld(t *testing.T, config string, statements ...string) *world {
	t.Helper()
	w := &world{schema: testbed.Schema(t, "memory")}
	for _, sql := range statements {
		testbed.Direct(t).In("memory", w.schema).Must(t, sql)
	}
	w.Gateway = testbed.StartGateway(t, testbed.GatewayOptions{
		Governance: strings.ReplaceAll(governance, "$mem", w.schema), Config: config, TLS: true, Postgres: true,
	})
	return w
}

func (w *world) token(user string) string {
	if user == "admin" {
		return w.Issuer.Token(user, "admin")
	}
	return w.Issuer.Token(user, "analyst")
}

// url is for libpq and pgx.
func (w *world) url(user, password string) string {
	return fmt.Sprintf("postgresql://%s@%s/memory?sslmode=verify-full&sslrootcert=%s&options=-csearch_path%%3D%s",
		url.UserPassword(user, password), w.Postgres, url.QueryEscape(w.Path("cert.pem")), w.schema)
}

func (w *world) connect(t *testing.T, user string) *pgx.Conn {
	t.Helper()
	return connect(t, w.url(user, w.token(user)))
}

func connect(t *testing.T, url string) *pgx.Conn {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), url)
	noError(t, err)
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	return conn
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// failsWith wants an error with a SQLSTATE, whose message holds a text.
func failsWith(t *testing.T, err error, code, text string) {
	t.Helper()
	if e, ok := errors.AsType[*pgconn.PgError](err); !ok || e.Code != code || !strings.Contains(e.Message, text) {
		t.Errorf("got %v, want %s with %q", err, code, text)
	}
}

// answer runs a message by the simple protocol. Each result gives its rows and then its tag, and an error its code.
func answer(t *testing.T, conn *pgx.Conn, message string) string {
	t.Helper()
	var lines []string
	results, err := conn.PgConn().Exec(t.Context(), message).ReadAll()
	for _, result := range results {
		for _, row := range result.Rows {
			lines = append(lines, rowText(row))
		}
		if result.Err == nil {
			lines = append(lines, result.CommandTag.String())
		}
	}
	if e, ok := errors.AsType[*pgconn.PgError](err); ok {
		t.Logf("%.200s: %v", message, e)
		return strings.Join(append(lines, "error "+e.Code), "; ")
	}
	noError(t, err)
	return strings.Join(lines, "; ")
}

func rowText(row [][]byte) string {
	cells := make([]string, len(row))
	for i, cell := range row {
		if cells[i] = string(cell); cell == nil {
			cells[i] = "NULL"
		}
	}
	return strings.Join(cells, "|")
}

// converse checks a series of messages, each followed by its answer.
func converse(t *testing.T, conn *pgx.Conn, steps ...string) {
	t.Helper()
	for i := 0; i < len(steps); i += 2 {
		if got := answer(t, conn, steps[i]); got != steps[i+1] {
			t.Errorf("%s\n got: %s\nwant: %s", steps[i], got, steps[i+1])
		}
	}
}

var hidden = regexp.MustCompile(`(?i).{0,60}secret.{0,60}`)

func noLeak(t *testing.T, received string) {
	t.Helper()
	if leak := hidden.FindString(received); leak != "" {
		t.Errorf("LEAK: %s", leak)
	}
}
