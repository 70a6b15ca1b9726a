# What a question is about, whichever of the plugin's shapes it comes in.
package sluice.request

import data.sluice.access
import data.sluice.entries
import data.sluice.general
import data.sluice.protection

# [catalog, schema, object], with "" for the parts that it lacks. For a batch
# this is the first item, which is the table if the items are its columns.
name := found if {
	found := gateway.name(input.action.resource)
} else := gateway.name(input.action.filterResources[0])

target := gateway.name(input.action.targetResource)

columns := input.action.resource.table.columns if {
	input.action.resource.table.columns
} else := input.action.filterResources[0].table.columns

# The rules that hold for the caller on the table.
rules := gateway.rules(table, union({protection.holders_on(table, view), general_rules, entries.holders(table)})) if {
	data.governance.uses.first_match
	[table, view] := gateway.reached(input.action)
} else := gateway.rules(table, protection.holders_on(table, view) | general_rules) if {
	data.governance.uses.rules
	[table, view] := gateway.reached(input.action)
} else := protection.rules_on(gateway.reached(input.action))

general_rules := general.binding(gateway.candidates(input.action, general.selectors.all)) if {
	protected
} else := set()

max_rows := min({data.governance.holders[id].limits.max_rows | some id in general_rules})

# Any column may turn out to have a tag.
awaits_tags if {
	data.governance.tags_pending == true
	some kind in ["tag_masks", "tag_denied", "tag_filters"]
	rules[kind][0]
}

# The gateway filters the rows of listings itself; no rule hides more in them.
protected if not access.is_listing(name)

# A hook that is not a collection would be read as an empty one, and hide nothing.
misshapen(hook) if not type_name(hook) in {"set", "array", "object"}

# Going through a function keeps the compiler from refusing a hook such as deny := true.
items(hook) := [item | some item in hook]

hooked if is_object(data.hooks)

# A question about masks comes as a batch of columns. The hook gets the table
# where the other hooks have it, or its conditions would fail in silence.
mask_hook := mask_hook_on(name[2]) if hooked

mask_hook_on(table_name) := found if {
	table := {"catalogName": name[0], "schemaName": name[1], "tableName": table_name}
	found := data.hooks.masks with input.action.resource as {"table": table}
}
