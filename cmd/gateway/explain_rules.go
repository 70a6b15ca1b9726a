package main

import (
	"context"
	"strings"

	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/plan"
	"sluice/internal/policy"
	"sluice/internal/schema"
)

// printRules shows the purpose and the rules for everyone that bind the caller. It returns what answers for their session.
func printRules(ctx context.Context, caller *identity.Principal, purpose string, snapshot *policy.Snapshot) (*policy.Evaluator, error) {
	inSession := *caller
	if purpose != "" {
		verdict, err := snapshot.For(caller).Allow(ctx, policy.Action{
			Operation: policy.UsePurpose, Resource: policy.Resource{Kind: policy.Purpose, Name: schema.Name{Object: governance.FoldName(purpose)}},
		})
		switch {
		case err != nil:
			return nil, err
		case verdict.Allowed:
			inSession.Session.Purpose = purpose
		default:
			purpose += ", which they may not name"
		}
	}
	row("Purpose", purpose)
	ask := snapshot.For(&inSession)
	ids, err := ask.RulesBinding(ctx, schema.Name{})
	row("Rules", joined(mapped(ids, func(id string) string { return strings.TrimPrefix(id, "rule ") })))
	return ask, err
}

// printDenials names the rules that deny the table of a refusal, which the caller is not told.
func printDenials(ctx context.Context, ask *policy.Evaluator, planned *plan.Plan) error {
	parts := schema.SplitName(planned.Decision.ResourceID)
	if planned.Refusal == nil || planned.Decision.ResourceType != "table" || len(parts) != 3 {
		return nil
	}
	ids, err := ask.RulesBinding(ctx, schema.Name{Catalog: parts[0], Schema: parts[1], Object: parts[2]})
	row("Denied by", ids...)
	return err
}
