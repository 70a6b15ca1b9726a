package conformance

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

// These cases need more than a transcript has: a header, a page, or a value that varies.

// governed starts a gateway at which ann may do anything in a new schema, under
// the rules. In those, $ stands for the schema.
func governed(t *testing.T, catalog, rules, config string) (ann, trino *testbed.Client) {
	t.Helper()
	schema := testbed.Schema(t, catalog)
	g := testbed.StartGateway(t, testbed.GatewayOptions{Config: config, Governance: strings.ReplaceAll(
		"version: 1\nroles:\n  ann: {can: [select, modify, create], scope: [$.*], "+rules+"}", "$", catalog+"."+schema)})
	return g.Client("ann", "ann").In(catalog, schema), testbed.Direct(t).In(catalog, schema)
}

func TestTimeTravelIsRefusedWhereANameMeantAnotherColumn(t *testing.T) {
	t.Parallel()
	ann, trino := governed(t, "iceberg", "masks: [{column: $.t.email, mask: redact}]", "")
	asOfNow := func() string {
		return " FROM t FOR VERSION AS OF " + trino.Must(t, `SELECT max_by(snapshot_id, committed_at) FROM "t$snapshots"`).Lines()[0]
	}
	trino.Must(t, "CREATE TABLE t AS SELECT 1 AS id, 'secret' AS contact")
	first, then := asOfNow(), trino.Must(t, "SELECT current_timestamp").Lines()[0]
	trino.Must(t, "ALTER TABLE t RENAME COLUMN contact TO email")
	trino.Must(t, "ALTER TABLE t ADD COLUMN contact varchar")
	trino.Must(t, "INSERT INTO t VALUES (2, 'secret', 'open')")
	second := asOfNow()

	for _, from := range []string{first, " FROM t FOR TIMESTAMP AS OF TIMESTAMP '" + then + "' + INTERVAL '0' SECOND"} {
		failsWith(t, ann.Query(t, "SELECT contact"+from), "NOT_SUPPORTED", "meant another column")
		sameLines(t, ann.Must(t, "SELECT id"+from).Lines(), []string{"1"})
	}
	sameLines(t, ann.Must(t, "SELECT email, contact"+second+" WHERE id = 2").Lines(), []string{"***REDACTED***|open"})

	// A column in the same place and of the same name can be another too.
	trino.Must(t, "ALTER TABLE t DROP COLUMN contact")
	trino.Must(t, "ALTER TABLE t ADD COLUMN contact varchar")
	failsWith(t, ann.Query(t, "EXECUTE IMMEDIATE 'SELECT contact FROM t FOR VERSION AS OF ?' USING "+second[strings.LastIndex(second, " "):]), "NOT_SUPPORTED", "meant another column")
}

func TestAFilterGoesByThePolicysZoneAndLanguage(t *testing.T) {
	t.Parallel()
	ann, trino := governed(t, "memory", `filters: [{table: $.times, where: "at < TIMESTAMP '2024-01-02 00:00'"},
    {table: $.days, where: "date_format(day, '%M') <> 'January'"}]`, "policy: {time_zone: Asia/Tokyo}")
	trino.Must(t, "CREATE TABLE times (name, at) AS VALUES ('before', TIMESTAMP '2024-01-01 14:00 UTC'), ('after', TIMESTAMP '2024-01-01 16:00 UTC')")
	trino.Must(t, "CREATE TABLE days (name, day) AS VALUES ('winter', DATE '2024-01-01'), ('summer', DATE '2024-07-01')")
	for _, zone := range []string{"UTC", "America/Los_Angeles", "+14:00"} {
		ann.Header = http.Header{"X-Trino-Time-Zone": {zone}, "X-Trino-Language": {"fr-FR"}}
		sameLines(t, ann.Must(t, "SELECT name FROM times").Lines(), []string{"before"})
		sameLines(t, ann.Must(t, "SELECT name FROM days").Lines(), []string{"summer"})
	}
	failsWith(t, ann.Query(t, "SELECT date_format(day, '%M') FROM days"), "NOT_SUPPORTED", "language")
}

func TestPlansAndProgressAreRealUnderMasks(t *testing.T) {
	t.Parallel()
	ann, trino := governed(t, "iceberg", "masks: [{column: $.t.name, mask: sha256}]", "")
	trino.Must(t, "CREATE TABLE t AS SELECT nationkey, name FROM tpch.tiny.nation")
	result := ann.Must(t, "SELECT name FROM t")
	if got := fmt.Sprint(result.Stats["processedRows"], result.Stats["processedBytes"]); got != "25 0" {
		t.Errorf("rows and bytes: %s", got)
	}
	mentions(t, ann.Must(t, "EXPLAIN SELECT name FROM t").Lines()[0], "iceberg:"+trino.Schema+".t", "rows: 25")

	profile := ann.Must(t, "EXPLAIN ANALYZE SELECT name FROM t").Lines()[0]
	mentions(t, profile, "Input: 25 rows")
	if size := regexp.MustCompile(`\d[kM]?B\b`).FindString(profile); size != "" {
		t.Errorf("the profile has the size %s, which tells the lengths of masked values", size)
	}
}

func TestTheFirstPageHasTheWarnings(t *testing.T) {
	t.Parallel()
	_, ann, _ := masked(t, "memory", testbed.GatewayOptions{Config: "policy: {warn: true}"})
	mentions(t, fmt.Sprint(ann.Must(t, "TABLE people").Pages[0].Warnings), "are filtered", "are masked")
}

func TestIfNotExistsPassesOnlyOverATableThatExists(t *testing.T) {
	t.Parallel()
	ann, trino := governed(t, "shared_hive", "level: 1", "")
	// Iceberg leaves the folder behind, in which Hive will not create a table.
	trino.Must(t, "CREATE TABLE shared_iceberg."+trino.Schema+".t (a int)")
	trino.Must(t, "DROP TABLE shared_iceberg."+trino.Schema+".t")
	failsWith(t, ann.Query(t, "CREATE TABLE IF NOT EXISTS t AS SELECT 1 AS a"), "HIVE_PATH_ALREADY_EXISTS")

	create := submitHeld(t, ann, "CREATE TABLE IF NOT EXISTS u (a int)")
	trino.Must(t, "CREATE TABLE u (a int)")
	if result := create(); result.Error != nil {
		t.Error(result.Error)
	}
}
