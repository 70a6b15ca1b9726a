package plan

import (
	"cmp"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"testing"

	"sluice/internal/config"
	"sluice/internal/upstream"
)

// examples has a statement of each type in package syntax.
var examples = []string{
	"SELECT 1", "SHOW STATS FOR t", "SHOW TABLES", "SHOW CREATE TABLE t", "SHOW GRANTS",
	"INSERT INTO t VALUES 1", "UPDATE t SET a = 1", "DELETE FROM t", "MERGE INTO t USING u ON true WHEN MATCHED THEN DELETE", "ALTER TABLE t EXECUTE optimize",
	"CREATE CATALOG n USING x", "CREATE SCHEMA n", "CREATE TABLE n (a int)", "CREATE TABLE n AS SELECT 1 a", "CREATE VIEW n AS SELECT 1 a",
	"CREATE FUNCTION f() RETURNS int RETURN 1", "DROP TABLE t", "TRUNCATE TABLE t", "ALTER TABLE t RENAME TO n", "ALTER TABLE t ADD COLUMN n int",
	"ALTER TABLE t DROP COLUMN a", "ALTER TABLE t SET PROPERTIES k = 1", "COMMENT ON TABLE t IS 'x'", "ANALYZE t", "REFRESH MATERIALIZED VIEW v",
	"GRANT SELECT ON t TO bob", "GRANT r TO bob", "CREATE ROLE r", "DROP ROLE r", "ALTER TABLE t SET AUTHORIZATION bob",
	"CALL p()", "USE s", "SET SESSION p = 1", "SET PATH s", "SET TIME ZONE LOCAL", "COMMIT", "PREPARE q FROM SELECT 1", "DEALLOCATE PREPARE q",
	"SET ROLE r", "SET SESSION AUTHORIZATION bob", "CREATE BRANCH b IN TABLE t",
}

// unwrapped are the statements around another, which is the one to be dispatched.
var unwrapped = []string{"Explain", "Describe", "Execute", "ExecuteImmediate"}

func TestEveryTypeOfStatementHasAHandlerWithAllItsSteps(t *testing.T) {
	planner, handled := offline(t, rules, someTables(), config.Config{}), slices.Clone(unwrapped)
	for _, sql := range examples {
		p := planner.newPlanning(t.Context(), planner.engine.Snapshot(), request(sql), true)
		if err := cmp.Or(p.identify(), p.parse(upstream.Defaults{})); err != nil {
			t.Fatalf("%s: %v", sql, err)
		}
		if p.handler.isComplete() {
			handled = append(handled, reflect.TypeOf(p.st.Node).Elem().Name())
		}
	}

	files, _ := filepath.Glob("../syntax/*.go")
	types := 0
	for _, file := range files {
		source, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, match := range regexp.MustCompile(`type (\w+) struct \{\s*isStatement\b`).FindAllStringSubmatch(string(source), -1) {
			if types++; !slices.Contains(handled, match[1]) {
				t.Errorf("syntax.%s needs an example here, and a case in dispatch whose handler has all three steps", match[1])
			}
		}
	}
	if types != len(handled) {
		t.Errorf("found %d types of statement, and handlers for %d", types, len(handled))
	}
}
