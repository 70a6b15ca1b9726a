# What a listing of columns asks about many tables at once, if there are no hooks.
package sluice.listing

import data.sluice.access
import data.sluice.caller
import data.sluice.entries
import data.sluice.general
import data.sluice.protection

# The catalogs and schemas in which a column could be denied to the caller.
denying contains i if {
	not caller.unrestricted
	some i, resource in input.action.filterResources
	name := gateway.name(resource)
	not access.is_listing(name)
	parts := [part | some part in name; part != ""]
	projects := gateway.projects(["catalogs", "schemas"][count(parts) - 1], name)
	gateway.may_deny_columns(caller.holders | projects, general.selectors.all, parts)
}

denying contains i if {
	data.governance.uses.first_match
	not caller.unrestricted
	some i, resource in input.action.filterResources
	entries.may_hide_columns([part | some part in gateway.name(resource); part != ""])
}

# The columns that are denied, as [the table's index, the column's].
denied := array.concat(by_rules, undescribed)

undescribed := [[i, j] |
	data.governance.uses.first_match
	some i, resource in input.action.filterResources
	name := gateway.name(resource)
	not entries.describes(name)
	not access.table_visible(name[0], name[1], name[2])
	some j, _ in resource.table.columns
]

# Those of sluice.columns.denied, but the holders are worked out once for many tables.
by_rules := [[i, pick[0]] |
	some alike in gateway.alike(caller.identity, caller.holders, input.action.filterResources)
	first := gateway.name(input.action.filterResources[alike[0]])
	not access.is_listing(first)
	holders := protection.holders_on(first, null)
	some i in alike
	resource := input.action.filterResources[i]
	name := gateway.name(resource)
	general_rules := {id |
		data.governance.uses.rules
		some id in gateway.candidates({"operation": "FilterColumns", "filterResources": [resource]}, general.selectors.all)
		general.binds(id)
	}
	entry := {id | data.governance.uses.first_match; some id in entries.holders(name)}
	rules := gateway.rules(name, ((holders | general_rules) | entry))
	by_tag := [rules.tag_denied | not data.governance.tags_pending == true]
	some pick in gateway.picked([rules.denied], by_tag, name, resource.table.columns)
]
