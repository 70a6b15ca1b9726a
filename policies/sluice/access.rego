# Which privileges the caller has on a catalog, schema or table.
package sluice.access

import data.sluice.caller
import data.sluice.grants

# Grants tell more needs apart than a role's can and a token's scopes do.
ability := {
	"describe": "describe", "select": "select", "create": "create",
	"modify": "modify", "insert": "modify", "update": "modify", "delete": "modify", "drop": "modify",
}

default may(_, _) := false

may(need, name) if {
	caller.token_allows(ability[need])
	sources(need, name)[_]
}

# What gives the caller that need on the name. They add up: any one is enough.
sources(need, name) := caller.member.unrestricted if {
	caller.unrestricted
} else := {"listing" | need in {"select", "describe"}; catalog_visible(name[0])} if {
	is_listing(name)
} else := set() if {
	# Even *.*.* stops short of the cluster's own tables.
	name[0] == "system"
} else := (by_scope(need, name) & caller.own_projects) | grants.ownerships(need, name) if {
	need == "select"
	is_private(name)
} else := by_scope(need, name) | grants.giving(ability[need], need, name)

by_scope(need, name) := offering(ability[need], reaching("tables", name))

# The caller's holders whose scope has the name.
reaching(level, name) := gateway.scoped(level, name) & caller.holders

# A project gives what the caller's roles can. Anything else gives its own can.
offering(privilege, ids) := {id |
	id := ids[_]
	offers(id, privilege)
}

offers(id, privilege) if {
	data.governance.holders[id].can[_] == privilege
} else if {
	caller.projects[id]
	not closed(id, privilege)
	data.governance.holders[acting_in(id)[_]].can[_] == privilege
}

acting_in(project) := caller.roles | caller.accounts if {
	caller.own_projects[project]
} else := caller.roles

closed(project, privilege) if {
	data.governance.holders[project].archived
	grants.writes[privilege]
}

# Whether it is the name of a table that only its owners may read.
is_private(name) if regex.match(data.governance.private, name[2])

is_listing(name) if {
	name[1] == "information_schema"
} else if {
	name[0] == "system"
	name[1] in {"jdbc", "metadata"}
} else if {
	name == ["system", "runtime", "queries"]
}

default catalog_visible(_) := false

catalog_visible("system") if caller.known

catalog_visible(catalog) if holds_something("catalogs", [catalog, "", ""])

default schema_visible(_, _) := false

schema_visible(catalog, schema) if may("describe", [catalog, schema, ""])

schema_visible("system", "runtime") if caller.known

schema_visible(catalog, schema) if {
	catalog != "system"
	holds_something("schemas", [catalog, schema, ""])
}

holds_something(level, name) if {
	caller.token_allows("describe")
	something_in(level, name)
}

something_in(level, name) if {
	caller.unrestricted
} else if {
	offering("describe", reaching(level, name))[_]
} else if {
	grants.something_in(level, name)
}

# A listing has thousands of tables in a few schemas. OPA remembers a function's
# result, so most tables are settled by what was found for their schema.
table_visible(catalog, schema, table) if {
	may("describe", [catalog, schema, ""])
} else if {
	schema_visible(catalog, schema)
	may("describe", [catalog, schema, table])
}
