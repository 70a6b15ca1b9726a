package policy

import (
	"slices"
	"testing"
)

func TestOnlyTheBuiltInRegoKnowsWhoIsUnrestricted(t *testing.T) {
	cfg := withGovernance(t, "version: 1\nroles: {admin: {unrestricted: true}, reader: {can: select}}")
	builtIn := open(t, cfg).Snapshot()
	cfg.Extensions = []string{folder(t, "hooks.rego", "package hooks\ndeny := false")}
	for name, test := range map[string]struct {
		evaluator *Evaluator
		want      bool
	}{
		"an admin":        {builtIn.For(person("pat", "admin")), true},
		"a reader":        {builtIn.For(person("pat", "reader")), false},
		"under hooks":     {open(t, cfg).Snapshot().For(person("pat", "admin")), false},
		"under own rules": {open(t, withRego(t, "allow := true\nunrestricted := true")).Snapshot().For(person("pat", "admin")), false},
	} {
		if got, err := test.evaluator.Unrestricted(t.Context()); got != test.want || err != nil {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
	again := builtIn.For(person("pat", "admin"))
	if !must(again.Unrestricted(t.Context())) || !again.Cached() {
		t.Error("the answer was not kept")
	}
}

func TestAMaskHasTheRankOfWhatIsApplied(t *testing.T) {
	ranks := func(a *Evaluator, columns ...string) (ranks []int) {
		for _, mask := range must(a.Masks(t.Context(), Read{Table: named("a.b.t")}, columnsOf(columns...))) {
			ranks = append(ranks, mask.Rank)
		}
		return ranks
	}
	s := open(t, withGovernance(t, `version: 1
masks: {stars: {expression: "'*'"}, initial: {expression: "substr(col, 1, 1)"}}
roles:
  reader:
    can: select
    scope: a.b.*
    masks:
      - {column: a.b.t.custom, mask: initial}
      - {column: a.b.t.weak, mask: first4}
      - {column: a.b.t.hash*, mask: sha256}
      - {column: a.b.t.constant, mask: stars}`)).Snapshot()
	// A hash does not fit a number, which gets NULL.
	got := ranks(s.For(person("pat", "reader")), "custom", "weak", "hashed", "constant", "hashed_id bigint")
	if want := []int{0, 1, 5, 8, 10}; !slices.Equal(got, want) {
		t.Errorf("got the ranks %v, want %v", got, want)
	}
	own := open(t, withRego(t, `allow := true
batchColumnMasks := [{"index": 0, "viewExpression": {"expression": "NULL", "rank": 3}}]`)).Snapshot()
	if got := ranks(own.For(person("pat")), "c"); got[0] != 0 {
		t.Errorf("Rego of one's own gives the rank %d", got[0])
	}
}
