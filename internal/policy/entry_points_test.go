package policy

import (
	"strings"
	"testing"

	"sluice/internal/config"
)

const elsewhere = `package acme.lake
permit if input.context.identity.user == "pat"
reason := "closed"
row_filters contains {"expression": "n < 1"}
columnmask := {"expression": "NULL"} if input.action.resource.column.columnName == "a"
`

func TestEntryPointsMayBeAnywhere(t *testing.T) {
	cfg := withModule(t, elsewhere)
	cfg.EntryPoints = config.EntryPoints{Allow: "http://opa:8181/v1/data/acme/lake/permit", RowFilters: "data.acme.lake.row_filters", ColumnMask: "acme/lake/columnmask"}
	s := open(t, cfg).Snapshot()
	a := s.For(person("pat"))
	if !must(a.Allow(t.Context(), selecting("c.s.t"))).Allowed || filtersOf(t, a, "c.s.t") != "n < 1" || maskOf(t, a, "c.s.t", "a") != "NULL" ||
		must(s.For(person("eve")).Allow(t.Context(), selecting("c.s.t"))).Reason != "closed" {
		t.Error("a rule was not evaluated")
	}
	if got := strings.Join(s.EntryPoints(), " "); got != "data.acme.lake.permit data.acme.lake.row_filters data.acme.lake.columnmask data.acme.lake.reason" {
		t.Errorf("got %s", got)
	}

	cfg.EntryPoints.ColumnMask = "None"
	without := open(t, cfg).Snapshot()
	if maskOf(t, without.For(person("pat")), "c.s.t", "a") != "" || without.Revision() == s.Revision() {
		t.Error("an entry point that is turned off must give no mask, under another revision")
	}
}

func TestAnEntryPointMayBeAPartOfAValue(t *testing.T) {
	cfg := withRego(t, `decision := {"allow": true, "rows": [{"expression": "n < 1"}]}`)
	cfg.EntryPoints = config.EntryPoints{Allow: "trino/decision/allow", RowFilters: "trino/decision/rows"}
	a := open(t, cfg).Snapshot().For(person("pat"))
	if check(t, askAll(t, a)); filtersOf(t, a, "c.s.t") != "n < 1" {
		t.Error("there is no filter")
	}
	cfg.EntryPoints.RowFilters = "trino/decision/rowz"
	_, err := Open(cfg, Options{})
	wantError(t, err, "no rule is named data.trino.decision.rowz")
}

func TestAMisplacedEntryPointIsAMistake(t *testing.T) {
	const permit, filters, mask = "acme/lake/permit", "acme/lake/row_filters", "acme/lake/columnmask"
	for want, points := range map[string]config.EntryPoints{
		"or set policy.entry_points.column_mask to acme/lake/columnmask":        {Allow: permit, RowFilters: filters},
		"name it rowFilters, in package acme.lake, or set":                      {Allow: permit, ColumnMask: mask},
		`no rule is named data.acme.lake.bach`:                                  {Allow: permit, RowFilters: filters, ColumnMask: mask, Batch: "acme/lake/bach"},
		`named data.acme.lake.columnMask; did you mean "acme/lake/columnmask"?`: {Allow: permit, RowFilters: filters, ColumnMask: "acme/lake/columnMask"},
	} {
		cfg := withModule(t, elsewhere)
		cfg.EntryPoints = points
		_, err := Open(cfg, Options{})
		wantError(t, err, want)
	}
	both := withModule(t, elsewhere+"batchColumnMasks := []")
	both.EntryPoints = config.EntryPoints{Allow: permit, RowFilters: filters, ColumnMask: mask}
	_, err := Open(both, Options{})
	wantError(t, err, "data.acme.lake.batchColumnMasks would be used in its place")
	_, err = Open(withModule(t, "package policies\nallow := true"), Options{})
	wantError(t, err, "set policy.entry_points.allow to policies/allow")

	// What stays behind in package trino is no longer evaluated.
	cfg := config.Policy{Rego: []string{folder(t, "a.rego", "package policies\nallow := true", "b.rego", "package trino\nfilters := data.all")}}
	cfg.EntryPoints.Allow = "policies/allow"
	_, err = Open(cfg, Options{})
	wantError(t, err, "never evaluates data.trino.filters")
}

func TestAnAnswerOfTheWrongShapeIsFoundAtTheStart(t *testing.T) {
	for rule, want := range map[string]string{
		`default columnMask := []`:                    `policy.rego:3:1: columnMask must give {"expression": SQL}, not []`,
		`default columnMask := {}`:                    "write null or remove the default",
		`columnMask := []`:                            "every statement would be refused",
		`default rowFilters := {}`:                    "rowFilters must give a list",
		`default rowFilters := [""]`:                  "rowFilters must give",
		`default batch := false`:                      "batch must give a list",
		`default batchColumnMasks := null`:            "empty for no masks",
		`default limits := []`:                        "limits must give an object",
		`batch[i] if input.action.filterResources[i]`: "a list is written with contains",
		`columnMask contains {"expression": "NULL"}`:  "contains makes it a set",
		`reason(x) := x`:                              "is a function",
	} {
		_, err := Open(withRego(t, "allow := true\n"+rule), Options{})
		wantError(t, err, want)
	}
	_, err := Open(withRego(t, `default allow := "false"`), Options{})
	wantError(t, err, "allow must give true or false")

	for _, rule := range []string{`columnMask := "NULL" if input.a`, `columnMask := null if input.a else := []`, `rowFilters contains "n < 1" if input.a`} {
		wantError(t, open(t, withRego(t, "allow := true\n"+rule)).Snapshot().Warnings(), "a statement that gets this answer is refused")
	}
	sound := open(t, withRego(t, `default allow := null
		default columnMask := null
		default rowFilters := []
		default batch := []
		batchColumnMasks contains {"index": 0, "viewExpression": {"expression": "NULL"}}
		limits[key] := 1 if some key in ["maxRows"]`)).Snapshot()
	if check(t, askAll(t, sound.For(person("pat")))); len(sound.Warnings()) > 0 {
		t.Errorf("got %v", sound.Warnings())
	}
}

func TestAFailingBuiltInMayLeaveItsRuleUndefined(t *testing.T) {
	cfg := withRego(t, `allow if to_number(input.context.identity.user) > 0
		allow if input.context.identity.user == "pat"
		rowFilters contains {"expression": "n < 1"} if not to_number(input.context.identity.user)
		columnMask := {"expression": "a"} if input.action.resource.column.columnName == "conflict"
		columnMask := {"expression": "b"} if input.action.resource.column.columnName == "conflict"`)
	strict := open(t, cfg).Snapshot()
	wantRefusal(t, askAll(t, strict.For(person("eve"))), "to_number")

	cfg.BuiltinErrors = config.BuiltinErrorsUndefined
	s := open(t, cfg).Snapshot()
	a := s.For(person("pat"))
	if !must(a.Allow(t.Context(), selecting("c.s.t"))).Allowed || filtersOf(t, a, "c.s.t") != "n < 1" ||
		must(s.For(person("eve")).Allow(t.Context(), selecting("c.s.t"))).Allowed || s.Revision() == strict.Revision() {
		t.Error("the answers are not OPA's, or the revision is that of the strict policy")
	}
	_, err := a.Masks(t.Context(), Read{Table: named("c.s.t")}, columnsOf("conflict"))
	wantRefusal(t, err, "conflict") // as in OPA
}
