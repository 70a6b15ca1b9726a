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
	var listings atomic.Int32
	catalog.Intercept(func(http.ResponseWriter, *http.Request) bool { listings.Add(1); return false })
	after := func(what, want string, tables ...om.Table) {
		t.Helper()
		catalog.SetTables(append(tables, other)...)
		start := listings.Load()
		testbed.Eventually(t, "a whole sync has passed", func() bool { return listings.Load() >= start+2 })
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
	start := listings.Load()
	testbed.Eventually(t, "a whole sync has passed", func() bool { return listings.Load() >= start+2 })
	trino.Must(t, "ALTER TABLE "+people+" ADD COLUMN email varchar")
	trino.Must(t, "UPDATE "+people+" SET email = 'open'")
	after("Trino dropped the column", "open", listed(om.Column{Type: "TEXT"}))

	after("tagging it again", masked, tagged)
	after("a steward removed the tag", "open", listed(om.Column{}))
}
