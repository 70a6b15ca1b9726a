package policy

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"sluice/internal/config"
	"sluice/internal/failure"
)

func withEnv(t *testing.T, rules string, names ...string) config.Policy {
	cfg := withRego(t, rules)
	cfg.Env = names
	return cfg
}

func TestRegoGetsOnlyTheListedVariables(t *testing.T) {
	t.Setenv("LISTED", "one")
	t.Setenv("UNLISTED", "two")
	cfg := withEnv(t, `allow if opa.runtime().env == {"LISTED": "one"}`, "LISTED", "UNSET")
	first := open(t, cfg).Snapshot()
	t.Setenv("LISTED", "other")
	second := open(t, cfg).Snapshot()
	if !must(first.For(person("pat")).Allow(t.Context(), selecting("c.s.t"))).Allowed || must(second.For(person("pat")).Allow(t.Context(), selecting("c.s.t"))).Allowed {
		t.Error("the Rego's environment is not the listed variable")
	}
	if first.Revision() != second.Revision() {
		t.Error("the revision tells of a value")
	}

	cfg.Rego = append(cfg.Rego, folder(t, "env_test.rego", "package tests\ntest_env if opa.runtime().env.LISTED == \"other\""))
	if results := must(RunRegoTests(t.Context(), cfg, Options{})); len(results) != 1 || results[0].Err != nil {
		t.Errorf("got %v", results)
	}
}

func TestAVariableThatIsNotGivenIsNamed(t *testing.T) {
	const settings = "package settings\nenv := opa.runtime().env\nall := opa.runtime()\nget(name) := env[name]\nget_or(name, other) := object.get(env, name, other)"
	policy := func(rule string, names ...string) config.Policy {
		return config.Policy{Env: names, Rego: []string{folder(t, "settings.rego", settings, "policy.rego", "package trino\nimport data.settings\n"+rule)}}
	}
	for _, rule := range []string{
		`allow if opa.runtime().env.WANTED`,
		`allow if opa.runtime()["env"]["WANTED"] == "x"`,
		`allow if { r := opa.runtime(); e := r.env; not e.WANTED }`,
		`allow if settings.env.WANTED`,
		`allow if settings.all.env.WANTED`,
		`allow if settings.get("WANTED")`,
		`allow if { name := "WANTED"; settings.env[name] }`,
		`allow if { object.get(settings.all, "env", {}).WANTED }`,
		`allow if count([x | some x in split(settings.env.WANTED, ",")]) > 0`,
		`allow if { every x in [1] { settings.env.WANTED == x } }`,
		"allow := false if input.a\nelse := settings.env.WANTED == `x`",
		"allow if pick(settings.env)\npick(e) := e.WANTED",
		"allow := true\nrowFilters contains {\"expression\": settings.env.WANTED}",
		"allow if settings.get_or(`WANTED`, 1) == settings.get(`WANTED`)",
	} {
		_, err := Open(policy(rule), Options{})
		wantError(t, err, "reads the environment variable WANTED, and is not given it; list it under policy.env")
		_, err = Open(policy(rule, "WANTED"), Options{})
		wantError(t, err, "WANTED, which is not set")
	}
	for rule, want := range map[string]string{
		`allow if settings.get_or("WANTED", "") == ""`:                "WANTED, and gets its own default",
		`allow if object.get(opa.runtime(), ["env", "WANTED"], true)`: "WANTED, and gets its own default",
		`allow if settings.env[upper(input.context.identity.user)]`:   "by names that it computes",
		`allow if object.union({"WANTED": "x"}, settings.env).WANTED`: "by names that it computes",
		`allow if { all := {"env": settings.env}; all.env.WANTED }`:   "by names that it computes",
		`allow if { package_ := data.settings; package_.env.WANTED }`: "by names that it computes",
		`allow if object.get(opa.runtime(), "config", true)`:          "opa.runtime().config",
	} {
		wantError(t, open(t, policy(rule)).Snapshot().Warnings(), want)
	}

	_, err := Open(policy(`allow if opa.runtime().config.labels.environment == "staging"`), Options{})
	wantError(t, err, "opa.runtime().config")

	t.Setenv("GIVEN", "x")
	wantError(t, open(t, policy(`allow if object.union({}, settings.env).WANTED`, "GIVEN")).Snapshot().Warnings(), "gets only GIVEN")
	sound := open(t, policy("allow if settings.get(`GIVEN`) == settings.get_or(`OPTIONAL`, `x`)\nunused := settings.env.OTHER", "GIVEN", "OPTIONAL")).Snapshot()
	if len(sound.Warnings()) > 0 || fmt.Sprint(sound.Variables()) != "[GIVEN OPTIONAL (not set)]" || !must(sound.For(person("pat")).Allow(t.Context(), selecting("c.s.t"))).Allowed {
		t.Errorf("it is denied, or has warnings: %v", sound.Warnings())
	}

	hooks := withGovernance(t, oneReader)
	hooks.Extensions = withModule(t, "package hooks\ndeny if opa.runtime().env.WANTED").Rego
	_, err = Open(hooks, Options{})
	wantError(t, err, "variable WANTED")
}

func TestNoFailureQuotesAVariable(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer server.Close()
	t.Setenv("KEY", "hunter2 'hunter3'")
	for rule, want := range map[string]string{
		`allow if to_number(key)`:                        "policy.rego:3: to_number failed",
		`allow if to_number(substring(key, 1, 6))`:       "to_number failed",
		`allow := key`:                                   "allow must give true or false",
		`allow := upper(key)`:                            "allow must give true or false",
		"allow := true\nlimits := {key: 1}":              `unknown key "${KEY}"`,
		"allow := true\nrowFilters := [{`refuse`: key}]": "${KEY}",
		`allow if http.send({"method": "GET", "url": concat("", ["` + server.URL + `/?k=", urlquery.encode(key)])})`: "http.send failed: the server closed",
	} {
		err := askAll(t, open(t, withEnv(t, "key := opa.runtime().env.KEY\n"+rule, "KEY")).Snapshot().For(person("pat")))
		refused, ok := errors.AsType[*failure.Error](err)
		if !ok {
			t.Fatalf("%s: got %v", rule, err)
		}
		if wantError(t, refused.Cause, want); strings.Contains(strings.ToLower(fmt.Sprintf("%v %+v", refused, refused.Cause)), "unter") {
			t.Errorf("%s: got %v: %v", rule, refused, refused.Cause)
		}
	}
}

func TestNoAnswerShowsAVariable(t *testing.T) {
	t.Setenv("KEY", "hunter2")
	cfg := config.Policy{Env: []string{"KEY"}, Rego: []string{folder(t,
		"trino.rego", "package trino\nallow := false\nreason := sprintf(`not %s`, [opa.runtime().env.KEY])\nrowFilters contains {`expression`: `n = 1`}",
		"report.rego", "package authorize.report\nallow := false\nreason := data.trino.reason")}}
	s := open(t, cfg).Snapshot()
	if got := must(s.For(person("pat")).Allow(t.Context(), selecting("c.s.t"))).Reason; got != "not ${KEY}" {
		t.Errorf("got %q", got)
	}
	if got := must(s.Authorize(t.Context(), person("pat"), authorizing("report", "r", "read", nil))).Reason; got != "not ${KEY}" {
		t.Errorf("got %q", got)
	}
	if got := s.ConcealSQL("n = 1"); got != "n = 1" {
		t.Errorf("no filter reads a variable, and one is recorded as %q", got)
	}

	cfg.Rego = withModule(t, "package authorize.report\nallow := true\nfilters := [opa.runtime().env.KEY]").Rego
	s = open(t, cfg).Snapshot()
	_, err := s.Authorize(t.Context(), person("pat"), authorizing("report", "r", "read", nil))
	wantRefusal(t, err, "would hold the value of a variable")
	if got := s.ConcealSQL("hunter2 = 'aHVudGVy' || 7"); got != "${KEY} = ? || ?" {
		t.Errorf("got %q", got)
	}
}
