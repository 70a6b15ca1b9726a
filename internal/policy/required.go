package policy

import (
	"context"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/governance"
)

// UnlistedColumns returns those that the caller's rules require of a table, and
// that read does not list. Unless each is a hidden column, the table must be refused.
func (a *Evaluator) UnlistedColumns(ctx context.Context, read Read) (all []governance.RequiredColumn, err error) {
	s := a.snapshot
	if !s.builtIn || s.model == nil {
		return nil, nil
	}
	for _, read.Table = range s.Names(read.Table) {
		unlisted := s.model.Unlisted(read.Table, read.Columns)
		if len(unlisted) == 0 && !s.hooksMask { // as is usual, so the Rego is not asked
			continue
		}
		a.begin(requiredRule, GetColumnMask)
		a.key.read(read, read.Columns)
		found, err := remember(a, func() ([]governance.RequiredColumn, error) { return a.required(ctx, read, unlisted) })
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
	}
	return all, nil
}

// required keeps the unlisted columns of the holders whose rules hold for the caller, and adds those of hooks.
func (a *Evaluator) required(ctx context.Context, read Read, unlisted []governance.RequiredColumn) ([]governance.RequiredColumn, error) {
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
	unlisted = slices.DeleteFunc(unlisted, func(c governance.RequiredColumn) bool {
		return !slices.ContainsFunc(holders, func(id string) bool { return a.snapshot.model.Requires(id, c) })
	})
	hooked, err := asTexts(requiredRule, fieldOf(value, "hooked"))
	for _, name := range hooked {
		unlisted = append(unlisted, governance.RequiredColumn{Name: name, Rule: "hooks.masks"})
	}
	return unlisted, err
}
