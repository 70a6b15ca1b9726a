package policy

import (
	"fmt"
	"strings"
	"testing"

	"github.com/open-policy-agent/opa/v1/ast"
)

// If a package read more than its lifetime allows, its answer to one question or
// caller would be given for the next too.
func TestPackagesReadOnlyWhatLastsAsLongAsTheirResults(t *testing.T) {
	lasts := func(ref ast.Ref) lifetime {
		switch under := func(prefix string) bool {
			return strings.HasPrefix(ref.String()+".", prefix+".") || strings.HasPrefix(ref.String(), prefix+"[")
		}; {
		case under("input.context"), under("input.subject"), under("gateway"), under("time"):
			return ofStatement
		case under("data.governance"), under("data.sluice.sql"), !ast.RootDocumentNames.Contains(ref[0]):
			return ofRevision
		}
		return lifetimeOf(ref)
	}
	modules, _ := builtInModules()
	found := 0
	for _, module := range modules {
		if lifetimeOf(module.Package.Path) != ofQuestion {
			found++
		}
		ast.WalkRefs(module, func(ref ast.Ref) bool {
			if lasts(ref) < lasts(module.Package.Path) {
				t.Errorf("%v reads %v", module.Package.Path, ref)
			}
			return false
		})
	}
	if found != len(lifetimes) {
		t.Errorf("found %d of the packages", found)
	}
}

func TestResultsForARevisionAreBounded(t *testing.T) {
	snapshot := open(t, withGovernance(t, "version: 1\nroles: {r: {can: [select], scope: c.s.*, masks: {column: c.s.t.x, mask: md5}}}")).Snapshot()
	for length := range maxSharedResults {
		columns := columnsOf(fmt.Sprintf("x varchar(%d)", length))
		if masks := must(snapshot.For(person("pat", "r")).Masks(t.Context(), Read{Table: named("c.s.t")}, columns)); masks[0].Mask != "md5" {
			t.Fatalf("got %v", masks)
		}
		if kept := len(snapshot.shared.results); kept == 0 || kept > maxSharedResults+10 {
			t.Fatalf("%d results are kept", kept)
		}
	}
}

func TestAHookMayAskAboutAnotherCaller(t *testing.T) {
	a := hooked(t, `deny contains "open to all" if data.sluice.caller.known with input.context.identity as {"user": "bo", "groups": []}`).
		For(person("pat", "reader"))
	for _, name := range []string{"c.s.t", "c.s.u"} {
		if verdict := must(a.Allow(t.Context(), selecting(name))); !verdict.Allowed {
			t.Errorf("pat's roles were taken for bo's: %+v", verdict)
		}
	}
}
