package policy

import (
	"bytes"
	"context"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/governance"
)

// TrialSQL returns the text that the built-in Rego makes of a filter or mask, with the caller's claims.
func (a *Evaluator) TrialSQL(ctx context.Context, t governance.Trial) (string, error) {
	types := make([]field, len(t.Table.Columns))
	for i, column := range t.Table.Columns {
		types[i] = textItem(column.Name, column.Type)
	}
	action := []field{
		item("resource", ast.ObjectTerm(item("table", ast.ObjectTerm(tableFields(t.Table.Name)...)))),
		item("columnTypes", ast.ObjectTerm(types...)), textItem("mask", t.Mask), textItem("column", t.Column.Name),
	}
	if t.Filter != nil {
		filter, err := ast.ValueFromReader(bytes.NewReader(t.Filter))
		if err != nil {
			return "", err
		}
		action = append(action, item("filter", ast.NewTerm(filter)))
	}
	value, err := a.evaluate(ctx, trialRule, GetRowFilters, action...)
	if err != nil {
		return "", err
	}
	written, err := asExpression(trialRule, value)
	return written.SQL, err
}
