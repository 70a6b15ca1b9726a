package testbed

import (
	"io"
	"slices"
	"strings"
	"testing"
)

func TestWithoutTrinoTheErrorSaysWhatToDo(t *testing.T) {
	nowhere, err := FreeAddress()
	check(t, err)
	for _, c := range []struct{ url, version, want string }{
		{"", "", "Install micromamba, mamba or conda, or else Maven and Java 17; or set TRINO_URL"},
		{"", "476", "Install Maven and Java 24; or set TRINO_URL"},
		{"", "latest", "TRINO_VERSION must be a release number"},
		{"http://" + nowhere, "", "TRINO_URL is set, but the Trino there does not run queries"},
	} {
		useEmptyCache(t)
		t.Setenv("PATH", t.TempDir())
		t.Setenv("TRINO_URL", c.url)
		t.Setenv("TRINO_VERSION", c.version)
		if _, _, err := StartTrino(t.Context(), io.Discard); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestClientKeepsWhatItReceives(t *testing.T) {
	trino := Direct(t).In("iceberg", Schema(t, "iceberg"))

	created := trino.Must(t, "CREATE TABLE t AS SELECT 9007199254740993 AS big, CAST(NULL AS varchar) AS nothing")
	if created.UpdateType != "CREATE TABLE" || created.UpdateCount == nil || *created.UpdateCount != 1 {
		t.Errorf("update: %q, %v", created.UpdateType, created.UpdateCount)
	}
	read := trino.Must(t, "SELECT * FROM t")
	if want := []Column{{"big", "bigint"}, {"nothing", "varchar"}}; !slices.Equal(read.Columns, want) {
		t.Errorf("columns: got %v, want %v", read.Columns, want)
	}
	if want := []string{"9007199254740993|NULL"}; !slices.Equal(read.Lines(), want) || read.Stats["processedRows"] != 1.0 {
		t.Errorf("got %v with %v, want %v", read.Lines(), read.Stats, want)
	}
	failed := trino.Query(t, "SELECT\n  missing FROM t").Error
	if failed == nil || failed.Name != "COLUMN_NOT_FOUND" || failed.Location != (Location{2, 3}) {
		t.Errorf("error: %+v", failed)
	}
	warned := trino.Must(t, "SELECT * FROM (SELECT * FROM t ORDER BY big)").Warnings
	if len(warned) != 1 || warned[0].Code.Name != "REDUNDANT_ORDER_BY" {
		t.Errorf("warnings: %+v", warned)
	}
}

func TestClientFollowsTheSession(t *testing.T) {
	trino := Direct(t)
	for _, sql := range []string{
		"USE tpch.tiny",
		"SET SESSION query_max_run_time = '7 m'",
		"PREPARE p FROM SELECT name || '+;=&' FROM region WHERE regionkey = ?",
		"START TRANSACTION",
	} {
		trino.Must(t, sql)
	}
	if got := trino.Must(t, "EXECUTE p USING 2").Lines(); !slices.Equal(got, []string{"ASIA+;=&"}) {
		t.Errorf("got %v", got)
	}
	if trino.Properties["query_max_run_time"] != "7 m" || trino.Transaction == "" {
		t.Errorf("the session is not set: %+v", trino)
	}
	for _, sql := range []string{"COMMIT", "DEALLOCATE PREPARE p", "RESET SESSION query_max_run_time"} {
		trino.Must(t, sql)
	}
	if len(trino.Properties)+len(trino.Prepared) > 0 || trino.Transaction != "" {
		t.Errorf("the session is not cleared: %+v", trino)
	}
}
