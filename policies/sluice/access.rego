# Which privileges the caller has on a catalog, schema or table.
package sluice.access

import data.sluice.caller
import data.sluice.index

default may(_, _) := false

may(privilege, name) if {
	caller.token_allows(privilege)
	given(privilege, name)
}

# The sources add up: any one of them is enough.
given(_, _) if caller.unrestricted

given(privilege, name) if {
	# Even *.*.* stops short of the cluster's own tables.
	name[0] != "system"
	some id in reaching("tables", name)
	offers(id, privilege)
}

given(privilege, name) if {
	privilege in {"select", "describe"}
	is_listing(name)
	catalog_visible(name[0])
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
}

offers(id, privilege) if {
	caller.projects[id]
	not closed(id, privilege)
	can(caller.roles[_], privilege)
}

offers(id, privilege) if {
	caller.own_projects[id]
	not closed(id, privilege)
	can(caller.accounts[_], privilege)
}

can(id, privilege) if privilege in data.governance.holders[id].can

closed(id, privilege) if {
	data.governance.holders[id].archived
	not privilege in {"select", "describe"}
}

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
	some id in reaching(level, name)
	offers(id, "describe")
}

holds_something(_, _) if {
	caller.unrestricted
	caller.token_allows("describe")
}

# A listing has thousands of tables in a few schemas. OPA remembers a function's
# result, so most tables are settled by what was found for their schema.
table_visible(catalog, schema, table) if {
	may("describe", [catalog, schema, ""])
} else if {
	schema_visible(catalog, schema)
	may("describe", [catalog, schema, table])
}
