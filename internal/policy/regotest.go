package policy

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/open-policy-agent/opa/v1/storage/inmem"
	"github.com/open-policy-agent/opa/v1/tester"

	"sluice/internal/config"
	"sluice/internal/governance"
)

// TestResult is the outcome of one test_ rule.
type TestResult struct {
	Name string
	Err  error // nil if it passed
}

// RunRegoTests runs the _test.rego files of the policy's folders as `opa test`
// would, but beside the built-in Rego and data.governance.
func RunRegoTests(ctx context.Context, cfg config.Policy, opts Options) ([]TestResult, error) {
	e, err := newEngine(cfg, opts)
	if err != nil {
		return nil, err
	}
	p := e.parse(e.wanted, nil)
	if err := p.problems.Err(); err != nil {
		return nil, err
	}
	known := &rules{compiled: &compiled{}, data: baseData{root: p.data}, model: p.model}
	if p.model != nil {
		known.tagging = governance.NewTagging(p.model, governance.SyncedTags{})
		known.data.governance = newGovernanceData(p.model, e.wanted.tags.Pending, nil)
	}
	ctx = context.WithValue(ctx, factsKey{}, &facts{snapshot: &Snapshot{rules: known, state: e.state}, now: time.Now()})
	maps.Copy(p.modules, p.tests)
	for name, module := range p.modules {
		p.modules[name] = module.Copy() // the runner renames rules, and the built-in modules are shared
	}
	outcomes, err := tester.NewRunner().SetStore(inmem.NewFromASTObject(known.data.whole())).SetModules(p.modules).
		SetParallel(1). // they share the facts
		RaiseBuiltinErrors(e.cfg.BuiltinErrors == config.BuiltinErrorsStrict).SetRuntime(e.given.runtime()).SetTimeout(e.cfg.Timeout).RunTests(ctx, nil)
	if err != nil {
		p.addError("Rego", err)
		return nil, p.problems.Err()
	}
	var results []TestResult
	secrets := e.given.concealerOf([]envRead{{name: anyVariable}})
	for outcome := range outcomes {
		result := TestResult{Name: strings.TrimPrefix(outcome.Package, "data.") + "." + outcome.Name}
		switch {
		case outcome.Skip:
			continue
		case outcome.Error != nil:
			result.Err = problemAt(outcome.Location, "%s", secrets.text(outcome.Error.Error()))
		case outcome.Fail:
			result.Err = problemAt(outcome.Location, "the test is false%s", failedCases(outcome))
		}
		results = append(results, result)
	}
	slices.SortFunc(results, func(a, b TestResult) int { return strings.Compare(a.Name, b.Name) })
	return results, nil
}

// failedCases names those that failed, of a test that has several.
func failedCases(outcome *tester.Result) (names string) {
	for _, name := range slices.Sorted(maps.Keys(outcome.SubResults)) {
		if outcome.SubResults[name].Fail {
			names += "; for " + name
		}
	}
	return names
}
