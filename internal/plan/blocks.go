package plan

import (
	"slices"

	"sluice/internal/policy"
	"sluice/internal/schema"
	"sluice/internal/store"
)

// HasBlockedTables is false as a rule.
func HasBlockedTables(snapshot *policy.Snapshot) bool { return blockedTables(snapshot) != nil }

// IsBlocked reports whether a block reaches any table that the statement uses.
func (f *Footprint) IsBlocked(snapshot *policy.Snapshot) bool { return isBlocked(snapshot, f.Names) }

func blockedTables(snapshot *policy.Snapshot) (tables []schema.Name) {
	for _, block := range store.Blocks.Range(snapshot.State(), store.BlockTable+":", "") {
		name, _ := policy.TableName(block.Name)
		tables = append(tables, name)
	}
	return tables
}

// isBlocked reports whether a block reaches any of the names of a footprint.
func isBlocked(snapshot *policy.Snapshot, names []schema.Name) bool {
	blocked := blockedTables(snapshot)
	if keys := snapshot.KeyTable(); keys.Object != "" {
		blocked = append(blocked, keys)
	}
	return blocked != nil && slices.ContainsFunc(names, func(name schema.Name) bool {
		if name.Schema == "" {
			return slices.ContainsFunc(blocked, func(table schema.Name) bool { return table.Catalog == name.Catalog })
		}
		return name.Object != "" && slices.ContainsFunc(snapshot.Names(name), snapshot.State().BlocksTable)
	})
}

func tableNames(tables []*schema.Table) []schema.Name {
	names := make([]schema.Name, len(tables))
	for i, table := range tables {
		names[i] = table.Name
	}
	return names
}
