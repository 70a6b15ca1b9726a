package policy

import (
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/identity"
	"sluice/internal/schema"
)

func TestAnAnswerIsReusedOnlyForTheSameQuestion(t *testing.T) {
	s := open(t, withRego(t, "allow := true")).Snapshot()
	cached := func(caller *identity.Principal, action Action) bool {
		a := s.For(caller)
		must(a.Allow(t.Context(), action))
		return a.Cached()
	}
	callers := []*identity.Principal{
		person("pat"), person("pat", "a", "b"), person("pat", "ab"), person("pa", "t"),
		{Name: "pat", Type: identity.Service},
		{Name: "pat", Type: identity.User, Scopes: []string{"ab"}},
		{Name: "pat", Type: identity.User, Claims: map[string]any{"n": "1"}},
		{Name: "pat", Type: identity.User, Claims: map[string]any{"n": 1.0}},
		{Name: "pat", Type: identity.User, Claims: map[string]any{"n": []any{"1"}}},
	}
	actions := []Action{
		selecting("c.s.t"), selecting("c.s.t", "a"), selecting("c.s.ta"), selecting("cs..t"),
		{Operation: DropTable, Resource: table("c.s.t")},
		{Operation: RenameTable, Resource: table("c.s.t"), Target: table("c.s.u")},
		{Operation: RenameTable, Resource: table("c.s.t"), Target: table("c.s.v")},
		{Operation: CreateTable, Resource: table("c.s.t")},
		{Operation: CreateTable, Resource: Resource{Kind: Table, Name: named("c.s.t"), Properties: map[string]any{"location": "x"}}},
		{Operation: ExecuteFunction, Resource: Resource{Kind: Function, Name: named("c.s.f")}},
		{Operation: ExecuteFunction, Resource: Resource{Kind: Function, Name: named("c.s.f"), TableFunction: true}},
	}
	for _, caller := range callers {
		for _, action := range actions {
			if first, second := cached(caller, action), cached(caller, action); first || !second {
				t.Errorf("%+v, %+v: cached at first %v, and then %v", caller, action, first, second)
			}
		}
	}

	for _, read := range []Read{
		{Table: named("c.s.t"), Columns: columnsOf("a")},
		{Table: named("c.s.t"), Columns: columnsOf("a date")},
		{Table: named("c.s.t"), Columns: columnsOf("a"), Views: []schema.Name{named("c.s.v")}},
	} {
		a := s.For(person("pat"))
		if must(a.Masks(t.Context(), read, read.Columns)); a.Cached() {
			t.Errorf("%+v got the masks of another read", read)
		}
	}
}

func TestTheCacheCanBeShortOrOff(t *testing.T) {
	for _, setting := range []config.PolicyCache{{Disabled: true}, {TTL: time.Millisecond}} {
		cfg := withRego(t, "allow := true")
		cfg.Cache = setting
		s := open(t, cfg).Snapshot()
		must(s.For(person("pat")).Allow(t.Context(), selecting("c.s.t")))
		time.Sleep(2 * time.Millisecond)
		a := s.For(person("pat"))
		if must(a.Allow(t.Context(), selecting("c.s.t"))); a.Cached() {
			t.Errorf("cached under %+v", setting)
		}
	}
}

func TestAnOverrideEndsAtItsExpiryDespiteTheCache(t *testing.T) {
	s := open(t, withGovernance(t, oneReader+`projects: {p: {scope: c.s.*, filters: {table: c.s.t, where: narrow}}}
overrides: {user: pat, project: p, table: c.s.t, where: wide, reason: r, approved_by: dpo, expires: 2027-06-10}`)).Snapshot()
	end := time.Date(2027, 6, 11, 0, 0, 0, 0, time.UTC)
	for _, moment := range []struct {
		fromEnd time.Duration
		filter  string
		cached  bool
	}{{-time.Hour, "wide", false}, {-time.Nanosecond, "wide", true}, {0, "narrow", false}, {time.Hour, "narrow", true}} {
		a := s.At(person("pat", "reader", "p"), end.Add(moment.fromEnd))
		if got := filtersOf(t, a, "c.s.t"); got != moment.filter || a.Cached() != moment.cached {
			t.Errorf("%+v: got %s, cached %v", moment, got, a.Cached())
		}
	}
}

func TestAPolicyThatReadsTheClockIsAskedEachSecond(t *testing.T) {
	s := open(t, withRego(t, "allow if time.now_ns() < 2e18")).Snapshot()
	for seconds, want := range map[int64]bool{1_999_999_999: true, 2_000_000_000: false} {
		if got := must(s.At(person("pat"), time.Unix(seconds, 0)).Allow(t.Context(), selecting("c.s.t"))).Allowed; got != want {
			t.Errorf("at %d: got %v", seconds, got)
		}
	}
}

func TestTheEnvironmentIsInTheKeyOnlyIfItIsRead(t *testing.T) {
	for rules, reads := range map[string]bool{
		`allow if input.resource.id == "x"`:                        false,
		`allow if input.environment.request_id`:                    true,
		"import input.environment as e\nallow if e.timestamp":      true,
		`allow if object.get(input, "environment", {}).request_id`: true,
		`allow if input[_].request_id`:                             true,
	} {
		s := open(t, withModule(t, "package authorize.thing\n"+rules)).Snapshot()
		request := authorizing("thing", "x", "poke", nil)
		must(s.Authorize(t.Context(), person("pat"), request))
		request.ID = "another"
		if d := must(s.Authorize(t.Context(), person("pat"), request)); !d.Allow || d.Cached == reads {
			t.Errorf("%s: got %+v", rules, d)
		}
	}
}

func TestOnlyTheClaimsThatRulesReadTellCallersApart(t *testing.T) {
	s := open(t, withGovernance(t, `version: 1
masks: {own: {expression: "claim('in.mask')"}}
roles: {r: {can: [select], scope: c.s.*, masks: {column: c.s.t.x, mask: own}, filters: {table: c.s.t, where: "x = claim('in filter')"}}}`)).Snapshot()
	for _, c := range []struct {
		claims       map[string]any
		cached       bool
		filter, mask string
	}{
		{map[string]any{"exp": 1.0}, false, "x = NULL", "NULL"},
		{map[string]any{"exp": 2.0}, true, "x = NULL", "NULL"},
		{map[string]any{"in filter": "a"}, false, "x = 'a'", "NULL"},
		{map[string]any{"in.mask": "b"}, false, "x = NULL", "'b'"},
		{map[string]any{"in": map[string]any{"mask": "c"}}, false, "x = NULL", "'c'"},
	} {
		caller := person("pat", "r")
		caller.Claims = c.claims
		a := s.For(caller)
		if filter, mask := filtersOf(t, a, "c.s.t"), maskOf(t, a, "c.s.t", "x"); filter != c.filter || mask != c.mask || a.Cached() != c.cached {
			t.Errorf("%v gives %s and %s, cached: %t", c.claims, filter, mask, a.Cached())
		}
	}
}
