package plan_test

import (
	"strings"
	"testing"

	"sluice/internal/plan"
	"sluice/internal/plan/plantest"
)

func TestAFailedCatalogIsNamedOnlyToThoseWhoSeeIt(t *testing.T) {
	const failed = `{"error":{"message":"Connection refused","errorName":"JDBC_ERROR","errorType":"EXTERNAL","errorCode":67108864}}`
	const columns = `{"columns":["Column\tvarchar","Type\tvarchar"],"rows":[["a","integer"]]}`
	script := `| version: 1
| roles: {ann: {can: [select], scope: ["*.*.*"]}, bob: {can: [select], scope: [live.*.*]}}
trino "sluice: SELECT current_catalog, current_schema, current_path, version()" {}
trino 'sluice: SHOW COLUMNS FROM "live"."s"."v"' ` + columns + `
trino 'sluice: SHOW CREATE TABLE "live"."s"."v"' {"columns":["Create\tvarchar"],"rows":[["CREATE VIEW live.s.v AS TABLE down.s.t"]]}
trino 'sluice: SELECT * FROM "live"."s"."v" LIMIT 0' ` + failed + `
trino 'sluice: SHOW SCHEMAS FROM "live"' {"columns":["Schema\tvarchar"],"rows":[["s"]]}
trino 'sluice: SHOW TABLES FROM "live"."s"' {"columns":["Table\tvarchar"],"rows":[["v"]]}
trino 'sluice: SHOW COLUMNS FROM "down"."s"."t"' ` + failed + `
trino 'sluice: SHOW CREATE TABLE "down"."s"."t"' ` + failed + "\n"
	for statement, isNamed := range map[string]bool{"ann> TABLE down.s.t": true, "ann> TABLE live.s.v": true, "bob> TABLE live.s.v": false} {
		player := plantest.NewPlayer(t, "")
		player.Describe = func(planned *plan.Plan, _ bool) []string {
			if e := planned.Refusal; e == nil || strings.Contains(e.Message, "down") != isNamed || isNamed && !strings.HasSuffix(e.Message, "(in catalog 'down')") {
				t.Errorf("%s: got %v", statement, e)
			}
			return nil
		}
		player.Play(strings.ReplaceAll(script, "'", "`") + statement + "\n")
	}
}
