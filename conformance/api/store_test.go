package api

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"

	"sluice/internal/testbed"
)

func TestKillingTheGatewayLosesNoAcknowledgedChange(t *testing.T) {
	for name, config := range map[string]func(*testing.T) string{
		"SQLite":     func(*testing.T) string { return "" },
		"PostgreSQL": func(t *testing.T) string { return `store: {url: "` + testbed.Postgres(t).URL + `"}` },
	} {
		t.Run(name, func(t *testing.T) {
			s := startSite(t, testbed.GatewayOptions{Config: config(t)})
			var mu sync.Mutex
			var acknowledged []string
			for round := 1; round <= 3; round++ {
				var writers sync.WaitGroup
				for range 4 {
					writers.Go(func() {
						for {
							user := unique("user:u")
							got, err := s.ada.try(t, "POST /api/grants", grantOf("select", "project:sales", user))
							if err != nil {
								return
							} else if got.status != 201 {
								t.Errorf("%d %s", got.status, got.body)
								return
							}
							mu.Lock()
							if acknowledged = append(acknowledged, user); len(acknowledged) == 25*round+1 {
								_ = s.Signal(os.Kill) // the other writers are in the middle of theirs
							}
							mu.Unlock()
						}
					})
				}
				writers.Wait()
				s.Kill()
				noError(t, s.Start(t.Context()))
			}
			stored := strings.Split(s.ada.get(t, "/api/grants?limit=1000").at("items.*.grantee"), ",")
			events := s.changes(t)
			for _, user := range acknowledged {
				if !slices.Contains(stored, user) || !strings.Contains(events, `"`+user+`"`) {
					t.Errorf("the grant to %s, or its event, is lost", user)
				}
			}
			if len(acknowledged) < 75 {
				t.Errorf("only %d changes were acknowledged", len(acknowledged))
			}
		})
	}
}

func TestWhileTheStoreIsDown(t *testing.T) {
	postgres := testbed.Postgres(t)
	withStale := func(limit string) *site {
		return startSite(t, testbed.GatewayOptions{Config: fmt.Sprintf(`store: {url: %q, max_stale: %s}`, postgres.URL, limit)})
	}
	patient, strict := withStale("1h"), withStale("1s")
	patient.olga.create(t, "/api/grants", grantOf("select", "tpch.tiny.region", "user:oscar"))
	testbed.Eventually(t, "the other replica has the grant", func() bool { return strict.oscar.can(t, countRegions) })
	job := patient.ada.awaitExport(t, patient.ada.create(t, "/api/export-jobs", object{}))
	testbed.Eventually(t, "the other replica serves the export", func() bool { return strict.ada.call(t, "GET "+job+"/download", nil).status == 200 })

	postgres.Stop()
	refusal := patient.olga.call(t, "POST /api/masks", maskOn("name", "redact")).is(503, "rule", "store")
	neverMentions(t, string(refusal.body), "127.0.0.1")
	testbed.Eventually(t, "max_stale has passed", func() bool { return strict.olga.call(t, "GET /api/masks", nil).status == 503 })
	strict.oscar.isRefused(t, countRegions, "store has been out of reach")
	mentions(t, strict.otto.get(t, "/api/ops/state").at("troubles.store"), "cannot be reached")
	patient.oscar.gets(t, countRegions, "5")
	patient.olga.get(t, "/api/masks")

	postgres.Start(t)
	testbed.Eventually(t, "statements are decided again", func() bool { return strict.oscar.can(t, countRegions) })
	testbed.Eventually(t, "changes are taken again", func() bool { return patient.olga.call(t, "POST /api/masks", maskOn("name", "redact")).status == 201 })
}

// everything sets each key that the store can hold, with values that YAML is apt to misread.
const everything = `version: 1
roles:
  "No: 1":
    groups: [/a/b, "010"]
    can: [select]
    inherits: [analyst]
    scope: ["*.tiny.part"]
    deny_columns: [tpch.tiny.part.comment]
    masks: [{column: tpch.tiny.part.name, mask: null}]
    filters: [{table: tpch.tiny.part, column: partkey, op: "<", value: 9007199254740993}]
    max_concurrent_queries: 2
    max_queries_per_minute: 60
    max_query_memory: 1GB
    client_tags: ["true"]
masks:
  dashes: {expression: "'#- é\U0001F600' ||\n '\\'", types: [varchar]}
projects:
  Parts:
    groups: [makers]
    storage: parts/
    archived: true
    scope: [tpch.tiny.supplier]
    deny_columns: [tpch.tiny.supplier.phone]
    masks: [{column: tpch.tiny.supplier.name, mask: dashes}, {tag: PII, mask: md5}]
    filters: [{table: tpch.tiny.supplier, column: name, op: NOT IN, value: ["1e3", "null", "$${HOME}"]}]
  sales:
    extends: true
    masks: [{column: tpch.tiny.customer.name, mask: last4}]
service_accounts:
  loader: {project: Parts, can: [select], impersonate: {groups: [makers]}}
overrides:
  - {name: study, user: carol, project: sales, table: tpch.tiny.nation, where: "true", reason: "a: b", approved_by: dpo, expires: 2200-01-01}
managed_access: [tpch.tiny]
grants:
  - {grantee: "user:oscar", privilege: select, object: tpch.tiny.region, expires: "2200-01-01T10:00:00.5Z", granted_by: "user:olga", reason: asked}
  - {grantee: "group:a.b", privilege: assignee, object: "role:no: 1"}
`

func TestExportAndImport(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	load := func(g *testbed.Gateway, text string, flags ...string) (string, error) {
		g.Replace(t, "import.yaml", text)
		output, err := g.Command(append([]string{"store", "import", g.Path("import.yaml")}, flags...)...).CombinedOutput()
		return string(output), err
	}
	says := func(g *testbed.Gateway, text string, flags []string, words ...string) {
		t.Helper()
		output, err := load(g, text, flags...)
		if mentions(t, output, words...); (err != nil) != strings.Contains(output, "Nothing was imported") {
			t.Errorf("%v after:\n%s", err, output)
		}
	}
	says(s.Gateway, everything, []string{"--dry-run"}, "12 records would change")
	says(s.Gateway, everything, nil, "mask added: 3", "12 records changed")
	testbed.Eventually(t, "the import is in force", func() bool { return s.oscar.can(t, countRegions) })
	s.carol.gets(t, "SELECT ("+firstName+"), ("+countNations+")", "****0001,25")
	mentions(t, succeeds(t, s.Command("explain", "--user", "carol", "--groups", "analyst,sales", firstName)), "stored mask")

	exported := succeeds(t, s.Command("store", "export"))
	mentions(t, exported, "9007199254740993", `["1e3","null","${HOME}"]`, `"mask":"null"`, "é😀", `"granted_by":"user:olga"`, `"max_query_memory":"1GB"`)
	says(s.Gateway, exported, []string{"--replace"}, "0 records changed")
	other := testbed.PrepareGateway(t, testbed.GatewayOptions{Governance: governance})
	says(other, exported, nil, "12 records changed")
	says(other, everything, []string{"--replace"}, "0 records changed")

	asFile := testbed.PrepareGateway(t, testbed.GatewayOptions{
		Governance: governance, Config: "policy: {files: [governance.yaml, export.yaml]}", Files: map[string]string{"export.yaml": exported},
	})
	succeeds(t, asFile.Command("policy", "check", "--offline"))

	for text, words := range map[string]string{
		"two_person: true":            "import.yaml:2:",
		"roles: {root: {level: 9}}":   "only a governance file can set level",
		"roles: {Analyst: {}, x: {}}": "already defined",
		"projects: {sales: {extends: true, deny_columns: [tpch.tiny.nation.name]}}": "only masks and filters",
		`grants: [{grantee: "role:none", privilege: select, object: tpch}]`:         `there is no role "none"`,
	} {
		says(other, "version: 1\n"+text, []string{"--replace"}, words, "Nothing was imported")
	}
	half, _, _ := strings.Cut(exported, "grants:")
	if output, err := load(other, half, "--replace"); err == nil || !strings.Contains(output, "cut short") {
		t.Errorf("half an export was taken: %s", output)
	}
	if again := succeeds(t, other.Command("store", "export")); again != exported {
		t.Errorf("the second export differs:\n%s\n%s", exported, again)
	}

	// Files that the stored rules no longer fit are found, and an import mends that.
	other.Replace(t, "governance.yaml", "version: 1\n")
	mentions(t, fails(t, other.Command("policy", "check", "--offline")), "stored mask", `unknown project "sales"`)
	says(other, "version: 1\n", []string{"--replace"}, "grant removed: 2")
	succeeds(t, other.Command("policy", "check", "--offline"))
}

func TestNoCommandMigratesOrCreatesTheStore(t *testing.T) {
	postgres := testbed.Postgres(t)
	g := testbed.PrepareGateway(t, testbed.GatewayOptions{Governance: governance, Config: fmt.Sprintf(`store: {url: %q}`, postgres.URL)})
	db, err := pgx.Connect(t.Context(), postgres.URL)
	noError(t, err)
	defer func() { _ = db.Close(t.Context()) }()
	block := []string{"block", "user", "carol", "--reason", "an incident"}

	neverMentions(t, succeeds(t, g.Command("policy", "check")), "left out")
	mentions(t, fails(t, g.Command(block...)), "there is no store") // a block in a new one would stop nobody

	_, err = db.Exec(t.Context(), "CREATE TABLE sluice_store AS SELECT 0 AS version")
	noError(t, err)
	const remedy = "`gateway serve` migrates the store"
	mentions(t, succeeds(t, g.Command("policy", "check")), remedy)
	for _, command := range [][]string{
		block, {"policy", "who", "tpch.tiny.nation"}, {"audit", "replay", "--policy", g.Path("governance.yaml")}, {"store", "export"},
	} {
		mentions(t, fails(t, g.Command(command...)), remedy)
	}
}

func TestStoredTextCannotSteerAnOperatorsTerminal(t *testing.T) {
	const steering = "\x1b[2J\u202e"
	s := startSite(t, testbed.GatewayOptions{})
	s.olga.create(t, "/api/filters", object{"project": "sales", "table": "tpch.tiny.nation", "where": "name <> '" + steering + "'"})
	for _, command := range [][]string{{"explain", "--user", "carol", "--groups", "analyst,sales", countNations}, {"store", "export"}} {
		if output := succeeds(t, s.Command(command...)); strings.ContainsAny(output, "\x1b\u202e") || !strings.Contains(output, `\u001b[2J\u202e`) {
			t.Errorf("%s prints %q", command[0], output)
		}
	}
	s.Replace(t, "export.yaml", succeeds(t, s.Command("store", "export")))
	mentions(t, succeeds(t, s.Command("store", "import", "--replace", s.Path("export.yaml"))), "0 records changed")
}
