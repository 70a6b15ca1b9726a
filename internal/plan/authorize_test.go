package plan

import (
	"encoding/json"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sluice/internal/config"
	"sluice/internal/failure"
	"sluice/internal/schema"
)

// denyOne denies the operation that the token names, and gives the question as its reason.
const denyOne = `package trino
allow := input.action.operation != input.context.identity.claims.deny
reason := json.marshal(object.remove(input.action, ["operation"]))
checkedFunctions := ["ai_*"]
`

func TestEachStatementAsksWhatTrinosPluginWould(t *testing.T) {
	source, err := os.ReadFile("../policy/operation.go")
	if err != nil {
		t.Fatal(err)
	}
	operations := regexp.MustCompile(`Operation = "(\w+)"`).FindAllStringSubmatch(string(source), -1)
	tables := append(someTables(), &schema.Table{Name: schema.Name{Catalog: "system", Schema: "runtime", Object: "tasks"}},
		&schema.Table{Name: schema.Name{Catalog: "c", Schema: "s", Object: "m"}, View: &schema.View{SQL: "SELECT 1 AS a", Materialized: true}, Columns: someTables()[2].Columns})
	planner := offline(t, denyOne, tables, config.Config{})

	// Besides these, all need ExecuteQuery, and AccessCatalog if they name anything in one.
	for sql, want := range map[string]string{
		"SELECT 1":                                       "",
		"SELECT count(*) FROM t":                         "SelectFromColumns c s t",
		"SELECT x.a FROM t x, t y ORDER BY y.b":          "SelectFromColumns c a b s t",
		"SHOW STATS FOR open":                            "SelectFromColumns c s open",
		"EXPLAIN TABLE open":                             "SelectFromColumns c s open",
		"DESCRIBE OUTPUT (TABLE open)":                   "SelectFromColumns c s open",
		"TABLE system.runtime.tasks":                     "ReadSystemInformation; SelectFromColumns system runtime tasks",
		"SELECT abs(1), ai_gen('x')":                     "ExecuteFunction system ai_gen builtin",
		"SELECT s.f(1)":                                  "ExecuteFunction c f s",
		"SELECT * FROM TABLE(system.query('x'))":         "ExecuteFunction c table query system",
		"SELECT * FROM TABLE(sequence(1, 2))":            "",
		"WITH SESSION c.p = 1 SELECT 1":                  "SetCatalogSessionProperty c p",
		"INSERT INTO t (a) TABLE open":                   "InsertIntoTable c s t; SelectFromColumns c s open",
		"DELETE FROM t":                                  "DeleteFromTable c s t",
		"DELETE FROM t WHERE a = 1":                      "DeleteFromTable c s t; SelectFromColumns c a s t",
		"UPDATE t SET a = c":                             "SelectFromColumns c c s t; UpdateTableColumns c a s t",
		"TRUNCATE TABLE t":                               "TruncateTable c s t",
		"ANALYZE open":                                   "InsertIntoTable c s open; SelectFromColumns c a s open",
		"ALTER TABLE t EXECUTE optimize":                 "ExecuteTableProcedure OPTIMIZE c s t; SelectFromColumns c s t",
		"REFRESH MATERIALIZED VIEW v":                    "RefreshMaterializedView c s v",
		"CALL system.p(1)":                               "ExecuteProcedure c p system",
		"CREATE CATALOG n USING x":                       "CreateCatalog n",
		"DROP CATALOG n":                                 "DropCatalog n",
		"CREATE SCHEMA n WITH (k = ARRAY[1, 'x'])":       "CreateSchema c 1 x n",
		"CREATE SCHEMA n AUTHORIZATION bob":              "CreateSchema c n; SetSchemaAuthorization bob USER c n",
		"ALTER SCHEMA s RENAME TO n":                     "RenameSchema c s c n",
		"DROP SCHEMA s":                                  "DropSchema c s",
		"CREATE TABLE n (LIKE open)":                     "CreateTable c s n; SelectFromColumns c s open",
		"CREATE OR REPLACE TABLE n AS SELECT 1 a":        "CreateTable c s n",
		"CREATE OR REPLACE TABLE t AS SELECT 1 a":        "CreateTable c s t; DropTable c s t",
		"ALTER TABLE t RENAME TO n":                      "RenameTable c s t c s n",
		"ALTER TABLE t SET PROPERTIES k = true":          "SetTableProperties c true s t",
		"ALTER TABLE t SET AUTHORIZATION ROLE r":         "SetTableAuthorization r ROLE c s t",
		"ALTER TABLE t ADD COLUMN n int":                 "AddColumn c s t",
		"ALTER TABLE t DROP COLUMN a":                    "DropColumn c s t",
		"ALTER TABLE t RENAME COLUMN a TO n":             "RenameColumn c s t",
		"ALTER TABLE t ALTER COLUMN a DROP NOT NULL":     "AlterColumn c s t",
		"DROP TABLE t":                                   "DropTable c s t",
		"COMMENT ON TABLE t IS 'x'":                      "SetTableComment c s t",
		"COMMENT ON VIEW v IS 'x'":                       "SetViewComment c s v",
		"COMMENT ON COLUMN t.a IS 'x'":                   "SetColumnComment c s t",
		"CREATE VIEW n AS TABLE open":                    "CreateView c s n; SelectFromColumns c s open",
		"CREATE OR REPLACE VIEW v AS SELECT 1 a":         "CreateView c s v; DropView c s v",
		"ALTER VIEW v RENAME TO n":                       "RenameView c s v c s n; SelectFromColumns NOT_SUPPORTED",
		"ALTER VIEW v SET AUTHORIZATION bob":             "SetViewAuthorization bob USER c s v",
		"DROP VIEW v":                                    "DropView c s v",
		"CREATE MATERIALIZED VIEW n AS SELECT s.f()":     "CreateMaterializedView c s n; CreateViewWithExecuteFunction NOT_SUPPORTED; ExecuteFunction c f s",
		"CREATE MATERIALIZED VIEW n AS TABLE open":       "CreateMaterializedView c s n; CreateViewWithSelectFromColumns NOT_SUPPORTED; SelectFromColumns c s open",
		"ALTER MATERIALIZED VIEW m RENAME TO n":          "RenameMaterializedView c s m c s n",
		"ALTER MATERIALIZED VIEW m SET PROPERTIES k = 1": "SetMaterializedViewProperties c 1 s m",
		"DROP MATERIALIZED VIEW m":                       "DropMaterializedView c s m",
		"CREATE FUNCTION f() RETURNS int RETURN 1":       "CreateFunction c f s",
		"DROP FUNCTION f()":                              "DropFunction c f s",
		"SHOW CREATE FUNCTION f":                         "ShowCreateFunction c f s",
		"SHOW CREATE SCHEMA s":                           "ShowCreateSchema c s",
		"SHOW CREATE VIEW v":                             "FilterColumns NOT_SUPPORTED; ShowCreateTable c s v",
		"SHOW FUNCTIONS FROM s":                          "ShowFunctions c s",
		"SHOW SCHEMAS":                                   "SelectFromColumns c schema_name information_schema schemata; ShowSchemas c",
		"SHOW TABLES":                                    "SelectFromColumns c table_name table_schema information_schema tables; ShowTables c s",
		"DESCRIBE t":                                     "SelectFromColumns c column_name data_type table_name table_schema information_schema columns; ShowColumns c s t",
		"USE s":                                          "FilterCatalogs; FilterSchemas c s",
		"SET SESSION p = 1":                              "SetSystemSessionProperty p",
		"RESET SESSION p":                                "",
		"PREPARE q FROM DROP TABLE t":                    "",
		"EXECUTE IMMEDIATE 'DROP TABLE t'":               "DropTable c s t",
		"MERGE INTO t USING (VALUES 1) s (k) ON a = k WHEN MATCHED AND k = 1 THEN DELETE WHEN MATCHED THEN UPDATE SET b = 'x' " +
			"WHEN NOT MATCHED THEN INSERT (a) VALUES (k)": "DeleteFromTable c s t; InsertIntoTable c s t; SelectFromColumns c a s t; UpdateTableColumns c b s t",
	} {
		var needs []string
		for _, operation := range operations {
			req := request(sql)
			req.Caller.Claims = map[string]any{"deny": operation[1]}
			switch refusal := planner.Plan(t.Context(), req).Refusal; {
			case operation[1] == "ExecuteQuery" && refusal == nil:
				t.Errorf("%s runs without ExecuteQuery", sql)
			case operation[1] == "AccessCatalog" && refusal == nil && strings.Contains(want, " c s t"):
				t.Errorf("%s runs without AccessCatalog", sql)
			case refusal != nil && operation[1] != "ExecuteQuery" && operation[1] != "AccessCatalog":
				needs = append(needs, strings.TrimSpace(operation[1]+" "+valuesIn(refusal)))
			}
		}
		if got := strings.Join(slices.Sorted(slices.Values(needs)), "; "); got != want {
			t.Errorf("%s\n got %s\nwant %s", sql, got, want)
		}
	}
}

// valuesIn returns the values in the question that a refusal quotes, in the order of their keys.
func valuesIn(refusal *failure.Error) string {
	if refusal.Code != failure.PermissionDenied {
		return refusal.Code.Name
	}
	_, question, _ := strings.Cut(refusal.Message, ": {")
	if !json.Valid([]byte("{" + question)) {
		return ""
	}
	values := regexp.MustCompile(`"\w+":|[][{}",]`).ReplaceAllString(question, " ")
	return strings.Join(strings.Fields(values), " ")
}
