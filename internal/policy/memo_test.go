package policy

import (
	"testing"

	"github.com/open-policy-agent/opa/v1/ast"
)

// If one of these packages read the question, its answer to the first would be
// given for the second too.
func TestCallerPackagesReadOnlyTheCaller(t *testing.T) {
	shared := func(ref ast.Ref) bool {
		return len(ref) > 2 && textOf(ref[1].Value) == "sluice" && callerPackages[textOf(ref[2].Value)]
	}
	readable := []ast.Ref{ast.MustParseRef("input.context"), ast.MustParseRef("input.subject"), ast.MustParseRef("data.governance")}
	modules, _ := builtInModules()
	found := 0
	for _, module := range modules {
		if !shared(module.Package.Path) {
			continue
		}
		found++
		ast.WalkRefs(module, func(ref ast.Ref) bool {
			fine := shared(ref) || !ast.RootDocumentNames.Contains(ref[0])
			for _, prefix := range readable {
				fine = fine || ref.HasPrefix(prefix)
			}
			if !fine {
				t.Errorf("%v reads %v", module.Package.Path, ref)
			}
			return false
		})
	}
	if found != len(callerPackages) {
		t.Errorf("found %d of the packages", found)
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
