# Which privileges the caller has on a catalog, schema or table.
package sluice.access

import data.sluice.caller
import data.sluice.general
import data.sluice.grants

default may(_, _) := false

may(need, name) if {
	caller.token_allows(data.governance.abilities[need])
	sources(need, name)[_]
}

# What gives the caller that need on the name. They add up: any one is enough.
sources(need, name) := set() if {
	data.governance.uses.denials
	general.denies(name)
	not is_listing(name)
} else := offered(need, name)

# The same, were there no rule that denies it.
offered(need, name) := caller.member.unrestricted if {
	caller.unrestricted
} else := {"listing" | need in {"select", "describe"}; catalog_visible(name[0])} if {
	is_listing(name)
} else := set() if {
	# Even *.*.* stops short of the cluster's own tables.
	name[0] == "system"
} else := offering(need, gateway.scoped("tables", name, caller.member.own_projects)) | grants.ownerships(need, name) if {
	need == "select"
	is_private(name)
} else := offering(privilege, scoped("tables", name, caller.holders)) | grants.giving(privilege, need, name) if {
	privilege := data.governance.abilities[need]
}

# Those of some of the caller's holders whose scope has the name, or something inside it.
scoped(level, name, ids) := gateway.scoped(level, name, ids) | (ids & gateway.homes(caller.identity, parts)) if {
	data.governance.uses.homes
	parts := array.slice(name, 0, {"catalogs": 1, "schemas": 2, "tables": 3}[level])
} else := gateway.scoped(level, name, ids)

# Those of the caller's holders that give the privilege. A project gives what
# the caller's roles can, and to its service account what that can.
offering(privilege, ids) := ids if {
	ids == set()
} else := gateway.able(ids, privilege) | (ids & open_projects(privilege)) if {
	gateway.able(caller.member.roles, privilege) != set()
} else := gateway.able(ids, privilege) | ((ids & open_projects(privilege)) & caller.member.own_projects) if {
	gateway.able(caller.member.accounts, privilege) != set()
} else := gateway.able(ids, privilege)

# An archived project is only read.
open_projects(privilege) := caller.member.projects if {
	privilege in {"describe", "select"}
} else := caller.member.projects - caller.member.archived

# Whether it is the name of a table that only its owners may read.
is_private(name) if regex.match(data.governance.private, name[2])

# With a default, OPA remembers that answer too.
default is_listing(_) := false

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
	not general.denies(name)
	something_in(level, name)
}

something_in(level, name) if {
	caller.unrestricted
} else if {
	offering("describe", scoped(level, name, caller.holders))[_]
} else if {
	grants.something_in(level, name)
}

# A listing has thousands of tables in a few schemas. OPA remembers a function's
# result, so most tables are decided by what was found for their schema.
table_visible(catalog, schema, table) if {
	wholly_visible([catalog, schema, ""])
} else if {
	schema_visible(catalog, schema)
	may("describe", [catalog, schema, table])
}

# Whether a listing would hide no table of a catalog or schema.
default wholly_visible(_) := false

wholly_visible(name) if {
	may("describe", name)
	not hides_within(name)
}

hides_within(name) if {
	general.denies_within([part | some part in name; part != ""])
	not is_listing(name)
}
