package policy

import (
	"context"
	"math"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/failure"
	"sluice/internal/schema"
)

// This file asks for the masks and filters of a table.

// RowFilters returns the conditions that a row must all meet to be seen.
func (a *Evaluator) RowFilters(ctx context.Context, read Read) (all []Expression, err error) {
	shown := read.Table
	if len(read.Views) > 0 {
		shown = read.Views[0]
	}
	for _, read.Table = range a.snapshot.Names(read.Table) {
		// Here, because a definer's view reads its tables without asking.
		if a.snapshot.blocks(read.Table) {
			return nil, failure.New(failure.PermissionDenied, "Access Denied: Cannot read %s: its data has been blocked; ask an administrator", shown)
		}
		filters, err := a.filtersByName(ctx, read)
		if err != nil {
			return nil, err
		}
		for _, filter := range filters {
			if !slices.ContainsFunc(all, func(e Expression) bool { return e.SQL == filter.SQL && e.Identity == filter.Identity }) {
				all = append(all, filter)
			}
		}
	}
	return all, nil
}

// Masks returns the mask of each column. One whose SQL is "" has none.
func (a *Evaluator) Masks(ctx context.Context, read Read, columns []schema.Column) ([]Expression, error) {
	all := make([]Expression, len(columns))
	for _, read.Table = range a.snapshot.Names(read.Table) {
		masks, err := a.masksByName(ctx, read, columns)
		if err != nil {
			return nil, err
		}
		for _, found := range masks {
			i, mask := found.index, found.Expression
			if all[i].SQL != "" && all[i].SQL != mask.SQL {
				mask = Conflict(all[i], mask)
			}
			all[i] = mask
		}
	}
	return all, nil
}

// Conflict returns the mask of a column that has two, of which neither is known to be the stronger.
func Conflict(a, b Expression) Expression {
	return Expression{SQL: "NULL", Mask: "null", Rank: math.MaxInt, Identity: a.Identity + " and " + b.Identity}
}

func (a *Evaluator) filtersByName(ctx context.Context, read Read) ([]Expression, error) {
	compared := make([]schema.Column, 0, 4) // on the stack
	for _, column := range read.Columns {
		if a.snapshot.compared[column.Name] {
			compared = append(compared, column)
		}
	}
	a.begin(rowFiltersRule, GetRowFilters)
	a.key.read(read, compared)
	return remember(a, func() ([]Expression, error) {
		types := make([]field, len(compared))
		for i, column := range compared {
			types[i] = textItem(column.Name, column.Type)
		}
		value, err := a.evaluate(ctx, rowFiltersRule, GetRowFilters, append(read.fields(),
			item("resource", ast.ObjectTerm(item("table", ast.ObjectTerm(tableFields(read.Table)...)))),
			item("columnTypes", ast.ObjectTerm(types...)))...)
		if err != nil {
			return nil, err
		}
		return asFilters(value)
	})
}

// masksByName returns a list that is shared.
func (a *Evaluator) masksByName(ctx context.Context, read Read, columns []schema.Column) ([]columnMask, error) {
	a.begin(maskRule, GetColumnMask)
	a.key.read(read, columns)
	return remember(a, func() ([]columnMask, error) { return a.masks(ctx, read, columns) })
}

func (a *Evaluator) masks(ctx context.Context, read Read, columns []schema.Column) ([]columnMask, error) {
	resources := a.columnResources(read.Table, columns)
	if a.defines(batchMasksRule) && len(columns) > 0 {
		value, err := a.evaluate(ctx, batchMasksRule, GetColumnMask, append(read.fields(), item("filterResources", ast.ArrayTerm(resources...)))...)
		if err != nil {
			return nil, err
		}
		return asMasks(value, len(columns), a.snapshot.builtIn)
	}
	var masks []columnMask
	for i, resource := range resources {
		value, err := a.evaluate(ctx, maskRule, GetColumnMask, append(read.fields(), item("resource", resource))...)
		if err == nil && !isNothing(value) {
			mask := columnMask{index: i}
			mask.Expression, err = asExpression(maskRule, value)
			masks = append(masks, mask)
		}
		if err != nil {
			return nil, err
		}
	}
	return masks, nil
}
