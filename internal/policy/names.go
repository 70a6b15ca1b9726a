package policy

import (
	"context"
	"math"
	"slices"

	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/schema"
	"sluice/internal/store"
	"sluice/internal/syntax"
)

// The store knows two things about a table that hold whatever the Rego says:
// that it is blocked, and which names it had before it got a private one.

const blockedReason = "it has been blocked; ask an administrator"

// Names returns a table's name, and those whose rules still hold on it.
func (s *Snapshot) Names(table schema.Name) []schema.Name {
	return append([]schema.Name{table}, s.formerNames(table)...)
}

func (s *Snapshot) formerNames(table schema.Name) (names []schema.Name) {
	if s.ordinary {
		return nil
	}
	former, _ := store.FormerNames.Get(s.state, governance.DataObject(table).String())
	for _, o := range former {
		names = append(names, o.Name)
	}
	return names
}

func (s *Snapshot) blocks(table schema.Name) bool { return !s.ordinary && s.state.BlocksTable(table) }

// isOrdinary reports whether nothing is blocked and no table has a former name, as is the rule.
func isOrdinary(state *store.State) bool {
	for range store.Blocks.All(state) {
		return false
	}
	for range store.FormerNames.All(state) {
		return false
	}
	return true
}

// whileBlocked are the operations that mending an incident needs.
var whileBlocked = []Operation{ManageGrants, ShowGrants, SetTableAuthorization, SetViewAuthorization}

func (a *Evaluator) isBlocked(action Action) bool {
	blocked := func(r Resource) bool { return r.Kind == Table && a.snapshot.blocks(r.Name) }
	return (blocked(action.Resource) || blocked(action.Target)) && !slices.Contains(whileBlocked, action.Operation)
}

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

// withholds returns why another service may not have a table, or "".
func (s *Snapshot) withholds(r Request) string {
	if r.Resource.Type != "dataset" || s.state.Epoch() == 0 {
		return ""
	}
	switch table, _ := TableName(r.Resource.ID); {
	case table.Object == "":
		return ""
	case s.blocks(table):
		return blockedReason
	case len(s.Names(table)) > 1:
		return "the table keeps the rules of a former name, which only SQL through the gateway applies"
	}
	return ""
}

// TableName reads catalog.schema.table, in which a part with a dot is double-quoted.
func TableName(text string) (name schema.Name, ok bool) {
	if parts := schema.SplitName(syntax.Fold(text)); len(parts) == 3 {
		return schema.Name{Catalog: parts[0], Schema: parts[1], Object: parts[2]}, true
	}
	return name, false
}
