package authz

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
	"sluice/internal/config"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/ownership"
	"sluice/internal/policy"
	"sluice/internal/schema"
	"sluice/internal/store"
)

const rules = `version: 1
roles:
  root: {unrestricted: true}
  staff: {can: [select, modify]}
  boss: {tier: admin}
projects:
  pay: {scope: [lake.pay.*], filters: [{table: lake.pay.t, where: "id > 0"}]}
  hr: {scope: [lake.hr.*]}
grants:
  - {grantee: user:sam, privilege: security_admin, object: project:pay}
  - {grantee: user:sue, privilege: security_admin, object: project:pay}
`

type fixture struct {
	*testing.T
	*Service
	journal string
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func start(t *testing.T, governed, rego string) fixture {
	dir := t.TempDir()
	write := func(name, text string) []string {
		if err := errors.Join(os.MkdirAll(filepath.Dir(name), 0o700), os.WriteFile(name, []byte(text), 0o600)); err != nil {
			t.Fatal(err)
		}
		return []string{name}
	}
	cfg := &config.Config{DataDir: dir, Store: config.Store{MaxStale: time.Hour}, Policy: config.Policy{Files: write(dir+"/g.yaml", governed)}}
	if rego != "" {
		write(dir+"/rego/p.rego", rego)
		cfg.Policy.Rego = []string{dir + "/rego"}
	}
	journal := must(journal.Open(dir + "/journal"))
	records := must(store.Open(t.Context(), cfg, journal))
	t.Cleanup(func() { _, _ = records.Close(), journal.Close() })
	return fixture{t, New(must(policy.Open(cfg.Policy, policy.Options{Store: records}))), dir + "/journal"}
}

func person(name string, tier Tier, groups ...string) Actor {
	return Actor{Caller: &identity.Principal{Name: name, Type: identity.User, Groups: groups}, Tier: tier, Subject: audit.Subject{SubjectID: name}}
}

var (
	sam, sue = person("sam", Analyst, "staff"), person("sue", Analyst)
	pat      = person("pat", Analyst, "staff", "pay")
	ada, oli = person("ada", Admin, "staff", "hr"), person("oli", Ops)
)

// grant reads "grantee privilege object [expiry]".
func grant(text string) governance.Grant {
	words := append(strings.Fields(text), "")
	return must(governance.GrantRule{Grantee: words[0], Privilege: words[1], Object: words[2], Expires: words[3]}.Parse())
}

func giving(text string) func(*Change) error {
	return func(c *Change) error { return c.Grant(grant(text)) }
}

func putting[T any](kind store.Kind[T], id string, value T) func(*Change) error {
	return func(c *Change) error { kind.Put(c.Tx, id, value); return nil }
}

func deleting[T any](kind store.Kind[T], id string) func(*Change) error {
	return func(c *Change) error { kind.Delete(c.Tx, id); return nil }
}

func (f fixture) does(actor Actor, edit func(*Change) error) Result {
	f.Helper()
	result, err := f.Apply(f.Context(), actor, "test", "", edit)
	if err != nil {
		f.Fatal(err)
	}
	return result
}

func (f fixture) isRefused(actor Actor, edit func(*Change) error, rule string) {
	f.Helper()
	before := f.engine.Snapshot().State()
	_, err := f.Apply(f.Context(), actor, "test", "", edit)
	if refusal, ok := errors.AsType[*Error](err); !ok || refusal.Rule+refusal.Field != rule || f.engine.Snapshot().State() != before {
		f.Errorf("got %#v, want a refusal by %q that changes nothing", err, rule)
	}
}

func (f fixture) reads(actor Actor, table string, at time.Time) bool {
	name, _ := policy.TableName(table)
	action := policy.Action{Operation: policy.SelectFromColumns, Resource: policy.Resource{Kind: policy.Table, Name: name}}
	return must(f.engine.Snapshot().At(actor.Caller, at).Allow(f.Context(), action)).Allowed
}

func (f fixture) events() string {
	return string(must(os.ReadFile(must(filepath.Glob(f.journal + "/*.jsonl"))[0])))
}

func mask(project, column string) store.Mask {
	return store.Mask{Project: project, MaskRule: governance.MaskRule{Column: column, Mask: "redact"}}
}

func TestAChangeThatWidensItsAuthorsAccessIsFlagged(t *testing.T) {
	f := start(t, rules, "")
	f.does(oli, putting(store.Masks, "pay", mask("pay", "lake.pay.t.ssn")))
	f.does(oli, putting(store.Masks, "hr", mask("hr", "lake.hr.t.ssn")))
	f.does(oli, putting(store.Blocks, "table:lake.hr.t", store.Block{Kind: store.BlockTable, Name: "lake.hr.t"}))
	f.does(oli, giving("user:ada select lake.pay.soon 2100-01-01"))
	f.does(oli, func(c *Change) error { return c.CreateRole("readers", "") })
	project := func(groups ...string) store.Project {
		return store.Project{Name: "new", Project: governance.Project{Groups: groups, Reach: governance.Reach{Scope: []string{"lake.new.*"}}}}
	}
	filter := func(column string) store.Filter {
		return store.Filter{Project: "hr", FilterRule: governance.FilterRule{Table: "lake.hr.t", Column: column, Op: "LIKE", Value: "1%"}}
	}
	override := func(user string) governance.Override {
		return governance.Override{User: user, Project: "pay", Reason: "r", ApprovedBy: "dpo", Expires: "2100-01-01", FilterRule: governance.FilterRule{Table: "lake.pay.t", Where: "true"}}
	}
	for name, test := range map[string]struct {
		by     Actor
		edit   func(*Change) error
		widens bool
	}{
		"a grant to oneself":              {sam, giving("user:sam select lake.pay.t"), true},
		"a grant to one's group":          {sam, giving("group:staff select lake.pay"), true},
		"a grant to one's role":           {sam, giving("role:staff data_admin project:pay"), true},
		"ownership":                       {sam, giving("user:sam ownership lake.pay.t"), true},
		"a grant to another":              {sam, giving("user:pat select lake.pay.t"), false},
		"a grant of no data":              {sam, giving("user:sam describe lake.pay.t"), false},
		"a grant of what one has":         {ada, giving("group:staff select lake.hr.other"), false},
		"a grant for longer":              {ada, giving("user:ada select lake.pay.soon"), true},
		"a role for oneself":              {ada, giving("user:ada assignee role:readers"), true},
		"an unrestricted author":          {person("ruth", Analyst, "root"), giving("user:ruth select project:pay"), false},
		"lifting a mask that one reaches": {ada, deleting(store.Masks, "hr"), true},
		"lifting one out of reach":        {sam, deleting(store.Masks, "pay"), false},
		"adding a mask":                   {ada, putting(store.Masks, "more", mask("hr", "lake.hr.t.pay")), false},
		"a filter on a masked column":     {ada, putting(store.Filters, "f", filter("ssn")), true},
		"a filter on a clear column":      {ada, putting(store.Filters, "f", filter("name")), false},
		"a project for one's group":       {ada, putting(store.Projects, "new", project("staff")), true},
		"a project for others":            {ada, putting(store.Projects, "new", project("others")), false},
		"an override for oneself":         {ada, putting(store.Overrides, "o", override("Ada")), true},
		"an override for another":         {ada, putting(store.Overrides, "o", override("pat")), false},
		"a group for one's keys":          {ada, putting(store.Users, "ada", store.User{Name: "ada", Groups: []string{"pay"}}), true},
		"unblocking what one reads":       {ada, deleting(store.Blocks, "table:lake.hr.t"), true},
		"unblocking what one does not":    {oli, deleting(store.Blocks, "table:lake.hr.t"), false},
	} {
		if result, err := f.Try(t.Context(), f.engine.Snapshot(), test.by, test.edit); err != nil || result.Widens != test.widens {
			t.Errorf("%s: widens is %v: %v", name, result.Widens, err)
		}
	}
	if f.does(sam, giving("user:pat select lake.pay.t")); strings.Contains(f.events(), "widens_own_access") {
		t.Error("an event is flagged too soon")
	}
	if f.does(sam, giving("user:sam select lake.pay.t")); !strings.Contains(f.events(), `"widens_own_access":true`) || !f.reads(sam, "lake.pay.t", time.Now()) {
		t.Error("the change must hold, and be flagged")
	}
}

func TestUnderTwoPersonWideningWaitsForAnotherWhoCouldMakeIt(t *testing.T) {
	f := start(t, rules+"two_person: true\n", "")
	approving := func(id string) func(*Change) error { return func(c *Change) error { return c.Approve(id) } }
	if f.does(sam, giving("user:bo select lake.pay.t")).Proposal != "" {
		t.Error("a grant to another waits")
	}
	first, second := f.does(sam, giving("user:sam select lake.pay.t")).Proposal, f.does(sam, giving("user:sam select lake.pay.t")).Proposal
	if first == "" || f.reads(sam, "lake.pay.t", time.Now()) {
		t.Fatal("the grant does not wait")
	}
	f.isRefused(sam, approving(first), "two_person")
	f.isRefused(pat, approving(first), "ManageGrants")
	if f.does(sue, approving(first)); !f.reads(sam, "lake.pay.t", time.Now()) || !strings.Contains(f.events(), `"approved_by":"user:sue"`) {
		t.Error("the approved grant must hold, and name its approver")
	}
	f.isRefused(sue, approving(second), "outdated")
}

func TestAGrantEndsAtItsExpiryAndIsPassedOnForNoLonger(t *testing.T) {
	f := start(t, rules, "")
	bo, end := person("bo", Analyst, "staff"), time.Date(2100, 1, 2, 0, 0, 0, 0, time.UTC)
	f.does(sam, giving("user:bo select lake.pay.t 2100-01-01"))
	f.does(sam, giving("user:bo pass_grants lake.pay.t"))
	if !f.reads(bo, "lake.pay.t", end.Add(-time.Second)) || f.reads(bo, "lake.pay.t", end) {
		t.Error("the grant must hold through its day, and no longer, whatever is cached")
	}
	f.isRefused(bo, giving("user:cy select lake.pay.t"), "PassPrivilege")
	f.isRefused(bo, giving("user:cy select lake.pay.t 2100-01-02"), "PassPrivilege")
	f.isRefused(bo, giving("user:cy select lake.pay 2099-01-01"), "PassPrivilege")
	f.does(bo, giving("user:cy select lake.pay.t 2100-01-01"))
	f.isRefused(sam, giving("user:cy select lake.pay.t 2001-01-01"), "expires")
	if len(f.does(sam, giving("user:cy select lake.pay.t 2099-01-01")).Edits) > 0 {
		t.Error("a shorter grant has cut a longer one short")
	}
}

func TestTiersHaveTheirLimits(t *testing.T) {
	f := start(t, rules, "")
	user := func(name, tier string, groups ...string) func(*Change) error {
		return putting(store.Users, name, store.User{Name: name, Tier: tier, Groups: groups})
	}
	f.does(person("bootstrap", Ops), user("oli", "ops"))
	f.does(ada, user("bo", "admin"))
	f.isRefused(ada, user("bo", "ops"), "tier")
	f.isRefused(ada, user("oli", "analyst"), "tier")
	f.isRefused(ada, user("ada", "admin"), "own_tier")
	f.isRefused(sam, user("sam", "", "boss"), "own_tier")
	f.isRefused(oli, user("oli", "admin"), "last_ops")
	f.isRefused(oli, deleting(store.Users, "oli"), "last_ops")
	f.isRefused(ada, putting(store.Blocks, "user:oli", store.Block{Kind: store.BlockUser, Name: "oli"}), "tier")
	f.isRefused(oli, putting(store.Blocks, "user:oli", store.Block{Kind: store.BlockUser, Name: "oli"}), "last_ops")
	f.isRefused(ada, giving("user:bo operator server"), "ManageGrants")
	f.does(ada, giving("user:bo auditor server"))
	f.does(oli, giving("user:bo admin server"))
	if f.reads(ada, "lake.pay.t", time.Now()) || f.reads(person("bo", Admin, "staff"), "lake.pay.t", time.Now()) {
		t.Error("a tier or an office gives data")
	}
	snapshot := f.engine.Snapshot()
	if TierOf(snapshot, &identity.Principal{Name: "oli", Type: identity.Service}) != Analyst || TierOf(snapshot, person("OLI", 0).Caller) != Ops ||
		TierOf(snapshot, person("cy", 0, "/boss").Caller) != Admin {
		t.Error("a tier comes from a person's record, or from a role")
	}
}

func TestAChangeThatNothingWouldEnforceOrThatIsInvalidIsRefusedWhole(t *testing.T) {
	f := start(t, rules, "")
	f.isRefused(ada, func(c *Change) error {
		store.Masks.Put(c.Tx, "m", mask("pay", "lake.elsewhere.t.c"))
		return c.Grant(grant("user:bo select lake.pay.t"))
	}, "")
	f.isRefused(ada, putting(store.Roles, "staff", store.Role{Name: "staff"}), "")
	f.isRefused(ada, putting(store.Roles, "x", store.Role{Name: "x", Role: governance.Role{Unrestricted: true}}), "")

	f = start(t, rules, "package trino\ndefault allow := true")
	f.isRefused(ada, putting(store.Masks, "m", mask("pay", "lake.pay.t.c")), "replaced_rego")
	f.isRefused(ada, giving("user:bo select lake.pay.t"), "replaced_rego")
	if must(NewAuthorizer(t.Context(), f.engine.Snapshot(), sam).Allows(policy.AdministerServer, Server)).Allowed {
		t.Error("a policy that allows everything has made everyone an administrator")
	}
	f.does(ada, putting(store.Blocks, "table:lake.pay.t", store.Block{Kind: store.BlockTable, Name: "lake.pay.t"}))
	if f.reads(sam, "lake.pay.t", time.Now()) || !f.reads(sam, "lake.pay.u", time.Now()) {
		t.Error("a block must hold under any Rego")
	}

	f = start(t, rules+"scopes: {select: read, modify: write, create: write}\n", "")
	f.isRefused(ada, giving("user:bo select lake.pay.t"), "scopes")
}

func TestAStoredRuleHoldsFromTheNextQuestion(t *testing.T) {
	f := start(t, rules, "")
	maskOf := func() string {
		read := policy.Read{Table: schema.Name{Catalog: "lake", Schema: "pay", Object: "t"}}
		return must(f.engine.Snapshot().For(pat.Caller).Masks(t.Context(), read, []schema.Column{{Name: "ssn", Type: "varchar"}}))[0].Mask
	}
	before, revision := maskOf(), f.engine.Snapshot().Revision()
	if f.does(ada, putting(store.Masks, "m", mask("pay", "lake.pay.t.ssn"))); before != "" || maskOf() != "redact" || f.engine.Snapshot().Revision() == revision {
		t.Error("the mask does not hold, under a revision of its own")
	}
	if f.does(ada, deleting(store.Masks, "m")); maskOf() != "" || f.engine.Snapshot().Revision() != revision {
		t.Error("the policy is not as it was")
	}
}

func TestGrantsFollowASchemaThatIsRenamed(t *testing.T) {
	f := start(t, rules, "")
	bo, old, renamed := person("bo", Analyst, "staff"), must(governance.ParseObject("lake.old")), must(governance.ParseObject("lake.new"))
	for _, text := range []string{"user:bo select lake.old.t", "user:bo select lake.older.t", "user:bo select lake.new.stale"} {
		f.does(ada, giving(text))
	}
	f.does(ada, func(c *Change) error { return c.SetManaged(old, true) })
	f.does(ada, func(c *Change) error { ownership.Renamed(c.Tx, old, renamed); return nil })
	for table, want := range map[string]bool{"lake.new.t": true, "lake.older.t": true, "lake.old.t": false, "lake.new.stale": false} {
		if f.reads(bo, table, time.Now()) != want {
			t.Errorf("reading %s is not %v", table, want)
		}
	}
	if state := f.engine.Snapshot().State(); store.Managed.Version(state, renamed.String()) == 0 || ownership.Follows(state, old) {
		t.Error("managed access has stayed behind")
	}
}
