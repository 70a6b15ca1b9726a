package policy

import (
	"slices"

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

func (s *Snapshot) isBlocked(action Action) bool {
	blocked := func(r Resource) bool { return r.Kind == Table && s.blocks(r.Name) }
	return (blocked(action.Resource) || blocked(action.Target)) && !slices.Contains(whileBlocked, action.Operation)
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
