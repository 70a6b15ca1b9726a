//go:build clients

package clients

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

// dbtProject is a copy of testdata/dbt that builds in a site.
type dbtProject struct {
	*site
	bin, dir string
}

func newDBTProject(t *testing.T, s *site) *dbtProject {
	p := &dbtProject{s, testbed.PythonPrograms(t, "testdata/pins/dbt.txt"), t.TempDir()}
	noError(t, os.CopyFS(p.dir, os.DirFS("testdata/dbt")))
	sources, err := os.ReadFile("testdata/dbt/models/schema.yml")
	noError(t, err)
	p.write(t, "models/schema.yml", s.bind(string(sources)))
	// More rows than the 1,000 that dbt binds to one statement.
	phones := []byte("id,phone\n")
	for id := 1; id <= 1100; id++ {
		phones = fmt.Appendf(phones, "%d,tel-555-%04d\n", id, id)
	}
	p.write(t, "seeds/phones.csv", string(phones))
	t.Cleanup(func() { testbed.Direct(t).Must(t, s.bind("DROP SCHEMA IF EXISTS iceberg.scoring_marts CASCADE")) })
	return p
}

func (p *dbtProject) write(t *testing.T, name, text string) {
	path := filepath.Join(p.dir, name)
	noError(t, os.MkdirAll(filepath.Dir(path), 0o700))
	noError(t, os.WriteFile(path, []byte(text), 0o600))
}

// dbt returns a command with the manual's profile for a login. It grants to the readers.
func (p *dbtProject) dbt(t *testing.T, l login, readers string, args ...string) *exec.Cmd {
	p.write(t, "profiles.yml", p.manual(t, "dbt", l.heading))
	cmd := exec.Command(filepath.Join(p.bin, "dbt"), append(args, "--no-use-colors", "--vars", "{readers: ["+readers+"]}")...)
	cmd.Dir = p.dir
	return cmd
}

func TestDBT(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	p := newDBTProject(t, s)
	s.checkSignIn(t, func(t *testing.T, l login, statements ...string) string {
		args, err := json.Marshal(map[string]any{"statements": statements})
		noError(t, err)
		output, _ := s.run(t, p.dbt(t, l, "", "run-operation", "print_rows", "--args", string(args)), l)
		return output
	})

	service := login{byPassword, "dbt", serviceSecret}
	build := func(t *testing.T, readers string) {
		t.Helper()
		mentions(t, s.must(t, p.dbt(t, service, readers, "build"), service), "PASS=11 WARN=0 ERROR=0 SKIP=0")
	}
	refused := func(t *testing.T, person string, tables ...string) {
		t.Helper()
		for _, table := range tables {
			mentions(t, fmt.Sprint(s.as(person).Query(t, s.bind("TABLE scoring_marts."+table)).Error), "PERMISSION_DENIED")
		}
	}
	reads := func(t *testing.T, person, query string, want ...string) {
		t.Helper()
		equal(t, s.as(person).In("iceberg", s.bind("scoring_marts")).Must(t, query).Lines(), want)
	}
	customers := func(t *testing.T, person string, people ...string) {
		t.Helper()
		var want []string
		for _, name := range people {
			want = append(want, hashed(name)[0])
		}
		reads(t, person, "SELECT email FROM customers ORDER BY id", want...)
		reads(t, person, "SELECT phone FROM customers WHERE id = 2", "****0002")
	}
	// These two are not released, so each reader keeps their filter on the source. Nora's leaves none of dbt's rows.
	inherits := func(t *testing.T, people ...string) {
		t.Helper()
		for _, model := range []string{"contacts", "contact_log"} {
			reads(t, "carol", "SELECT contact FROM "+model+" ORDER BY 1", hashed(people...)...)
			reads(t, "nora", "SELECT count(*) FROM "+model, "0")
		}
	}

	t.Run("a first build", func(t *testing.T) {
		build(t, `oscar, "group:auditors", "role:engineer", nora`)
		reads(t, "carol", "SELECT count(*), max(phone) FROM phones", "1100|tel-555-1100")
		customers(t, "carol", "amelie", "bruno", "chen")
		reads(t, "carol", "TABLE regions ORDER BY 1", "APAC|1750", "EMEA|2580")
		reads(t, "carol", "SELECT id, amount FROM payments ORDER BY id", "1|2400", "2|180", "3|1750")
		for _, grantee := range []string{"oscar", "quinn", "ravi", "nora"} {
			customers(t, grantee, "amelie", "bruno", "chen")
			reads(t, grantee, "SELECT count(*) FROM payments", "3")
			refused(t, grantee, "phones")
		}
		refused(t, "paula", "customers", "payments")
		inherits(t, "amelie", "bruno", "chen")
	})

	t.Run("a second build replaces, merges and grants anew", func(t *testing.T) {
		trino := testbed.Direct(t).In("iceberg", s.schema)
		trino.Must(t, "UPDATE transactions SET amount = 1800 WHERE id = 3")
		trino.Must(t, `INSERT INTO transactions (id, email, region, amount, day) VALUES
			(6, 'fatou@example.com', 'EMEA', 20, DATE '2026-04-01'), (7, 'gil@example.com', 'LATAM', 30, DATE '2026-04-02')`)
		build(t, "nora, paula")
		for _, rename := range [][2]string{{"customers", "customers__dbt_backup"}, {"customers__dbt_tmp", "customers"}} {
			sql := s.bind(fmt.Sprintf(`alter table "iceberg"."scoring_marts".%q rename to "iceberg"."scoring_marts".%q`, rename[0], rename[1]))
			if !slices.ContainsFunc(s.Events(t, "policy_decision"), func(e testbed.Event) bool { return e.Allowed && strings.Contains(e.SQL, sql) }) {
				t.Errorf("dbt did not run: %s", sql)
			}
		}
		// The table is new, and so are its grants. Those of the incremental model are revoked.
		refused(t, "oscar", "customers", "payments")
		refused(t, "quinn", "customers", "payments")
		refused(t, "ravi", "customers", "payments")
		for _, grantee := range []string{"nora", "paula"} {
			customers(t, grantee, "amelie", "bruno", "chen", "fatou")
			reads(t, grantee, "SELECT count(*) FROM payments", "4")
		}
		customers(t, "carol", "amelie", "bruno", "chen", "fatou")
		reads(t, "carol", "TABLE regions ORDER BY 1", "APAC|1800", "EMEA|2600")
		reads(t, "carol", "SELECT id, amount, region FROM payments ORDER BY id", "1|2400|NULL", "2|180|NULL", "3|1800|APAC", "6|20|EMEA")
		reads(t, "carol", "SELECT amount, dbt_valid_to IS NULL FROM history WHERE id = 3 ORDER BY 1", "1750|false", "1800|true")
		inherits(t, "amelie", "bruno", "chen", "fatou")
		equal(t, trino.Must(t, s.bind("SHOW TABLES FROM scoring_marts")).Lines(), []string{"contact_log", "contacts", "customers", "history", "payments", "phones", "regions"})
	})

	t.Run("docs generate", func(t *testing.T) {
		s.must(t, p.dbt(t, service, "", "docs", "generate"), service)
		text, err := os.ReadFile(filepath.Join(p.dir, "target", "catalog.json"))
		noError(t, err)
		var catalog struct {
			Nodes, Sources map[string]struct {
				Metadata struct{ Comment string }
				Columns  map[string]struct{ Comment string }
			}
		}
		noError(t, json.Unmarshal(text, &catalog))
		equal(t, len(catalog.Nodes), 7)
		model, source := catalog.Nodes["model.marts.customers"], catalog.Sources["source.marts.raw.transactions"]
		equal(t, slices.Sorted(maps.Keys(model.Columns)), []string{"email", "id", "phone"})
		equal(t, model.Metadata.Comment, "One row for each customer who has paid")
		equal(t, model.Columns["id"].Comment, "The customer's number")
		equal(t, source.Columns["email"].Comment, "Who paid")
		showsNoSecret(t, string(text))
	})
}
