# What grants give on catalogs, schemas and tables.
#
# There may be 100,000 grants and a new one holds at once, so they are not in
# data: the gateway's functions find them. A held grant is [privilege, label].
package sluice.grants

import data.sluice.caller

# A grant flows down: from the server, a project's scope, a catalog and a schema.
held(name) := gateway.grants_on(caller.identity, name) | caller.member.on_server if {
	caller.member.on_projects == {}
} else := union({gateway.grants_on(caller.identity, name), caller.member.on_server, of_projects("tables", name)})

of_projects(level, name) := {grant | grant := caller.member.on_projects[gateway.projects(level, name)[_]][_]}

# The labels of the grants that meet a need, within what the caller's roles can.
giving(ability, need, name) := {label |
	caller.member.has_grants
	[privilege, label] := held(name)[_]
	data.governance.meeting[need][privilege]
	caller.member.abilities[ability]
	not archived(ability, name)
}

ownerships(need, name) := {grant[1] |
	need in caller.member.abilities
	some grant in held(name)
	grant[0] == "ownership"
}

archived(ability, name) if {
	ability in {"modify", "create"}
	data.governance.holders[gateway.projects("tables", name)[_]].archived
}

# A grant makes the catalog and the schema that it is in visible, and nothing beside it.
something_in(level, name) if {
	caller.member.has_grants
	"describe" in caller.member.abilities
	name[0] != "system"
	describes_some(level, name)
}

describes_some(level, name) if {
	some grant in (held(name) | of_projects(level, name))
	data.governance.meeting.describe[grant[0]]
} else if {
	gateway.grants_inside(caller.identity, name, object.keys(data.governance.meeting.describe))
}
