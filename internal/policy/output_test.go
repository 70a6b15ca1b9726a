package policy

import (
	"errors"
	"testing"
	"time"
)

// askAll puts one question to each rule.
func askAll(t *testing.T, a *Evaluator) error {
	read := Read{Table: named("c.s.t"), Columns: columnsOf("a", "b")}
	_, allow := a.Allow(t.Context(), selecting("c.s.t"))
	_, batch := a.Filter(t.Context(), FilterTables, []Resource{table("c.s.t")})
	_, filters := a.RowFilters(t.Context(), read)
	_, masks := a.Masks(t.Context(), read, read.Columns)
	_, functions := a.ChecksFunction(t.Context(), "f")
	_, limits := a.Limits(t.Context())
	return errors.Join(allow, batch, filters, masks, functions, limits)
}

func TestUndefinedRulesDenyAndHideNothing(t *testing.T) {
	a := open(t, withRego(t, `allow if input.never
		rowFilters := [{"expression": "x"}] if input.never
		columnMask := {"expression": "x"} if input.never`)).Snapshot().For(person("pat"))
	check(t, askAll(t, a))
	if must(a.Allow(t.Context(), selecting("c.s.t"))).Allowed || filtersOf(t, a, "c.s.t")+maskOf(t, a, "c.s.t", "a") != "" {
		t.Error("an undefined rule gave an answer")
	}
}

func TestAFailingOrMisshapenRuleRefuses(t *testing.T) {
	const mask = `"viewExpression": {"expression": "NULL"}`
	for rules, cause := range map[string]string{
		`allow := "yes" if input.action`:                                                     "must give true or false",
		"allow := true\nallow := false if input.action":                                      "conflict",
		`columnMask := {"expression": "NULL"} if to_number(input.context.identity.user) > 0`: "to_number",
		`columnMask := "NULL" if input.action`:                                               "columnMask must give",
		`rowFilters := {"expression": "false"} if input.action`:                              "must give a list",
		`rowFilters contains {"expresion": "false"}`:                                         "rowFilters must give",
		`rowFilters contains {"expression": " "}`:                                            "rowFilters must give",
		`batch := [1]`:                                     "from 0 to 0",
		`batchColumnMasks := [] if input.never`:            "is undefined",
		`batchColumnMasks := [{"index": 2, ` + mask + `}]`: "from 0 to 1",
		`batchColumnMasks := [{"index": 0, ` + mask + `}, {"index": 0, ` + mask + `}]`:                           "two masks",
		`checkedFunctions := [1] if input.context`:                                                               "a list of strings",
		`limits := {"maxConcurentQueries": 1} if input.context`:                                                  "unknown key",
		`rowFilters contains n if { some n in numbers.range(1, 9999); some _ in numbers.range(1, 9999); false }`: "policy.timeout",
	} {
		cfg := withRego(t, "default allow := false\n"+rules)
		if cause == "policy.timeout" {
			cfg.Timeout = 50 * time.Millisecond
		}
		snapshot := open(t, cfg).Snapshot()
		for range 2 { // a failure is not cached as an answer
			wantRefusal(t, askAll(t, snapshot.For(person("pat"))), cause)
		}
	}
}

const oneReader = "version: 1\nroles: {reader: {can: select, scope: c.*.*}}\n"

func hooked(t *testing.T, hooks string) *Snapshot {
	cfg := withGovernance(t, oneReader)
	cfg.Extensions = []string{folder(t, "hooks.rego", "package hooks\n"+hooks)}
	return open(t, cfg).Snapshot()
}

func TestAHookOfAnyShapeStillProtects(t *testing.T) {
	for _, deny := range []string{`deny := true`, `deny := "no"`, `deny := 1`, `deny contains "no"`, `deny["no"] if true`, `deny := ["no"]`} {
		a := hooked(t, deny).For(person("pat", "reader"))
		if must(a.Allow(t.Context(), selecting("c.s.t"))).Allowed || must(a.Filter(t.Context(), FilterTables, []Resource{table("c.s.t")}))[0] {
			t.Errorf("%s does not deny", deny)
		}
	}
	for _, hook := range []string{
		`row_filters := "false"`, `row_filters := {"expression": "false"}`, `row_filters contains "false"`,
		`masks := "a"`, `masks := {"column": "a", "mask": "null"}`, `masks contains {"column": "a"}`,
	} {
		if askAll(t, hooked(t, hook).For(person("pat", "reader"))) == nil {
			t.Errorf("%s does not refuse", hook)
		}
	}
	a := hooked(t, `default deny := false
		allow if input.action.resource.table.catalogName == "d"
		masks contains {"column": "A", "mask": "misspelt"} if input.action.resource.table.schemaName == "s"`).For(person("pat", "reader"))
	if !must(a.Allow(t.Context(), selecting("d.s.t"))).Allowed || maskOf(t, a, "d.s.t", "a") != "NULL" {
		t.Error("the hooks allow and masks do not hold")
	}
}

func TestAHookOnTheCatalogStopsADatasetToo(t *testing.T) {
	s := hooked(t, `deny contains "closed" if input.action.operation == "AccessCatalog"`)
	if d := must(s.Authorize(t.Context(), person("pat", "reader"), authorizing("dataset", "c.s.t", "read", nil))); d.Allow || d.Reason != "closed" {
		t.Errorf("got %+v", d)
	}
}

func TestTheBuiltInRegoHasTheTimeLimitToo(t *testing.T) {
	cfg := withGovernance(t, oneReader)
	cfg.Timeout = time.Nanosecond
	wantRefusal(t, askAll(t, open(t, cfg).Snapshot().For(person("pat", "reader"))), "policy.timeout")
}
