# Which privileges the caller has on a catalog, schema or table.
package sluice.access

import data.sluice.caller
import data.sluice.grants
import data.sluice.index

# Grants tell more needs apart than a role's can and a token's scopes do.
ability := {
	"describe": "describe", "select": "select", "create": "create",
	"modify": "modify", "insert": "modify", "update": "modify", "delete": "modify", "drop": "modify",
}

default may(_, _) := false

may(need, name) if {
	caller.token_allows(ability[need])
	sources(need, name) != set()
}

# What gives the caller that need on the name. They add up: any one is enough.
sources(need, name) := {id | some id in caller.token_roles; data.governance.holders[id].unrestricted} if {
	caller.unrestricted
} else := {"listing" | need in {"select", "describe"}; catalog_visible(name[0])} if {
	is_listing(name)
} else := set() if {
	# Even *.*.* stops short of the cluster's own tables.
	name[0] == "system"
} else := (by_scope(need, name) & caller.own_projects) | grants.ownerships(need, name) if {
	need == "select"
	index.is_private(name)
} else := by_scope(need, name) | grants.giving(ability[need], need, name)

by_scope(need, name) := {id |
	some id in reaching("tables", name)
	offers(id, ability[need])
}

# The caller's holders whose scope has the name.
reaching(level, name) := {id |
	holders := caller.holders
	scope_of := index.lookup(level, name)[_].holders
	some id, _ in object.filter(scope_of, holders)
}

# A project gives what the caller's roles can. Anything else gives its own can.
offers(id, privilege) if {
	not caller.projects[id]
	can(id, privilege)
} else if {
	caller.projects[id]
	not grants.closed(id, privilege)
	can(caller.roles[_], privilege)
} else if {
	caller.own_projects[id]
	not grants.closed(id, privilege)
	can(caller.accounts[_], privilege)
}

can(id, privilege) if privilege in data.governance.holders[id].can

is_listing(name) if name[1] == "information_schema"

is_listing(name) if {
	name[0] == "system"
	name[1] in {"jdbc", "metadata"}
}

is_listing(name) if name == ["system", "runtime", "queries"]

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
	some id in reaching(level, name)
	offers(id, "describe")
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
