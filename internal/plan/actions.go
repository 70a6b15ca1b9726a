package plan

import (
	"strings"

	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/schema"
)

// This file builds the questions that are put to the policy.

func table(name schema.Name, columns ...string) policy.Resource {
	return policy.Resource{Kind: policy.Table, Name: name, Columns: columns}
}

func user(name string) policy.Resource {
	return policy.Resource{Kind: policy.User, Name: schema.Name{Object: name}}
}

func function(name schema.Name) policy.Resource {
	return policy.Resource{Kind: policy.Function, Name: name}
}

// named returns the catalog, schema or table of that name.
func named(name schema.Name) policy.Resource {
	switch {
	case name.Schema == "":
		return policy.Resource{Kind: policy.Catalog, Name: name}
	case name.Object == "":
		return policy.Resource{Kind: policy.Schema, Name: name}
	}
	return table(name)
}

func catalogOf(name schema.Name) policy.Resource { return named(schema.Name{Catalog: name.Catalog}) }

func accessTo(name schema.Name) policy.Action {
	return policy.Action{Operation: policy.AccessCatalog, Resource: catalogOf(name)}
}

func selectFrom(name schema.Name, columns ...string) policy.Action {
	return policy.Action{Operation: policy.SelectFromColumns, Resource: table(name, columns...)}
}

// baseName returns the name under which rights to a table are held.
func baseName(read *resolve.Read) schema.Name {
	if read.Base != nil {
		return read.Base.Name
	}
	return read.Name
}

// mayBeMetadata reports whether a table is named like "t$files". Which rights it
// needs is then known only once it has been looked up.
func mayBeMetadata(read *resolve.Read) bool { return strings.Contains(read.Name.Object, "$") }

// namesOf returns the names whose rules hold on a read.
func namesOf(read *resolve.Read) []schema.Name {
	if read.Redirected != nil {
		return []schema.Name{read.Name, read.Redirected.Name}
	}
	return []schema.Name{read.Name}
}

// selections returns one question for each table, with every column that any
// of the reads uses.
func selections(op policy.Operation, reads []*resolve.Read) []policy.Action {
	actions := make([]policy.Action, 0, len(reads))
	places := make(map[schema.Name]int, len(reads))
	for _, read := range reads {
		names := namesOf(read)
		if read.Base != nil {
			names = namesOf(read.Base)
		}
		for _, name := range names {
			i, seen := places[name]
			if !seen {
				i, places[name] = len(actions), len(actions)
				actions = append(actions, policy.Action{Operation: op, Resource: table(name)})
			}
			if read.Base == nil { // else the guard asks about the columns of its base
				actions[i].Resource.Columns = union(actions[i].Resource.Columns, read.Used())
			}
		}
	}
	return actions
}
