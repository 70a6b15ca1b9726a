package tags

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"sluice/internal/failure"
	"sluice/internal/schema"
	om "sluice/internal/tags/openmetadatatest"
)

// These test the tags on a whole table or schema.

var (
	onTable  = col("iceberg", "hr", "pay", "")
	onSchema = col("iceberg", "hr", "", "")
)

func TestTagsOnTablesAndSchemas(t *testing.T) {
	server, dir := om.Start(t, om.Table{Name: "trino.lake.HR.Pay", Tags: []string{pii}, Suggested: []string{"Guess"}}), t.TempDir()
	listed := []om.Schema{
		{Name: "trino.lake.HR", Tags: []string{pii}, Suggested: []string{"Guess"}},
		{Name: `trino.lake."a.b"`, Tags: []string{"Old"}, Deleted: true},
		{Name: "trino.unmapped.s", Tags: []string{pii}},
	}
	want := byTag{pii: {onSchema, onTable}, "Guess": {onSchema, onTable}, "Old": {col("iceberg", "a.b", "", "")}}
	for i := range 2*pageSize + 1 {
		name := fmt.Sprintf("s%03d", i)
		listed, want["Many"] = append(listed, om.Schema{Name: "trino.lake." + name, Tags: []string{"Many"}}), append(want["Many"], col("iceberg", name, "", ""))
	}
	server.SetSchemas(listed...)
	cfg := settings(server)
	expect(t, synced(t, cfg, dir), want)
	expect(t, open(t, cfg, dir), want)

	cfg.ConfirmedOnly = true
	delete(want, "Guess")
	expect(t, synced(t, cfg, t.TempDir()), want)
}

func TestOnlyATagThatSomeoneRemovedFromATableOrSchemaEnds(t *testing.T) {
	for name, test := range map[string]struct {
		then []om.Table // without names
		ends bool
	}{
		"removed":                {[]om.Table{{}}, true},
		"soft-deleted, and bare": {[]om.Table{{Deleted: true}}, false},
		"created anew":           {[]om.Table{{ID: "2"}}, false},
		"deleted":                {nil, false},
	} {
		t.Run(name, func(t *testing.T) {
			server, dir := om.Start(t), t.TempDir()
			for _, state := range [][]om.Table{{{Tags: []string{pii}}}, test.then} {
				var listedTables, listedSchemas []om.Table
				for _, e := range state {
					e.Name = "trino.lake.hr"
					listedSchemas = append(listedSchemas, e)
					e.Name += ".pay"
					listedTables = append(listedTables, e)
				}
				server.SetSchemas(listedSchemas...)
				resync(t, open(t, settings(server), dir), server, listedTables...)
			}
			want := byTag{pii: {onSchema, onTable}}
			if test.ends {
				want = byTag{}
			}
			expect(t, open(t, settings(server), dir), want)
		})
	}
}

func TestALostTagOfATableOrSchemaEndsOnlyWithIt(t *testing.T) {
	both := byTag{pii: {onSchema, onTable}}
	for _, test := range []struct {
		answer error
		want   byTag
	}{
		{nil, both},
		{errors.New("Trino is down"), both},
		{failure.New(failure.CatalogNotFound, "still starting"), both},
		{failure.New(failure.ColumnNotFound, "the table is there"), both},
		{failure.New(failure.TableNotFound, "the schema is there"), byTag{pii: {onSchema}}},
		{failure.New(failure.SchemaNotFound, "gone"), byTag{}},
	} {
		server := om.Start(t, om.Table{Name: "trino.lake.hr.pay", Tags: []string{pii}})
		server.SetSchemas(om.Schema{Name: "trino.lake.hr", Tags: []string{pii}})
		s := synced(t, settings(server), t.TempDir())
		s.Connect(func(context.Context, schema.Name, string) (string, error) { return "", test.answer }, nil)
		server.SetSchemas()
		resync(t, s, server)
		expect(t, s, test.want)
	}
}

func TestABadListingOfSchemasFailsTheSync(t *testing.T) {
	for _, test := range []struct {
		status         int
		body, complain string
	}{
		{403, "", "databaseSchemas answered 403"},
		{200, `{}`, "did not answer with a page of schemas"},
		{200, `{"data":[],"paging":{"total":0}}`, "lists tables of the schema s, but not the schema"},
		{200, `{"data":[{"fullyQualifiedName":"trino.lake.s"}],"paging":{"total":2}}`, "listed 1 of its 2 schemas"},
		{200, `{"data":[{"fullyQualifiedName":"trino.lake."}],"paging":{"total":1}}`, "is not service.database.schema"},
	} {
		server := om.Start(t, tagged(people, "email"))
		s := synced(t, settings(server), t.TempDir())
		server.SetTables(with(om.Column{Name: "email"}))
		server.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
			if !strings.HasSuffix(r.URL.Path, "/databaseSchemas") {
				return false
			}
			w.WriteHeader(test.status)
			_, _ = io.WriteString(w, test.body)
			return true
		})
		if err := s.sync(t.Context()); err == nil || !strings.Contains(err.Error(), test.complain) {
			t.Errorf("got %v, want %q", err, test.complain)
		}
		expect(t, s, emailTagged)
	}
}
