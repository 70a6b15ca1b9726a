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
	caller.member.own_projects[_]
	gateway.scoped("tables", table, caller.member.own_projects)[_]
} else := union({roles_on(table, view), own, caller.member.accounts}) if {
	# A member gets its own projects' rules; an outsider gets those of all.
	own := gateway.scoped("tables", table, caller.member.projects)
	own != set()
} else := union({roles_on(table, view), gateway.projects("tables", table), caller.member.accounts})

# Their rules for the table, by kind.
rules_on([table, view]) := gateway.rules(table, holders_on(table, view))

# A role counts only if the caller reads through it, so a high role elsewhere
# lifts nothing here. If none does, nothing is lifted at all.
roles_on(table, view) := roles if {
	roles := gateway.highest(readers(table))
} else := caller.member.roles | gateway.scoped("tables", table, caller.public) if {
	view == null
} else := roles if {
	roles := gateway.highest(readers(view))
} else := caller.member.roles | caller.public

# Any role reads through a project. Without one, it needs a scope of its own.
# A role that was granted is not among them, since a grant lifts no mask.
readers(table) := caller.member.selecting if {
	gateway.scoped("tables", table, caller.member.projects) != set()
} else := access.scoped("tables", table, caller.member.selecting)

# The patterns by which some rule finds the table.
matching_patterns(table) := {[id, pattern] |
	some id in holders_on(table, null)
	some pattern in patterns_of(id, table)
}

patterns_of(id, table) := {entry.pattern | some entry in gateway.lookup("tables", table); entry.rules[id]} | {pattern |
	some key in ["tag_masks", "tag_denied", "filters_by_tag"]
	data.governance.holders[id][key]
	some pattern in gateway.tagged(table).patterns
}

# Whether any rule could hold on some table of the schema.
possible_in(schema) if {
	not caller.unrestricted
	some id in ((caller.roles | caller.accounts) | gateway.projects("schemas", schema))
	data.governance.holders[id].protects
}
