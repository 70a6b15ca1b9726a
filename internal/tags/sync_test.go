package tags

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/schema"
	om "sluice/internal/tags/openmetadatatest"
)

const pii = "PII.Sensitive"

func tagged(table, column string) om.Table {
	return om.Table{Name: table, Columns: []om.Column{{Name: "id"}, {Name: column, Tags: []string{pii}}}}
}

func col(catalog, schemaName, table, name string) Column {
	return Column{schema.Name{Catalog: catalog, Schema: schemaName, Object: table}, name}
}

func settings(server *om.Server) config.OpenMetadata {
	return config.OpenMetadata{URL: server.URL, Token: om.Token, Catalogs: []config.CatalogMapping{{Service: "trino", Database: "lake", Catalog: "Iceberg"}}}
}

func open(t *testing.T, cfg config.OpenMetadata, dir string) *Sync {
	t.Helper()
	s, err := Open(cfg, dir)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func synced(t *testing.T, cfg config.OpenMetadata, dir string) *Sync {
	t.Helper()
	s := open(t, cfg, dir)
	if err := s.sync(t.Context()); err != nil {
		t.Fatal(err)
	}
	return s
}

// expect checks the tags in force; nil means that there must be none to rely on.
func expect(t *testing.T, s *Sync, want byTag) {
	t.Helper()
	if got, ok := s.Current(); ok != (want != nil) || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %v, %v\nwant %v", got, ok, want)
	}
}

func TestNamesAndKindsOfTags(t *testing.T) {
	server := om.Start(t,
		tagged("trino.lake.Risk.Customers", "SSN"),
		tagged(`trino.lake."a.b"."c.d"`, "e.f"),
		tagged("trino.lake.x.a__reserved__arrow__b", "c__reserved__colon__d"),
		tagged(`"pg.prod".crm.public.people`, "email"),
		tagged("trino.unmapped.s.t", "c"),
		om.Table{Name: "trino.lake.risk.loans", Columns: []om.Column{
			{Name: "phone", Suggested: []string{pii}},
			{Name: "holder", Tags: []string{"Tier.1"}, Children: []om.Column{
				{Name: "dob", Tags: []string{pii}},
				{Name: "address", Children: []om.Column{{Name: "street", Tags: []string{pii, "Geo"}}}},
			}},
		}},
	)
	cfg := settings(server)
	cfg.URL += "/api/"
	cfg.Catalogs = append(cfg.Catalogs, config.CatalogMapping{Service: "pg.prod", Database: "crm"})
	holder := col("iceberg", "risk", "loans", "holder")
	want := byTag{"Tier.1": {holder}, "Geo": {holder}, pii: {
		col("crm", "public", "people", "email"),
		col("iceberg", "a.b", "c.d", "e.f"),
		col("iceberg", "risk", "customers", "ssn"),
		holder,
		col("iceberg", "risk", "loans", "phone"),
		col("iceberg", "x", "a>b", "c::d"),
	}}
	expect(t, synced(t, cfg, t.TempDir()), want)

	cfg.ConfirmedOnly = true
	want[pii] = append(want[pii][:4], want[pii][5])
	expect(t, synced(t, cfg, t.TempDir()), want)
}

func manyTables(n int) (tables []om.Table, want byTag) {
	want = byTag{}
	for i := range n {
		name := fmt.Sprintf("t%04d", i)
		tables = append(tables, tagged("trino.lake.s."+name, "c"))
		want[pii] = append(want[pii], col("iceberg", "s", name, "c"))
	}
	return tables, want
}

func TestBadSyncKeepsTheLastGoodTags(t *testing.T) {
	const oneTable = `[{"fullyQualifiedName":"trino.lake.s.z","columns":[]}]`
	tests := []struct {
		name     string
		later    bool // the first page is served as usual
		status   int
		body     string
		complain string
	}{
		{"server error on a later page", true, 500, "", "500"},
		{"token refused", false, 401, "", "401"},
		{"login page", false, 200, "<html>", "read a page"},
		{"cut reply", true, 200, `{"data":[{"fullyQ`, "read a page"},
		{"other JSON", false, 200, `{}`, "did not answer with a page"},
		{"listing ends early", true, 200, `{"data":[],"paging":{"total":250}}`, "listed 100 of its 250"},
		{"no tables", false, 200, `{"data":[],"paging":{"total":0}}`, "lists no tables"},
		{"endless cursor", true, 200, `{"data":` + oneTable + `,"paging":{"total":250,"after":"x"}}`, "does not end"},
		{"no columns", false, 200, `{"data":[{"fullyQualifiedName":"trino.lake.s.t"}],"paging":{"total":1}}`, "without its columns"},
		{"odd name", false, 200, `{"data":[{"fullyQualifiedName":"trino.lake.\"s.t"}],"paging":{"total":1}}`, "is not service.database"},
	}
	tables, want := manyTables(250)
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			server, dir := om.Start(t, tables...), t.TempDir()
			s := synced(t, settings(server), dir)
			<-s.Changed()
			server.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
				if test.later && !r.URL.Query().Has("after") {
					return false
				}
				w.WriteHeader(test.status)
				_, _ = io.WriteString(w, test.body)
				return true
			})
			if err := s.sync(t.Context()); err == nil || !strings.Contains(err.Error(), test.complain) {
				t.Fatalf("got %v, want %q", err, test.complain)
			}
			if len(s.Changed()) != 0 {
				t.Error("a change was announced")
			}
			expect(t, s, want)
			expect(t, open(t, settings(server), dir), want)
		})
	}
}

func TestRunFollowsTheServer(t *testing.T) {
	server := om.Start(t, om.Table{Name: "trino.lake.s.t", Columns: []om.Column{{Name: "email"}}})
	var requests atomic.Int32
	server.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
		down := requests.Add(1) <= 2
		if down {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		return down
	})
	cfg := settings(server)
	cfg.Interval = 5 * time.Millisecond
	s := open(t, cfg, filepath.Join(t.TempDir(), "not-yet-made"))
	expect(t, s, nil)

	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { s.Run(ctx) })
	defer running.Wait()
	defer stop()

	<-s.Changed()
	expect(t, s, byTag{})
	server.SetTables(tagged("trino.lake.s.t", "email"))
	<-s.Changed()
	expect(t, s, byTag{pii: {col("iceberg", "s", "t", "email")}})
}

func TestSameTagsAreNoChange(t *testing.T) {
	tables, _ := manyTables(3)
	cfg, dir := settings(om.Start(t, tables...)), t.TempDir()
	synced(t, cfg, dir)
	if restarted := synced(t, cfg, dir); len(restarted.Changed()) != 0 {
		t.Error("a change was announced")
	}
}

func TestSavedTagsCountOnlyIfTheyCoverTheConfiguration(t *testing.T) {
	tables, want := manyTables(1)
	cfg, dir := settings(om.Start(t, tables...)), t.TempDir()
	cfg.ConfirmedOnly = true
	synced(t, cfg, dir)
	expect(t, open(t, cfg, dir), want)

	wider := cfg
	wider.ConfirmedOnly = false
	expect(t, open(t, wider, dir), nil)
	wider = cfg
	wider.Catalogs = append(wider.Catalogs, config.CatalogMapping{Service: "trino", Database: "hive"})
	expect(t, open(t, wider, dir), nil)
}

func TestDamagedOrNewerFile(t *testing.T) {
	cfg, dir := settings(om.Start(t)), t.TempDir()
	write := func(content string) {
		if err := os.WriteFile(filepath.Join(dir, fileName), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write(`{"version":1,"tags":{"PII`)
	expect(t, open(t, cfg, dir), nil)
	write(`{"version":2,"tags":[]}`)
	if _, err := Open(cfg, dir); err == nil || !strings.Contains(err.Error(), "newer version") {
		t.Errorf("got %v", err)
	}
}

func TestTagsThatCannotBeSavedTakeEffectAndAreSavedLater(t *testing.T) {
	tables, want := manyTables(1)
	cfg, dir := settings(om.Start(t, tables...)), t.TempDir()
	s := open(t, cfg, dir)
	obstacle := filepath.Join(dir, fileName)
	if err := os.Mkdir(obstacle, 0o700); err != nil {
		t.Fatal(err)
	}
	if err := s.sync(t.Context()); err == nil {
		t.Fatal("saved over a folder")
	}
	expect(t, s, want)

	if err := os.Remove(obstacle); err != nil {
		t.Fatal(err)
	}
	if err := s.sync(t.Context()); err != nil {
		t.Fatal(err)
	}
	expect(t, open(t, cfg, dir), want)
}

// fileName must stay, since earlier releases saved the tags under it.
const fileName = "openmetadata-tags.json"
