# Whose masks, filters and denied columns hold for the caller on a table.
package sluice.protection

import data.sluice.access
import data.sluice.caller
import data.sluice.index
import data.sluice.request

# Those that hold on the table in question.
holders := holders_on(request.name)

holders_on(table) := set() if {
	caller.unrestricted
} else := set() if {
	access.is_listing(table)
} else := caller.accounts if {
	count(caller.own_projects & access.reaching("tables", table)) > 0
} else := (roles_on(table) | projects_on(table)) | caller.accounts

# A role counts only if the caller reads through it, so a high role elsewhere
# lifts nothing here. If none does, nothing is lifted at all.
roles_on(table) := caller.highest(readers(table)) if {
	count(readers(table)) > 0
} else := caller.highest(readers(request.view)) if {
	count(readers(request.view)) > 0
} else := caller.roles | public_on(table)

readers(table) := {role |
	reached := access.reaching("tables", table)
	some role in caller.roles
	"select" in data.governance.holders[role].can
	count(reached & ({role} | caller.projects)) > 0
}

public_on(table) := caller.public if {
	request.view
} else := caller.public & access.reaching("tables", table)

# A member gets its own projects' rules; an outsider gets those of all.
projects_on(table) := own if {
	own := caller.projects & access.reaching("tables", table)
	count(own) > 0
} else := projects_in("tables", table)

projects_in(level, name) := {id |
	some entry in index.lookup(level, name)
	some id, _ in entry.holders
	startswith(id, "project ")
}

tag_masks contains {"tag": tag, "use": use} if {
	some id in holders
	some tag, uses in data.governance.holders[id].tag_masks
	some use in uses
}

# The patterns by which some rule finds the table.
footprint(table) := by_name | by_tag if {
	by_name := {[id, entry.pattern] |
		some id in holders_on(table)
		some entry in index.lookup(id, table)
	}
	by_tag := {[id, entry.pattern] |
		some id in holders_on(table)
		data.governance.holders[id].tag_masks
		some entry in index.lookup("tags", table)
	}
}

# Whether any rule could hold on some table of the schema.
possible_in(schema) if {
	not caller.unrestricted
	some id in ((caller.roles | caller.accounts) | projects_in("schemas", schema))
	has_rules(id)
}

has_rules(id) if data.governance.indexes[id]

has_rules(id) if data.governance.holders[id].tag_masks
