package conformance

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	om "sluice/internal/tags/openmetadatatest"
	"sluice/internal/testbed"
)

// syncWaiter returns a function that waits until a whole sync has begun and ended.
func syncWaiter(t *testing.T, catalog *om.Server) func() {
	var begun atomic.Int32
	catalog.Intercept(func(_ http.ResponseWriter, r *http.Request) bool {
		if strings.HasSuffix(r.URL.Path, "/tables") {
			begun.Add(1)
		}
		return false
	})
	return func() {
		t.Helper()
		start := begun.Load()
		testbed.Eventually(t, "a whole sync has passed", func() bool { return begun.Load() >= start+2 })
	}
}

func TestOpenMetadatasTagsOnSchemasAndTablesHoldWhileTrinoHasThose(t *testing.T) {
	plain, hr, trino := "memory."+testbed.Schema(t, "memory"), "memory."+testbed.Schema(t, "memory"), testbed.Direct(t)
	create := func(tables ...string) {
		for _, table := range tables {
			trino.Must(t, "CREATE TABLE "+table+" AS SELECT 'secret' AS x")
		}
	}
	create(plain+".open", plain+".people", plain+".fresh", hr+".pay")
	open := om.Table{Name: "trino." + plain + ".open", Columns: []om.Column{{Name: "x", Tags: []string{"Public"}}}}
	catalog := om.Start(t, open, om.Table{Name: "trino." + plain + ".people", Tags: []string{"PII"}})
	catalog.SetSchemas(om.Schema{Name: "trino." + hr, Tags: []string{"Payroll"}})
	awaitSync := syncWaiter(t, catalog)
	ann := testbed.StartGateway(t, testbed.GatewayOptions{
		Governance: `version: 1
roles: {analyst: {can: [select], scope: [memory.*.*]}}
rules: {all: {deny: [{tag: Payroll}], masks: [{tag: PII, mask: redact}, {tag: Unclassified, mask: "null"}]}}`,
		Config: fmt.Sprintf("policy: {openmetadata: {url: %q, token: %s, interval: 1s, catalogs: [{service: trino, database: memory}]}}", catalog.URL, om.Token),
	}).Client("ann", "analyst")
	holds := func() {
		t.Helper()
		awaitSync()
		gets(t, ann, "SELECT x FROM "+plain+".open", "secret")
		gets(t, ann, "SELECT x FROM "+plain+".fresh", "NULL")
		gets(t, ann, "SELECT x FROM "+plain+".people", "***REDACTED***")
		isDenied(t, ann, "SELECT x FROM "+hr+".pay", "a rule denies")
	}
	holds()
	catalog.SetTables(open)
	catalog.SetSchemas()
	holds()

	for _, sql := range []string{"DROP TABLE " + plain + ".people", "DROP TABLE " + hr + ".pay", "DROP SCHEMA " + hr} {
		trino.Must(t, sql)
	}
	awaitSync()
	trino.Must(t, "CREATE SCHEMA "+hr)
	create(plain+".people", hr+".pay")
	gets(t, ann, "SELECT x FROM "+plain+".people", "NULL")
	gets(t, ann, "SELECT x FROM "+hr+".pay", "NULL")
}

func TestATagThatOpenMetadataLosesMasksOnWhileTrinoHasTheColumn(t *testing.T) {
	schema, trino := testbed.Schema(t, "iceberg"), testbed.Direct(t)
	people := "iceberg." + schema + ".people"
	trino.Must(t, "CREATE TABLE "+people+" AS SELECT 1 AS id, 'secret' AS email")
	other := om.Table{Name: "trino." + people + "_2", Columns: []om.Column{{Name: "id"}}}
	listed := func(email om.Column) om.Table {
		email.Name = "email"
		return om.Table{Name: "trino." + people, Columns: []om.Column{{Name: "id"}, email}}
	}
	tagged := listed(om.Column{Tags: []string{"PII"}})
	catalog := om.Start(t, other, tagged)
	options := testbed.GatewayOptions{
		Governance: "version: 1\nroles: {analyst: {can: [select], scope: [iceberg.*.*], masks: [{tag: PII, mask: redact}]}}",
		Config: fmt.Sprintf("store: {url: %q}\nlinks: {key_file: links.key}\n", testbed.Postgres(t).URL) +
			fmt.Sprintf("policy: {openmetadata: {url: %q, token: %s, interval: 1s, catalogs: [{service: trino, database: iceberg}]}}", catalog.URL, om.Token),
		Files: map[string]string{"links.key": strings.Repeat("k", 32)},
	}
	g := testbed.StartGateway(t, options)
	awaitSync := syncWaiter(t, catalog)
	after := func(what, want string, tables ...om.Table) {
		t.Helper()
		catalog.SetTables(append(tables, other)...)
		awaitSync()
		if got := g.Client("ann", "analyst").Must(t, "SELECT email FROM "+people).Rows[0].Text()[0]; got != want {
			t.Errorf("after %s, the email is %s", what, got)
		}
	}
	const masked = "***REDACTED***"
	softDeleted := tagged
	softDeleted.Deleted = true
	after("a soft delete", masked, softDeleted)
	after("a hard delete", masked)
	after("its return", masked, tagged)
	after("a change of type", masked, listed(om.Column{Type: "TEXT"}))

	g.Kill()
	g = testbed.StartGateway(t, options)
	after("a new replica took over", masked, listed(om.Column{Type: "TEXT"}))

	trino.Must(t, "ALTER TABLE "+people+" DROP COLUMN email")
	awaitSync()
	trino.Must(t, "ALTER TABLE "+people+" ADD COLUMN email varchar")
	trino.Must(t, "UPDATE "+people+" SET email = 'open'")
	after("Trino dropped the column", "open", listed(om.Column{Type: "TEXT"}))

	after("tagging it again", masked, tagged)
	after("a steward removed the tag", "open", listed(om.Column{}))
}
