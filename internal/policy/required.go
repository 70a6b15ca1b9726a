package policy

import (
	"context"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/governance"
)

// UnconfirmedColumns returns those that the caller's rules require of a table, and
// that read does not show it to have. Unless Trino confirms each, the table must be refused.
func (a *Evaluator) UnconfirmedColumns(ctx context.Context, read Read) (all []governance.RequiredColumn, err error) {
	s := a.snapshot
	if !s.builtIn || s.model == nil {
		return nil, nil
	}
	for _, read.Table = range s.Names(read.Table) {
		unconfirmed := s.model.Unconfirmed(read.Table, read.Columns)
		if len(unconfirmed) == 0 && !s.hooksMask { // as is usual, so the Rego is not asked
			continue
		}
		a.begin(requiredRule, GetColumnMask)
		a.key.read(read, read.Columns)
		found, err := remember(a, func() ([]governance.RequiredColumn, error) { return a.required(ctx, read, unconfirmed) })
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
	}
	return all, nil
}

// required keeps the unconfirmed columns of the holders whose rules hold for the caller, and adds those of hooks.
func (a *Evaluator) required(ctx context.Context, read Read, unconfirmed []governance.RequiredColumn) ([]governance.RequiredColumn, error) {
	value, err := a.evaluate(ctx, requiredRule, GetColumnMask, append(read.fields(),
		item("resource", ast.ObjectTerm(item("table", ast.ObjectTerm(tableFields(read.Table)...)))),
		item("filterResources", ast.ArrayTerm(a.columnResources(read.Table, read.Columns)...)))...)
	if err != nil {
		return nil, err
	}
	if value == nil {
		return nil, misshapen(requiredRule, "an object", value)
	}
	holders, err := asTexts(requiredRule, fieldOf(value, "holders"))
	if err != nil {
		return nil, err
	}
	unconfirmed = slices.DeleteFunc(unconfirmed, func(c governance.RequiredColumn) bool {
		return !slices.ContainsFunc(holders, func(id string) bool { return a.snapshot.model.Requires(id, c) })
	})
	hooked, err := asTexts(requiredRule, fieldOf(value, "hooked"))
	for _, name := range hooked {
		unconfirmed = append(unconfirmed, governance.RequiredColumn{Name: name, Rule: "hooks.masks"})
	}
	return unconfirmed, err
}
