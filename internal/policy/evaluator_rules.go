package policy

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/copies"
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
	inheriting := copyReader{a, read, a.snapshot.CopyOf(read.Table)}
	if a.snapshot.uses.TagFilters && !read.Own {
		read.inherited = inheriting.tags(true)
	}
	for _, read.Table = range a.snapshot.Names(read.Table) {
		// Here, because a definer's view reads its tables without asking.
		if a.snapshot.blocks(read.Table) != "" {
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
	if read.Own {
		return all, nil
	}
	inherited, err := inheriting.filters(ctx)
	return append(all, inherited...), err
}

// Masks returns the mask of each column. One whose SQL is "" has none.
func (a *Evaluator) Masks(ctx context.Context, read Read, columns []schema.Column) (all []Expression, err error) {
	all, read.Columns = make([]Expression, len(columns)), columns
	inheriting := copyReader{a, read, copies.Copy{}}
	if !read.Own {
		inheriting.Copy = a.snapshot.CopyOf(read.Table)
	}
	if read.inherited, err = inheriting.masks(ctx); err != nil {
		return nil, err
	}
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
	inheriting.keepHashes(all, read.inherited)
	return all, nil
}

// Conflict returns the mask of a column that has two, of which neither is known to be the stronger.
func Conflict(a, b Expression) Expression {
	return Expression{SQL: "NULL", Mask: "null", Rank: math.MaxInt, Identity: a.Identity + " and " + b.Identity}
}

func (a *Evaluator) filtersByName(ctx context.Context, read Read) ([]Expression, error) {
	compared := make([]schema.Column, 0, 4) // on the stack
	for _, column := range read.Columns {
		if a.snapshot.uses.TagFilters || a.snapshot.model != nil && a.snapshot.model.Compares(column.Name) {
			compared = append(compared, column)
		}
	}
	a.begin(rowFiltersRule, GetRowFilters)
	a.key.read(read, compared)
	return remember(a, func() ([]Expression, error) {
		defer a.inheriting(read)()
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
	defer a.inheriting(read)()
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

// withholds returns why another service may not have a table, or "".
func (a *Evaluator) withholds(ctx context.Context, r Request) (string, error) {
	s := a.snapshot
	switch table, _ := TableName(r.Resource.ID); {
	case r.Resource.Type != "dataset" || table.Object == "":
	case s.blocks(table) != "":
		return s.blocks(table), nil
	case len(s.Names(table)) > 1:
		return "the table keeps the rules of a former name, which only SQL through the gateway applies", nil
	default:
		if inherits, err := a.Inherits(ctx, table); inherits || err != nil {
			return "the table inherits masks or filters from those that were copied into it, which only SQL through the gateway applies", err
		}
	}
	return "", nil
}

// Denies reports whether a rule denies the caller a table or, given only a catalog, may deny one in it.
func (a *Evaluator) Denies(ctx context.Context, name schema.Name) (bool, error) {
	if !a.snapshot.uses.Denials {
		return false, nil
	}
	a.begin(deniedRule, SelectFromColumns)
	a.key.name(name)
	return remember(a, func() (bool, error) {
		value, err := a.evaluate(ctx, deniedRule, SelectFromColumns, item("parts", textArray(name.Parts())))
		if err != nil {
			return false, err
		}
		return asBool(deniedRule, value)
	})
}

// MaxRows returns the least cap that a rule with a scope puts on a result from a table or its sources, or 0.
func (a *Evaluator) MaxRows(ctx context.Context, table schema.Name) (least int, err error) {
	if !a.snapshot.uses.TableCaps {
		return 0, nil
	}
	names := a.snapshot.Names(table)
	for _, source := range a.snapshot.CopyOf(table).Sources {
		names = append(names, source.Table.Name)
	}
	for _, name := range names {
		a.begin(capRule, SelectFromColumns)
		a.key.name(name)
		rows, err := remember(a, func() (int, error) {
			value, err := a.evaluate(ctx, capRule, SelectFromColumns, item("resource", ast.ObjectTerm(item("table", ast.ObjectTerm(tableFields(name)...)))))
			if err != nil || value == nil {
				return 0, err
			}
			return asNumber(capRule, value, math.MaxInt)
		})
		if err != nil {
			return 0, err
		}
		least = LeastCap(least, rows)
	}
	return least, nil
}

// LeastCap returns the stricter of two caps, of which 0 is none.
func LeastCap(a, b int) int { return cmp.Or(min(a, b), max(a, b)) }
