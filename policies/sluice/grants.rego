# What grants give on catalogs, schemas and tables.
#
# There may be 100,000 grants and a new one holds at once, so they are not in
# data: the gateway's functions find them. A held grant is [privilege, label].
package sluice.grants

import data.sluice.caller
import data.sluice.index

everything := {"ownership", "data_admin", "project_admin", "operator"}

# For each need, the privileges that meet it.
meets := {
	"describe": (everything | {"describe", "select", "insert", "update", "delete", "modify", "create", "manage_grants", "security_admin"}),
	"select": (everything | {"select", "modify"}),
	"insert": (everything | {"insert", "modify"}),
	"update": (everything | {"update", "modify"}),
	"delete": (everything | {"delete", "modify"}),
	"modify": (everything | {"modify"}),
	"create": (everything | {"create"}),
	"drop": everything,
}

# A grant flows down: from the server, a project's scope, a catalog and a schema.
held(name) := union({gateway.grants_on(caller.member, name), caller.granted.server, of_projects("tables", name)})

of_projects(level, name) := {grant |
	caller.granted.projects != {}
	some grant in caller.granted.projects[index.projects(level, name)[_]]
}

# The labels of the grants that meet a need, within what the caller's roles can.
giving(ability, need, name) := {grant[1] |
	caller.granted.any
	some grant in held(name)
	grant[0] in meets[need]
	ability in caller.abilities
	not archived(ability, name)
}

ownerships(need, name) := {grant[1] |
	need in caller.abilities
	some grant in held(name)
	grant[0] == "ownership"
}

archived(ability, name) if closed(index.projects("tables", name)[_], ability)

closed(project, ability) if {
	data.governance.holders[project].archived
	not ability in {"select", "describe"}
}

# A grant makes the catalog and the schema that it is in visible, and nothing beside it.
something_in(level, name) if {
	caller.granted.any
	"describe" in caller.abilities
	name[0] != "system"
	describes_some(level, name)
}

describes_some(level, name) if {
	some grant in (held(name) | of_projects(level, name))
	grant[0] in meets.describe
} else if {
	gateway.grants_inside(caller.member, name, meets.describe)
}
