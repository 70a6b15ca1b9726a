package policy

import (
	"context"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/schema"
)

// This file asks what listings may show.

// Filter asks which of the items a listing may show.
func (a *Evaluator) Filter(ctx context.Context, op Operation, items []Resource) ([]bool, error) {
	return a.kept(ctx, batchRule, op, items)
}

// KnowsWhole reports whether Whole can be asked. If so, no table is shown in a schema that is not.
func (a *Evaluator) KnowsWhole() bool { return a.snapshot.unhooked }

// Whole asks in which of the catalogs or schemas a listing would hide no table.
func (a *Evaluator) Whole(ctx context.Context, items []Resource) ([]bool, error) {
	return a.kept(ctx, wholeRule, FilterTables, items)
}

// MayDenyColumns asks in which of the catalogs or schemas a listing could hide a column of a table that it shows.
func (a *Evaluator) MayDenyColumns(ctx context.Context, items []Resource) ([]bool, error) {
	if !a.KnowsWhole() {
		return slices.Repeat([]bool{true}, len(items)), nil
	}
	return a.kept(ctx, denyingRule, FilterTables, items)
}

func (a *Evaluator) kept(ctx context.Context, rule entryPoint, op Operation, items []Resource) ([]bool, error) {
	a.begin(rule, op)
	for _, item := range items {
		a.key.resource(item)
	}
	kept, err := remember(a, func() ([]bool, error) { return a.filter(ctx, rule, op, items, len(items)) })
	return slices.Clone(kept), err
}

// FilterColumns asks which of a table's columns a listing may show.
func (a *Evaluator) FilterColumns(ctx context.Context, table schema.Name, columns []string) ([]bool, error) {
	a.begin("columns", FilterColumns)
	a.key.name(table)
	a.key.list(columns)
	kept, err := remember(a, func() ([]bool, error) {
		// In a batch they are one item, into whose columns the indexes point.
		items := []Resource{{Kind: Table, Name: table, Columns: columns}}
		if !a.defines(batchRule) {
			items = make([]Resource, len(columns))
			for i := range columns {
				items[i] = Resource{Kind: Table, Name: table, Columns: columns[i : i+1]}
			}
		}
		return a.filter(ctx, batchRule, FilterColumns, items, len(columns))
	})
	return slices.Clone(kept), err
}

// FilterColumnsOf is FilterColumns for some tables that a listing shows, each with its Columns.
// Of the built-in Rego it is one question, whose answer is too large to keep.
func (a *Evaluator) FilterColumnsOf(ctx context.Context, tables []Resource) (kept [][]bool, err error) {
	kept, resources := make([][]bool, len(tables)), make([]*ast.Term, len(tables))
	for i := 0; i < len(tables) && err == nil; i++ {
		if table := tables[i]; a.KnowsWhole() {
			kept[i] = slices.Repeat([]bool{true}, len(table.Columns))
			resources[i], err = table.term(FilterColumns)
		} else {
			kept[i], err = a.FilterColumns(ctx, table.Name, table.Columns)
		}
	}
	if err != nil || !a.KnowsWhole() || len(tables) == 0 {
		return kept, err
	}
	a.evaluated = true
	a.trimMemo()
	value, err := a.evaluate(ctx, deniedColumnsRule, FilterColumns, item("filterResources", ast.ArrayTerm(resources...)))
	var denied [][2]int
	if err == nil {
		err = ast.As(value, &denied)
	}
	if err != nil {
		return nil, refusal(err)
	}
	for _, place := range denied {
		kept[place[0]][place[1]] = false
	}
	return kept, nil
}

// maxBatch keeps a listing of any size within the time limit of one evaluation.
const maxBatch = 2000

// trimMemo bounds what a statement remembers of rules' results, of which a listing leaves some for each table.
func (a *Evaluator) trimMemo() {
	const maxResults = 5000
	if a.memo != nil && len(a.memo.statement) > maxResults {
		a.memo = nil
	}
}

// filter returns count answers for the items.
func (a *Evaluator) filter(ctx context.Context, rule entryPoint, op Operation, items []Resource, count int) (kept []bool, err error) {
	if count == 0 {
		return nil, nil
	}
	for batch := range slices.Chunk(items, maxBatch) {
		part, err := a.filterBatch(ctx, rule, op, batch, len(batch)*count/len(items))
		if err != nil {
			return nil, err
		}
		kept = append(kept, part...)
	}
	return kept, nil
}

func (a *Evaluator) filterBatch(ctx context.Context, rule entryPoint, op Operation, items []Resource, count int) (kept []bool, err error) {
	a.trimMemo()
	resources := make([]*ast.Term, len(items))
	for i, item := range items {
		if resources[i], err = item.term(op); err != nil {
			return nil, err
		}
	}
	if a.defines(batchRule) {
		value, err := a.evaluate(ctx, rule, op, item("filterResources", ast.ArrayTerm(resources...)))
		if err != nil {
			return nil, err
		}
		return asKept(value, count)
	}
	for _, resource := range resources {
		allowed, err := a.allows(ctx, op, item("resource", resource))
		if err != nil {
			return nil, err
		}
		kept = append(kept, allowed)
	}
	return kept, nil
}
