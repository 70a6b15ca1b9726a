package tags

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"sluice/internal/config"
	"sluice/internal/failure"
	"sluice/internal/schema"
	om "sluice/internal/tags/openmetadatatest"
)

const people = "trino.lake.s.people"

var (
	bystander   = om.Table{Name: "trino.lake.s.other", Columns: []om.Column{{Name: "id"}}}
	emailTagged = byTag{pii: {col("iceberg", "s", "people", "email")}}
)

func resync(t *testing.T, s *Sync, server *om.Server, tables ...om.Table) {
	t.Helper()
	server.SetTables(append(tables, bystander)...)
	if err := s.sync(t.Context()); err != nil {
		t.Fatal(err)
	}
}

func with(columns ...om.Column) om.Table { return om.Table{Name: people, Columns: columns} }

func TestOnlyATagThatSomeoneRemovedEnds(t *testing.T) {
	email, bare := om.Column{Name: "email", Tags: []string{pii}}, om.Column{Name: "email"}
	nested := func(field om.Column) om.Table { return with(om.Column{Name: "email", Children: []om.Column{field}}) }
	for name, test := range map[string]struct {
		states []om.Table
		want   byTag
	}{
		"removed":                  {[]om.Table{with(email), with(bare)}, byTag{}},
		"soft-deleted from before": {[]om.Table{{Name: people, Columns: []om.Column{email}, Deleted: true}}, emailTagged},
		"soft-deleted, and bare":   {[]om.Table{with(email), {Name: people, Columns: []om.Column{bare}, Deleted: true}}, emailTagged},
		"created anew":             {[]om.Table{with(email), {Name: people, Columns: []om.Column{bare}, ID: "2"}}, emailTagged},
		"the column gone and back": {[]om.Table{with(email), with(om.Column{Name: "id"}), with(bare)}, emailTagged},
		"retyped and back":         {[]om.Table{with(email), with(om.Column{Name: "email", Type: "TEXT"}), with(bare)}, emailTagged},
		"a nested field retyped":   {[]om.Table{nested(email), nested(om.Column{Name: "email", Type: "TEXT"})}, emailTagged},
		"lost, put on and removed": {[]om.Table{with(email), with(om.Column{Name: "id"}), with(email), with(bare)}, byTag{}},
	} {
		t.Run(name, func(t *testing.T) {
			server, dir := om.Start(t), t.TempDir()
			for _, state := range test.states {
				resync(t, open(t, settings(server), dir), server, state) // with a restart each time
			}
			expect(t, open(t, settings(server), dir), test.want)
		})
	}
}

func TestALostTagEndsOnlyWhenTrinoSaysThatItsColumnIsGone(t *testing.T) {
	for _, test := range []struct {
		answer error
		want   byTag
	}{
		{nil, emailTagged},
		{errors.New("Trino is down"), emailTagged},
		{failure.New(failure.CatalogNotFound, "still starting"), emailTagged},
		{failure.New(failure.TableNotFound, "gone"), byTag{}},
		{failure.New(failure.ColumnNotFound, "gone"), byTag{}},
	} {
		server := om.Start(t, tagged(people, "email"))
		s := synced(t, settings(server), t.TempDir())
		s.Connect(func(context.Context, schema.Name, string) (string, error) { return "", test.answer }, nil)
		resync(t, s, server)
		expect(t, s, test.want)
	}
}

func TestALostTagOutlastsAnotherCatalogButNotItsOwn(t *testing.T) {
	server, dir := om.Start(t, tagged(people, "email")), t.TempDir()
	cfg, hive := settings(server), config.CatalogMapping{Service: "trino", Database: "hive"}
	synced(t, cfg, dir)
	server.SetTables(bystander, om.Table{Name: "trino.hive.s.t", Columns: []om.Column{{Name: "id"}}})
	cfg.Catalogs = append(cfg.Catalogs, hive)
	expect(t, synced(t, cfg, dir), emailTagged)
	cfg.Catalogs = []config.CatalogMapping{hive}
	expect(t, synced(t, cfg, dir), byTag{})
}

func TestTagsThatWereSavedWithoutOriginsOpenAndAreKept(t *testing.T) {
	server, dir := om.Start(t), t.TempDir()
	const saved = `{"version":1,"selection":["confirmed in trino.lake as iceberg","suggested in trino.lake as iceberg"],` +
		`"tags":{"PII.Sensitive":[["iceberg","s","people","email"]]}}`
	if err := os.WriteFile(filepath.Join(dir, fileName), []byte(saved), 0o600); err != nil {
		t.Fatal(err)
	}
	s := open(t, settings(server), dir)
	expect(t, s, emailTagged)
	resync(t, s, server, with(om.Column{Name: "email", Type: "TEXT"}))
	expect(t, s, emailTagged)
}
