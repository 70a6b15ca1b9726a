package policy

import (
	"context"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/schema"
)

// RulesBinding returns the ids of the rules for everyone that bind the caller or, given a
// table, only of those that deny it. They are for whoever keeps the policy, not for the caller.
func (a *Evaluator) RulesBinding(ctx context.Context, denying schema.Name) (ids []string, err error) {
	if !a.snapshot.uses.Rules {
		return nil, nil
	}
	value, err := a.evaluate(ctx, bindingRule, SelectFromColumns, item("parts", textArray(denying.Parts())))
	if err != nil || value == nil {
		return nil, err
	}
	return textsOf(ast.NewTerm(value)), nil
}
