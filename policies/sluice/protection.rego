# Whose masks, filters and denied columns hold for the caller on a table.
package sluice.protection

import data.sluice.access
import data.sluice.caller
import data.sluice.index

# view is the one that the statement names, or null if it names the table.
holders_on(table, view) := set() if {
	caller.unrestricted
} else := set() if {
	access.is_listing(table)
} else := caller.accounts if {
	some id in caller.own_projects
	id in access.reaching("tables", table)
} else := (roles_on(table, view) | projects_on(table)) | caller.accounts

# Their rules for the table, each with some of masks, denied and filters, by holder.
rules_on(table, view) := [[id, rules] |
	holders := holders_on(table, view)
	by_holder := index.lookup("tables", table)[_].rules
	some id, rules in object.filter(by_holder, holders)
]

# A role counts only if the caller reads through it, so a high role elsewhere
# lifts nothing here. If none does, nothing is lifted at all.
roles_on(table, view) := caller.highest(roles) if {
	roles := readers(table)
	roles != set()
} else := caller.roles | (caller.public & access.reaching("tables", table)) if {
	view == null
} else := caller.highest(roles) if {
	roles := readers(view)
	roles != set()
} else := caller.roles | caller.public

# Any role reads through a project. Without one, it needs a scope of its own.
readers(table) := reading if {
	access.reaching("tables", table) & caller.projects != set()
} else := reading & access.reaching("tables", table)

# A role that was granted is not among them, since a grant lifts no mask.
reading contains role if {
	some role in caller.token_roles
	"select" in data.governance.holders[role].can
}

# A member gets its own projects' rules; an outsider gets those of all.
projects_on(table) := own if {
	own := caller.projects & access.reaching("tables", table)
	own != set()
} else := index.projects("tables", table)

# The patterns by which some rule finds the table.
footprint(table) := {[id, entry.pattern] |
	some id in holders_on(table, null)
	some entry in index.lookup("tables", table)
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
	some id in ((caller.roles | caller.accounts) | index.projects("schemas", schema))
	data.governance.holders[id].protects
}
