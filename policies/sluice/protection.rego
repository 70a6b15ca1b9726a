# Whose masks, filters and denied columns hold for the caller on a table.
package sluice.protection

import data.sluice.access
import data.sluice.caller

# view is the one that the statement names, or null if it names the table.
holders_on(table, view) := set() if {
	caller.unrestricted
} else := set() if {
	access.is_listing(table)
} else := caller.accounts if {
	id := caller.member.own_projects[_]
	access.reaching("tables", table)[id]
} else := (roles_on(table, view) | projects_on(table)) | caller.accounts

# Their rules for the table, each with its holder and some of masks, denied and filters.
rules_on(table, view) := gateway.rules(table, holders_on(table, view))

# A role counts only if the caller reads through it, so a high role elsewhere
# lifts nothing here. If none does, nothing is lifted at all.
roles_on(table, view) := roles if {
	roles := caller.highest(readers(table))
} else := caller.roles | (caller.public & access.reaching("tables", table)) if {
	view == null
} else := roles if {
	roles := caller.highest(readers(view))
} else := caller.roles | caller.public

# Any role reads through a project. Without one, it needs a scope of its own.
# A role that was granted is not among them, since a grant lifts no mask.
readers(table) := caller.member.selecting if {
	own_projects(table)[_]
} else := caller.member.selecting & access.reaching("tables", table)

own_projects(table) := caller.projects & access.reaching("tables", table)

# A member gets its own projects' rules; an outsider gets those of all.
projects_on(table) := own if {
	own := own_projects(table)
	own[_]
} else := gateway.projects("tables", table)

# The patterns by which some rule finds the table.
footprint(table) := {[id, entry.pattern] |
	some id in holders_on(table, null)
	some entry in gateway.lookup("tables", table)
	finds(id, entry)
}

finds(id, entry) if entry.rules[id]

finds(id, entry) if {
	entry.tags
	data.governance.holders[id].tag_masks
}

# Whether any rule could hold on some table of the schema.
possible_in(schema) if {
	not caller.unrestricted
	some id in ((caller.roles | caller.accounts) | gateway.projects("schemas", schema))
	data.governance.holders[id].protects
}
