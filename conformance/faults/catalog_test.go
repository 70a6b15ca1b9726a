//go:build faults

package faults

import (
	"context"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"sluice/internal/testbed"
)

const catalogRules = `version: 1
roles:
  admin: {unrestricted: true}
  ann:
    can: [select, modify, create]
    scope: [memory.*.*, hive.*.*, iceberg.*.*, dead.s.*]
    masks: [{column: "*.*.people.ssn", mask: redact}]
  bob: {can: [select], scope: [memory.*.*view]}
`

// silentPort accepts connections and never answers.
func silentPort(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	noError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() { _, _ = io.Copy(io.Discard, conn); _ = conn.Close() }()
		}
	}()
	return listener.Addr().String()
}

// The catalogs hive and iceberg share a metastore, and do not redirect to each other.
func TestADeadCatalog(t *testing.T) {
	t.Parallel()
	metastore := "hive.metastore.catalog.dir=file://" + t.TempDir() + "\n"
	server := testbed.OwnTrino(t, map[string]string{
		"etc/catalog/dead.properties":    "connector.name=postgresql\nconnection-user=x\nconnection-url=jdbc:postgresql://" + silentPort(t) + "/x?sslmode=disable&gssEncMode=disable\n",
		"etc/catalog/lost.properties":    "connector.name=iceberg\nhive.metastore.uri=thrift://" + silentPort(t) + "\n",
		"etc/catalog/hive.properties":    "connector.name=hive\nhive.metastore=file\nhive.security=allow-all\n" + metastore,
		"etc/catalog/iceberg.properties": "connector.name=iceberg\niceberg.catalog.type=TESTING_FILE_METASTORE\n" + metastore,
	}, nil)
	trino := &testbed.Client{URL: server.URL, User: "testbed"}
	for _, sql := range []string{
		"CREATE SCHEMA iceberg.s", "USE iceberg.s", "CREATE TABLE people AS SELECT VARCHAR 'secret' ssn", "CREATE VIEW people_view AS TABLE people",
		"CREATE MATERIALIZED VIEW kept AS TABLE iceberg.s.people_view", "CREATE VIEW memory.default.base AS TABLE iceberg.s.people",
		"CREATE VIEW memory.default.other AS TABLE iceberg.s.people", "CREATE MATERIALIZED VIEW afar AS TABLE memory.default.base",
		"REFRESH MATERIALIZED VIEW afar",
	} {
		trino.Must(t, sql)
	}
	patient := testbed.StartGateway(t, testbed.GatewayOptions{TrinoURL: server.URL, Governance: catalogRules})
	ann := patient.Client("ann", "ann")

	t.Run("a statement that does not name it is answered", func(t *testing.T) {
		for i := range 201 {
			trino.Must(t, fmt.Sprintf("CREATE SCHEMA memory.s%d", i))
			trino.Must(t, fmt.Sprintf("CREATE VIEW memory.s%d.people AS SELECT VARCHAR 'secret' ssn", i))
		}
		trino.In("memory", "s200").Must(t, "CREATE VIEW memory.s0.far_view AS TABLE people")
		for _, test := range []struct{ user, sql, want string }{
			{"ann", "TABLE iceberg.s.people_view", "***REDACTED***"},
			{"admin", "TABLE hive.s.people_view", "secret"},
			{"ann", "TABLE memory.s0.far_view", "***REDACTED***"},
			{"ann", "SELECT table_name FROM system.jdbc.tables WHERE table_cat = 'memory' AND table_schem = 's1'", "people"},
			{"ann", "SELECT count(*) FROM system.jdbc.columns WHERE table_cat = 'memory' AND column_name = 'ssn'", "204"},
			{"bob", "SELECT table_name FROM system.jdbc.tables WHERE table_schem LIKE 's%'", "far_view"},
			{"bob", "SELECT table_name FROM system.jdbc.columns WHERE column_name = 'ssn'", "far_view"},
			{"bob", "SELECT table_name FROM system.metadata.table_comments WHERE schema_name LIKE 's%'", "far_view"},
			{"bob", "SELECT count(*) FROM system.jdbc.schemas WHERE table_schem LIKE 's%'", "201"},
			{"ann", "DROP VIEW memory.default.other", ""},
			{"ann", "DROP VIEW memory.default.base", ""},
			{"ann", "CREATE VIEW memory.default.base AS SELECT VARCHAR 'x' ssn", ""},
			{"ann", "TABLE iceberg.s.afar", "x"},
		} {
			if got := strings.Join(patient.Client(test.user, test.user).Must(t, test.sql).Lines(), ","); got != test.want {
				t.Errorf("%s> %s: got %s, want %s", test.user, test.sql, got, test.want)
			}
		}
	})

	t.Run("its look-ups are bounded, and end with the last statement that waits", func(t *testing.T) {
		running := func() []string {
			return trino.Must(t, `SELECT query FROM system.runtime.queries WHERE source = 'sluice-metadata' AND state NOT IN ('FINISHED', 'FAILED') AND query LIKE '%"dead"%'`).Lines()
		}
		var statements sync.WaitGroup
		defer statements.Wait()
		submit := func(client *testbed.Client, from ...string) (abandon func()) {
			ctx, abandon := context.WithCancel(t.Context())
			statements.Go(func() { _, _ = client.Submit(ctx, "SELECT 1 FROM "+strings.Join(from, ", ")) })
			return abandon
		}
		abandon := []func(){submit(ann.Clone(), "dead.s.shared")}
		defer func() {
			for _, abandon := range abandon {
				abandon()
			}
		}()
		testbed.Eventually(t, "the first look-up runs", func() bool { return len(running()) == 2 })
		last := submit(patient.Client("admin", "admin"), "dead.s.shared")
		defer last()
		for i := range 20 {
			var tables []string
			for j := range 8 {
				tables = append(tables, fmt.Sprintf("dead.s.t%d_%d", i, j))
			}
			abandon = append(abandon, submit(ann.Clone(), tables...))
		}
		testbed.Eventually(t, "the caller has its share", func() bool { return len(running()) >= 32 })
		ann.Must(t, "TABLE memory.s7.people")
		if n := len(running()); n != 32 {
			t.Errorf("16 look-ups have %d queries", n)
		}
		for _, abandon := range abandon {
			abandon()
		}
		testbed.Eventually(t, "only the shared look-up is left", func() bool {
			left := running()
			return len(left) == 2 && !slices.ContainsFunc(left, func(sql string) bool { return !strings.Contains(sql, "shared") })
		})
		last()
		testbed.Eventually(t, "none is left", func() bool { return len(running()) == 0 })
	})

	t.Run("the error names it", func(t *testing.T) {
		g := testbed.StartGateway(t, testbed.GatewayOptions{TrinoURL: server.URL, Governance: catalogRules, Config: "trino: {lookup_timeout: 3s}"})
		for _, sql := range []string{"TABLE dead.s.t", "SHOW SCHEMAS FROM dead", "TABLE dead.information_schema.columns", "SELECT * FROM system.jdbc.tables WHERE table_cat = 'dead'"} {
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			_, err := g.Client("ann", "ann").Exec(ctx, sql)
			cancel()
			mentions(t, err, "got no answer within 3s: a catalog is down, or Trino is busy (in catalog 'dead')")
		}
	})
}
