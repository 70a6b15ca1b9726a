package opa

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
)

func TestTrinosOPAPluginAgrees(t *testing.T) {
	t.Setenv("HOME_REGION", "north")
	t.Setenv("MASK_SALT", "pepper")
	service := serveRights(t)
	batched := &policy{folder: "testdata/batched", config: "env: [HOME_REGION, MASK_SALT]", rules: map[string]string{
		"allow": "acme/lake/permit", "batch": "acme/lake/visible", "row_filters": "acme/lake/row_filters", "batch_column_masks": "acme/lake/batchcolumnmask",
	}}
	legacy := &policy{folder: "testdata/legacy", v0: true, config: "builtin_errors: undefined", rules: map[string]string{
		"allow": "policies/allow", "row_filters": "policies/rows", "column_mask": "policies/columnmask",
	}}
	remote := &policy{folder: "testdata/remote", config: "env: [RIGHTS_URL, RIGHTS_SECRET]", rules: map[string]string{
		"allow": "trino/allow", "row_filters": "trino/rowFilters", "column_mask": "trino/columnMask",
	}}
	operations := &policy{folder: "testdata/operations", rules: map[string]string{"allow": "trino/allow"}}
	trino := startTrino(t, groups, batched, legacy, remote, operations)

	t.Run("legacy", (&comparison{
		policy: legacy, trino: trino,
		reads: slices.Concat(byEach([]string{"ann", "bob"}, reads...), byEach([]string{"ivy"}, "SELECT 1")), differences: legacyDifferences,
	}).run)
	t.Run("remote", func(t *testing.T) {
		(&comparison{
			policy: remote, trino: trino,
			script: byEach([]string{"ann", "bob", "eve"}, "SELECT * FROM people", "SELECT * FROM teams", "SHOW TABLES", "SELECT count(email) FROM people"),
			afterEach: func(side string) {
				// Trino asks side by side, so OPA may fetch them several times before it has them.
				if tokens, rights := service.tokens.Swap(0), service.rights.Swap(0); side == "the gateway" && (tokens != 1 || rights != 3) {
					t.Errorf("%s fetched %d tokens, and the rights of three users %d times", side, tokens, rights)
				}
			},
		}).run(t)
	})
	t.Run("batched", (&comparison{
		policy: batched, trino: trino,
		reads:  slices.Concat(byEach([]string{"ann", "bob"}, reads...), byEach([]string{"ivy", "eve", "root"}, "SELECT 1", "SELECT id, ssn FROM people")),
		script: writes, differences: batchedDifferences,
	}).run)
	t.Run("operations", func(t *testing.T) {
		c := &comparison{policy: operations, trino: trino, differences: operationDifferences}
		c.script = c.byOperations(t)
		c.run(t)
	})
}

var reads = []string{
	"SELECT * FROM people",
	"SELECT id, name, email, region FROM people",
	"SELECT count(*) FROM people",
	"SELECT id, salary FROM people",
	"SELECT id FROM people WHERE ssn = '111'",
	"SELECT id FROM people WHERE email LIKE 'a%' OR name = 'Cy' OR region = 'west'",
	"SELECT region, count(DISTINCT email), max(name) FROM people GROUP BY region",
	"SELECT name, title FROM people p JOIN teams t ON p.team = t.id",
	"SELECT a.id, b.id FROM people a JOIN people b USING (email)",
	"WITH named AS (SELECT id, name FROM people) SELECT name FROM named WHERE id IN (SELECT id FROM iceberg.shop.orders) UNION ALL SELECT 'x'",
	"SELECT name, rank() OVER (ORDER BY id DESC) FROM people",
	"EXECUTE IMMEDIATE 'SELECT name, email FROM people WHERE id > ?' USING 1",
	"TABLE as_invoker",
	"TABLE as_definer",
	"TABLE team_titles",
	"TABLE entitlements",
	"TABLE memory.closed.plans",
	"TABLE memory.closed.missing",
	"SELECT nothing FROM people",
	"TABLE iceberg.shop.notes",
	"SELECT name FROM tpch.tiny.region",
	"SHOW CATALOGS",
	"SHOW SCHEMAS",
	"SHOW TABLES",
	"SHOW TABLES FROM memory.closed",
	"DESCRIBE people",
	"DESCRIBE entitlements",
	"SHOW CREATE TABLE teams",
	"SELECT table_schema, table_name FROM information_schema.tables",
	"SELECT table_name, column_name FROM information_schema.columns WHERE table_schema = 'hr'",
	"EXPLAIN (TYPE VALIDATE) SELECT id FROM people",
	"EXPLAIN (TYPE VALIDATE) SELECT ssn FROM people",
	"SET SESSION query_max_run_time = '1h'",
	"SET SESSION redistribute_writes = false",
	"USE memory.hr",
	"USE memory.closed",
}

var writes = []statement{
	{"ann", "INSERT INTO teams VALUES (3, 'legal')"},
	{"bob", "INSERT INTO teams VALUES (4, 'audit')"},
	{"ann", "INSERT INTO teams SELECT id + 10, email FROM people"},
	{"ann", "INSERT INTO people (id) VALUES (9)"},
	{"root", "TABLE teams"},
	{"ann", "INSERT INTO iceberg.shop.orders VALUES (4, 'north', 40)"},
	{"ann", "INSERT INTO iceberg.shop.orders VALUES (5, 'south', 50)"},
	{"bob", "DELETE FROM iceberg.shop.orders"},
	{"ann", "DELETE FROM iceberg.shop.orders WHERE total < 25"},
	{"root", "TABLE iceberg.shop.orders"},
	{"ann", "DROP TABLE teams"},
	{"ann", "CREATE TABLE mine AS SELECT id FROM people"},
	// From here on the tables differ.
	{"ann", "UPDATE iceberg.shop.orders SET total = 0"},
	{"ann", "INSERT INTO iceberg.shop.notes VALUES (3, 'three')"},
}

// The subjects of docs/policy.md.
const (
	definersView = "A `SECURITY DEFINER` view"
	hiddenData   = "What could show or destroy hidden data"
	guardedWrite = "A write under a mask or filter"
)

const wholeView = "id|name|email: 1|Ada|ada@example.com, 2|Bo|bo@example.com, 3|Cy|cy@example.com, 4|Di|NULL, 5|Ed|ed@example.com"

var missingTable = difference{"A missing table that the caller may not know of", "TABLE_NOT_FOUND", "PERMISSION_DENIED"}

var legacyDifferences = map[statement]difference{
	{"ann", "TABLE as_definer"}: {definersView, wholeView, "id|name|email: 1|Ada|ada@example.com, 3|Cy|cy@example.com, 4|Di|NULL, 5|Ed|ed@example.com"},
	{"bob", "TABLE as_definer"}: {
		definersView, "id|name|email: 1|Ada|hidden, 2|Bo|hidden, 3|Cy|hidden, 4|Di|hidden, 5|Ed|hidden", "id|name|email: 3|Cy|hidden, 4|Di|hidden",
	},
	{"ann", "TABLE memory.closed.missing"}: missingTable,
	{"bob", "TABLE memory.closed.missing"}: missingTable,
}

var batchedDifferences = map[statement]difference{
	{"ann", "TABLE as_definer"}: {
		definersView, wholeView, "id|name|email: 1|Ada|BDF85C99F108AB4A49213E5319115385, 2|Bo|6C39FA69476FD3FCB12AF38C776D341E, 4|Di|NULL",
	},
	{"ann", "TABLE memory.closed.missing"}:                        missingTable,
	{"bob", "TABLE memory.closed.missing"}:                        missingTable,
	{"ivy", "SELECT id, ssn FROM people"}:                         {"What a mask or filter reads", "PERMISSION_DENIED", "id|ssn: 5|555"},
	{"ann", "UPDATE iceberg.shop.orders SET total = 0"}:           {guardedWrite, "NOT_SUPPORTED", "UPDATE 2"},
	{"ann", "INSERT INTO iceberg.shop.notes VALUES (3, 'three')"}: {guardedWrite, "NOT_SUPPORTED", "INSERT 1"},
}

// A user who lacks FilterColumns has all columns hidden.
var operationDifferences = map[statement]difference{
	{"only-AccessCatalog-ExecuteQuery-ShowCreateTable", "SHOW CREATE TABLE teams"}: {
		hiddenData, "Create Table: CREATE TABLE memory.hr.teams (\n   id integer,\n   title varchar\n)", "NOT_SUPPORTED",
	},
	{"only-AccessCatalog-ExecuteQuery-ShowCreateTable", "SHOW CREATE VIEW team_titles"}: {
		hiddenData, "Create View: CREATE VIEW memory.hr.team_titles SECURITY DEFINER AS\nSELECT title\nFROM\n  teams", "NOT_SUPPORTED",
	},
	{"only-AccessCatalog-CreateTable-ExecuteQuery", "CREATE OR REPLACE TABLE iceberg.shop.notes (n integer)"}: {
		"`CREATE OR REPLACE`", "CREATE TABLE", "PERMISSION_DENIED",
	},
}

// everyKind has a statement for each operation that these catalogs allow. Each builds on those before it.
var everyKind = []string{
	"SELECT name FROM people",
	"TABLE as_invoker",
	"SHOW CATALOGS",
	"SHOW SCHEMAS",
	"SHOW TABLES",
	"DESCRIBE teams",
	"SHOW CREATE TABLE teams",
	"SHOW CREATE VIEW team_titles",
	"SHOW CREATE SCHEMA memory.hr",
	"USE memory.hr",
	"SET SESSION redistribute_writes = false",
	"SET SESSION iceberg.statistics_enabled = false",
	"SELECT * FROM TABLE(sequence(1, 2))",
	"SELECT count(*) FROM system.runtime.nodes",
	"CREATE SCHEMA memory.work",
	"ALTER SCHEMA memory.work RENAME TO play",
	"DROP SCHEMA memory.play",
	"CREATE TABLE made (n integer)",
	"CREATE TABLE copied AS TABLE teams",
	"INSERT INTO made SELECT id FROM teams",
	"COMMENT ON TABLE made IS 'a'",
	"COMMENT ON COLUMN made.n IS 'b'",
	"ALTER TABLE made ADD COLUMN m integer",
	"ALTER TABLE made RENAME COLUMN m TO k",
	"ALTER TABLE made RENAME TO renamed",
	"TRUNCATE TABLE renamed",
	"DROP TABLE renamed",
	"CREATE VIEW viewed SECURITY INVOKER AS TABLE teams",
	"COMMENT ON VIEW viewed IS 'c'",
	"ALTER VIEW viewed RENAME TO seen",
	"DROP VIEW seen",
	"CREATE FUNCTION memory.hr.twice(n integer) RETURNS integer RETURN 2 * n",
	"SELECT memory.hr.twice(2)",
	"DROP FUNCTION memory.hr.twice(integer)",
	"UPDATE iceberg.shop.orders SET total = total + 1 WHERE id = 1",
	"DELETE FROM iceberg.shop.orders WHERE id = 2",
	"MERGE INTO iceberg.shop.orders o USING teams t ON o.id = t.id WHEN MATCHED THEN DELETE WHEN NOT MATCHED THEN INSERT (id) VALUES (t.id)",
	"ALTER TABLE iceberg.shop.orders ALTER COLUMN total SET DATA TYPE bigint",
	"ALTER TABLE iceberg.shop.orders DROP COLUMN region",
	"ALTER TABLE iceberg.shop.orders SET PROPERTIES format = 'ORC'",
	"UPDATE iceberg.shop.notes SET note = 'a'",
	"DELETE FROM iceberg.shop.notes",
	"ALTER TABLE iceberg.shop.notes EXECUTE optimize",
	"CREATE OR REPLACE TABLE iceberg.shop.notes (n integer)",
	"CALL iceberg.system.unregister_table('shop', 'notes')",
}

// byOperations learns which operations the plugin asks about for each statement. It returns the
// statement for a user who lacks just one of them, in turn, and then for one who has no other.
func (c *comparison) byOperations(t *testing.T) (script []statement) {
	c.createTables(t)
	c.trino.hasCleanTables = false
	for i, sql := range everyKind {
		c.asked.Clear()
		if result := c.direct("testbed").Query(t, sql); result.Error != nil {
			t.Errorf("%s: %v", sql, result.Error)
		}
		asked := map[string]bool{}
		for operation := range c.asked.Range {
			asked[operation.(string)] = true
		}
		operations := slices.Sorted(maps.Keys(asked))
		for _, operation := range operations {
			if i == 0 || operation != "ExecuteQuery" {
				script = append(script, statement{"without-" + operation, sql})
			}
		}
		script = append(script, statement{"only-" + strings.Join(operations, "-"), sql})
	}
	return script
}

// rightsService is what testdata/remote asks. It counts the requests.
type rightsService struct{ tokens, rights atomic.Int32 }

func serveRights(t *testing.T) *rightsService {
	s, routes := &rightsService{}, http.NewServeMux()
	reply := func(w http.ResponseWriter, body string) {
		w.Header().Set("Content-Type", "application/json")
		w.Write([]byte(body))
	}
	routes.HandleFunc("POST /token", func(w http.ResponseWriter, r *http.Request) {
		var body struct{ Secret string }
		if s.tokens.Add(1); json.NewDecoder(r.Body).Decode(&body) == nil && body.Secret == "open sesame" {
			reply(w, `{"token": "granted"}`)
		}
	})
	routes.HandleFunc("GET /rights/{user}", func(w http.ResponseWriter, r *http.Request) {
		if s.rights.Add(1); r.Header.Get("Authorization") == "Bearer granted" {
			w.Header().Set("Cache-Control", "max-age=600")
			reply(w, map[string]string{
				"ann": `{"tables": ["people", "teams"], "filter": "region = 'north'", "masked": ["ssn"]}`,
				"bob": `{"tables": ["people"], "filter": "id > 2", "masked": ["email", "salary"]}`,
				"eve": `{"tables": []}`,
			}[r.PathValue("user")])
		}
	})
	server := httptest.NewServer(routes)
	t.Cleanup(server.Close)
	t.Setenv("RIGHTS_URL", server.URL)
	t.Setenv("RIGHTS_SECRET", "open sesame")
	return s
}
