package postgres

import (
	"fmt"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"sluice/internal/testbed"
)

// wantNothingHeld waits until every part of the budget has been given back.
func (w *world) wantNothingHeld(t *testing.T) {
	t.Helper()
	testbed.Eventually(t, "nothing is held", func() bool {
		_, metrics := w.Get(t, "/metrics")
		for line := range strings.Lines(metrics) {
			if strings.HasPrefix(line, "sluice_budget_used") && !strings.HasSuffix(line, " 0\n") {
				return false
			}
		}
		return strings.Contains(metrics, `sluice_budget_used{allowance="kept_bytes"}`)
	})
}

func TestACallerKeepsToItsShare(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "{memory: 256MB, postgres: {max_connections: 4}}")
	first, second := w.connect(t, "ann"), w.connect(t, "ann")
	_, err := pgx.Connect(t.Context(), w.url("ann", w.token("ann")))
	failsWith(t, err, "53300", "your share of the gateway's 4 PostgreSQL connections (postgres.max_connections)")
	others := w.connect(t, "bob")

	large := " CURSOR FOR SELECT '" + strings.Repeat("x", 1000) + "' FROM pg_tablespace, generate_series(1, 9000) g" // three fit
	converse(t, others, "BEGIN; DECLARE a"+large+"; CLOSE a; DECLARE b"+large+"; DECLARE c2"+large+"; DECLARE d"+large+"; DECLARE e"+large,
		"BEGIN; DECLARE CURSOR; CLOSE CURSOR; DECLARE CURSOR; DECLARE CURSOR; DECLARE CURSOR; error 53400", "ROLLBACK", "ROLLBACK")

	prepared := 0
	prepare := func(conn *pgx.Conn) error {
		prepared++
		_, err := conn.PgConn().Prepare(t.Context(), fmt.Sprint("s", prepared), "INSERT INTO t VALUES ('"+strings.Repeat("x", 15_000)+"')", nil)
		return err
	}
	for err = nil; err == nil && prepared < 5000; {
		err = prepare([]*pgx.Conn{first, second}[prepared%2])
	}
	if failsWith(t, err, "53400", "your share of the gateway's 64 MB for queued and prepared statements"); prepared < 2000 {
		t.Errorf("32 MB held only %d statements of 15 KB", prepared)
	}
	for range 10 {
		noError(t, prepare(others))
	}
	converse(t, first, "VALUES 1", "1; SELECT 1", "DEALLOCATE ALL", "DEALLOCATE ALL")
	noError(t, prepare(second))

	const join = "SELECT count(*) FROM pg_tablespace, UNNEST(generate_series(1, 5000)) a, UNNEST(generate_series(1, 5000)) b"
	_, err = others.PgConn().Exec(t.Context(), join).ReadAll()
	failsWith(t, err, "53200", "more than the 42 MB that one may use")
	converse(t, others, "SELECT length('"+strings.Repeat("x", 900_000)+"')", "900000; SELECT 1")

	for _, conn := range []*pgx.Conn{first, second, others} {
		noError(t, conn.Close(t.Context()))
	}
	w.wantNothingHeld(t)
}
