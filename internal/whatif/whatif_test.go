package whatif

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
	"sluice/internal/audit/search"
	"sluice/internal/config"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/plan"
	"sluice/internal/policy"
	"sluice/internal/schema"
	"sluice/internal/store"
	"sluice/internal/upstream"
)

const rules = `version: 1
roles:
  admin: {level: 9, unrestricted: true}
  analyst: {level: 2, can: [select]}
  intern: {level: 1, can: [select], deny_columns: [c.s.pay.card]}
projects:
  pay:
    scope: [c.s.*]
    masks: [{column: c.s.pay.email, mask: redact}]
    filters: [{table: c.s.pay, where: "region = claim('region')"}]
  other: {scope: [c.other.*]}
overrides:
  - {user: olga, project: pay, table: c.s.pay, where: "true", reason: audit, approved_by: dpo, expires: 2999-01-01}
service_accounts:
  etl: {project: pay, can: [select]}
  bi: {impersonate: {groups: [analyst]}}
grants:
  - {grantee: "user:gus", privilege: select, object: "table:c.s.pay"}
  - {grantee: "user:dan", privilege: describe, object: "table:c.s.pay"}
functions:
  "ai_*": {roles: [analyst], on_deny: "null"}
`

var pay, mails = schema.Name{Catalog: "c", Schema: "s", Object: "pay"}, schema.Name{Catalog: "c", Schema: "s", Object: "mails"}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func same(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func engineOf(t *testing.T, text string) *policy.Engine {
	t.Helper()
	file := filepath.Join(t.TempDir(), "governance.yaml")
	check(t, os.WriteFile(file, []byte(text), 0o600))
	engine, err := policy.Open(config.Policy{Files: []string{file}}, policy.Options{})
	check(t, err)
	return engine
}

func plannerOf(engine *policy.Engine, cfg config.Config) *plan.Planner {
	cfg.Trino = config.Trino{User: "sluice", SchemaCacheTTL: time.Hour}
	columns := []schema.Column{{Name: "email", Type: "varchar"}, {Name: "card", Type: "varchar"}, {Name: "region", Type: "varchar"}}
	return plan.NewOfflinePlanner(engine, []*schema.Table{
		{Name: pay, Columns: columns},
		{Name: mails, Columns: []schema.Column{{Name: "address", Type: "varchar"}}, View: &schema.View{SQL: "SELECT email AS address FROM c.s.pay", Invoker: true}},
	}, &cfg)
}

func openJournal(t *testing.T) (*journal.Journal, string) {
	dir := t.TempDir()
	journal, err := journal.Open(dir)
	check(t, err)
	t.Cleanup(func() { _ = journal.Close() })
	return journal, dir
}

func request(sql, user string, groups ...string) plan.Request {
	return plan.Request{
		Origin: identity.Origin{Caller: &identity.Principal{Name: user, Type: identity.User, Groups: groups}}, SQL: sql,
		Session: upstream.Session{Catalog: "c", Schema: "s", Prepared: map[string]string{"Q": "SELECT card FROM pay WHERE region = ?"}},
	}
}

func TestReplaySaysWhoLosesAndGains(t *testing.T) {
	for _, omit := range []bool{false, true} {
		live := engineOf(t, rules)
		planner := plannerOf(live, config.Config{Audit: config.Audit{OmitLiterals: omit}})
		events, dir := openJournal(t)
		for i, req := range []plan.Request{
			request(`SELECT email "why?", ai_sum(card) FROM pay WHERE now() > DATE '2020-01-01' + INTERVAL '1' DAY LIMIT 5`, "ann", "analyst", "pay"),
			request("EXECUTE Q USING 'NA'", "bob", "analyst", "pay"),
			request("SELECT region FROM pay", "oscar", "analyst", "other"),
			request("SHOW TABLES", "root", "admin"),
			request("TABLE gone", "root", "admin"),
			request("SELEC", "root", "admin"),
		} {
			d := planner.Decide(t.Context(), live.Snapshot(), req).Decision
			if i == 1 {
				d.ActorID = "bi"
			}
			check(t, events.Append(&d))
		}
		matches, err := search.New(search.Journals{dir}, search.Query{}, nil)
		check(t, err)
		for change, want := range map[[2]string][]string{
			{"version: 1", "# Lines move.\nversion: 1"}:                    nil,
			{"mask: redact", "mask: sha256"}:                               {"ann changes mask c.s.pay.email"},
			{"c.s.pay.email", "c.s.pay.card"}:                              {"ann gains clear values c.s.pay.email", "ann loses clear values c.s.pay.card", "bob loses clear values c.s.pay.card"},
			{"claim('region')", "claim('country')"}:                        {"ann changes rows c.s.pay", "bob changes rows c.s.pay"},
			{"filters: [{table: c.s.pay", "filters: [{table: c.s.x"}:       {"ann gains rows c.s.pay", "bob gains rows c.s.pay"},
			{"filters: [", "filters: [{table: c.s.pay, where: 'false'}, "}: {"ann loses rows c.s.pay", "bob loses rows c.s.pay"},
			{"c.other.*", "c.*.*"}:                                         {"oscar gains access c.s.pay"},
			{"2, can: [select]", "2, can: [describe]"}:                     {"ann loses access c.s.pay", "bob loses access c.s.pay"},
			{"roles: [analyst]", "roles: [intern]"}:                        {"ann loses function ai_sum"},
			{"groups: [analyst]", "groups: [intern]"}:                      {"bob loses access all statements through bi"},
		} {
			report, err := Replay(t.Context(), planner, live.Snapshot(), engineOf(t, strings.Replace(rules, change[0], change[1], 1)).Snapshot(), matches)
			check(t, err)
			var got []string
			for _, i := range report.Impacts {
				got = append(got, strings.Join([]string{i.SubjectID, i.Effect, i.What, i.Resource}, " "))
			}
			same(t, got, want...)
			if passed := fmt.Sprint(report.PassedOver); report.Replayed != 4 || passed != "map[it fails with SYNTAX_ERROR:1 it fails with TABLE_NOT_FOUND:1]" {
				t.Errorf("%q, without literals: %t: %d replayed, %s", change, omit, report.Replayed, passed)
			}
		}
		ended, cancel := context.WithCancel(t.Context())
		cancel()
		if _, err := (policyPair{planner, live.Snapshot(), live.Snapshot()}).replay(ended, matches, matches.Last(ended, 10)); err == nil {
			t.Error("a replay that was cut short gives a report")
		}
	}
}

func TestWho(t *testing.T) {
	engine := engineOf(t, rules)
	who := func(table schema.Name, column string) (got []string) {
		reaches, err := Who(t.Context(), plannerOf(engine, config.Config{}), engine.Snapshot(), table, column)
		check(t, err)
		for _, r := range reaches {
			text := fmt.Sprint(r.Kind, " ", r.Name, " ", r.Roles, r.Clear, len(r.Masked), r.Denied)
			for _, filter := range r.Filters {
				text = fmt.Sprint(text, " ", filter.Expression)
			}
			got = append(got, text)
		}
		return got
	}
	const filter = " region = '<claim region>'"
	same(t, who(pay, ""),
		"role admin [] [email card region] 0 []",
		"project pay [analyst] [card region] 1 []"+filter,
		"project pay [intern] [region] 1 [card]"+filter,
		"service account etl [] [email card region] 0 []",
		"user gus [analyst] [card region] 1 []"+filter,
		"user gus [intern] [region] 1 [card]"+filter,
		"user olga [analyst] [card region] 1 [] true",
		"user olga [intern] [region] 1 [card] true")
	same(t, who(mails, "address"),
		"role admin [] [address] 0 []",
		"project pay [analyst intern] [] 1 []"+filter,
		"service account etl [] [address] 0 []",
		"user olga [analyst intern] [] 1 [] true")
	if _, err := Who(t.Context(), plannerOf(engine, config.Config{}), engine.Snapshot(), pay, "nope"); err == nil {
		t.Error("a column that is not there has readers")
	}
}

func TestAShadowThatIsBehindHoldsNothingUp(t *testing.T) {
	live := engineOf(t, rules)
	planner := plannerOf(live, config.Config{})
	shadow := NewShadow(&config.Config{}, policy.Options{}, live, planner, nil) // and never run
	req := request("SELECT 1", "root", "admin")
	planned := planner.Plan(t.Context(), req)
	for range 2 * maxShadowed {
		shadow.Observe(req, planned)
	}
	if len(shadow.queue) != maxShadowed || shadow.queuedBytes.Load() != maxShadowed*(observed{request: req}).bytes() {
		t.Errorf("%d statements of %d bytes wait", len(shadow.queue), shadow.queuedBytes.Load())
	}
}

func TestEveryRevisionIsKeptAndAChangeCostsALine(t *testing.T) {
	events, dir := openJournal(t)
	file := filepath.Join(t.TempDir(), "governance.yaml")
	check(t, os.WriteFile(file, []byte(rules), 0o600))
	records, err := store.Open(t.Context(), &config.Config{DataDir: t.TempDir(), Store: config.Store{MaxStale: time.Hour}}, nil)
	check(t, err)
	defer func() { check(t, records.Close()) }()
	archive, revisions := NewArchive(events, slog.Default()), []string{}
	_, err = policy.Open(config.Policy{Files: []string{file}}, policy.Options{Store: records, OnChange: func(c policy.Change) {
		archive.Keep(c.Snapshot)
		revisions = append(revisions, c.Revision)
	}})
	check(t, err)
	change := func(edit func(*store.Tx)) (size int64) {
		check(t, records.Update(t.Context(), audit.AdminChange{Action: "test"}, func(tx *store.Tx) error { edit(tx); return nil }))
		check(t, archive.writeWaiting())
		check(t, filepath.Walk(filepath.Join(dir, "revisions"), func(_ string, file os.FileInfo, err error) error {
			size += file.Size()
			return err
		}))
		return size
	}
	grantOf := func(n int) (string, governance.Grant) {
		g := governance.Grant{Grantee: governance.Grantee(fmt.Sprint("user:u", n)), Privilege: "select", Object: governance.DataObject(pay)}
		return store.GrantID(&g), g
	}
	size := change(func(tx *store.Tx) {
		for n := range 3000 {
			id, g := grantOf(n)
			store.Grants.Put(tx, id, g)
			store.Tags.Put(tx, id, store.Tag{Tag: "t", On: fmt.Sprint("c.s.t.c", n)})
		}
	})
	first, _ := grantOf(0)
	id, g := grantOf(3000)
	for i, edit := range []func(*store.Tx){
		func(tx *store.Tx) { store.Grants.Put(tx, id, g) },
		func(tx *store.Tx) { store.Grants.Delete(tx, first); store.Tags.Delete(tx, first) },
		func(tx *store.Tx) {
			store.Blocks.Put(tx, "table:c.s.t", store.Block{Kind: store.BlockTable, Name: "c.s.t"})
		},
	} {
		before := size
		if size = change(edit); size > before+500 {
			t.Errorf("change %d took %d bytes", i, size-before)
		}
	}
	for i, want := range []string{"0 0 0", "3000 3000 0", "3001 3000 0", "3000 2999 0", "3000 2999 1"} {
		files, err := journal.Revision(dir, revisions[i])
		check(t, err)
		lines := func(name string) int { return strings.Count(string(files[name]), "\n") }
		if got := fmt.Sprint(lines(grantsFile), lines(rulesFile), lines(recordsFile)); got != want || string(files[file]) != rules {
			t.Errorf("revision %d has %s grants, rules and blocks, and %d files", i, got, len(files))
		}
	}
}
