package policy

import (
	"cmp"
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

// KeyTable returns the table of the pseudonyms' keys, or the zero name. No caller reaches it.
func (s *Snapshot) KeyTable() schema.Name { return s.keyTable }

// blocks returns why nobody may use a table, or "".
func (s *Snapshot) blocks(table schema.Name) string {
	switch {
	case table == s.keyTable && table.Object != "":
		return "it holds the gateway's keys, which no caller can reach"
	case !s.ordinary && s.state.BlocksTable(table):
		return blockedReason
	}
	return ""
}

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

func (s *Snapshot) whyBlocked(action Action) (why string) {
	for _, r := range [...]Resource{action.Resource, action.Target} {
		if r.Kind == Table && !slices.Contains(whileBlocked, action.Operation) {
			why = cmp.Or(why, s.blocks(r.Name))
		}
	}
	return why
}

// TableName reads catalog.schema.table, in which a part with a dot is double-quoted.
func TableName(text string) (name schema.Name, ok bool) {
	if parts := schema.SplitName(syntax.Fold(text)); len(parts) == 3 {
		return schema.Name{Catalog: parts[0], Schema: parts[1], Object: parts[2]}, true
	}
	return name, false
}
