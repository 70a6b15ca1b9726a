# The entry points: those of Trino's OPA plugin, and the gateway's additions.
# The rules behind them are in sluice/. A user's own rules join here, from
# package hooks.
package trino

import data.sluice.access
import data.sluice.columns
import data.sluice.entries
import data.sluice.entry_operations
import data.sluice.filters
import data.sluice.masks
import data.sluice.operations
import data.sluice.permits
import data.sluice.quotas
import data.sluice.request

default allow := false

allow if {
	operations.allowed
	vetoes == set()
}

allow if {
	data.hooks.allow == true
	vetoes == set()
}

vetoes contains why if some why in request.items(data.hooks.deny)

vetoes contains data.hooks.deny if is_string(data.hooks.deny)

vetoes contains "a rule of the policy forbids it" if {
	request.misshapen(data.hooks.deny)
	not is_string(data.hooks.deny)
	data.hooks.deny != false
}

reason := min(vetoes) if {
	count(vetoes) > 0
} else := operations.reason

onDeny := "null" if permits.gives_null

# Hooks are written for one resource at a time, so with any, each item of a
# listing is asked about on its own.
one_by_one if request.hooked

one_by_one if input.action.operation == "ShowGrants"

batch contains i if {
	not one_by_one
	input.action.operation != "FilterColumns"
	some i, resource in input.action.filterResources
	operations.listed(resource)
}

batch contains i if {
	entries.admitted
	not one_by_one
	input.action.operation != "FilterColumns"
	some i, resource in input.action.filterResources
	entry_operations.listed(resource)
}

batch contains i if {
	not one_by_one
	input.action.operation == "FilterColumns"
	operations.shows_columns(input.action.filterResources[0])
	some i, column in request.columns
	not columns.denied[column]
}

batch contains i if {
	one_by_one
	some i, resource in items
	action := {"operation": input.action.operation, "resource": resource}
	allow with input.action as action
}

items := [{"table": object.union(table, {"columns": [column]})} | some column in request.columns] if {
	input.action.operation == "FilterColumns"
	table := object.remove(input.action.filterResources[0].table, ["columns"])
} else := input.action.filterResources

# The catalogs and schemas in which a listing would hide no table, so that the
# gateway need not ask about each. It does not use this if there are hooks.
whole contains i if {
	some i, resource in input.action.filterResources
	access.wholly_visible(gateway.name(resource))
}

whole contains i if {
	entries.admitted
	some i, resource in input.action.filterResources
	entries.wholly_visible(gateway.name(resource))
}

rowFilters contains filter if some filter in filters.expressions

rowFilters contains filter if {
	some filter in request.items(data.hooks.row_filters)
	request.protected
}

rowFilters contains {"refuse": "hooks.row_filters must be a set of filters; ask an administrator"} if {
	request.misshapen(data.hooks.row_filters)
}

batchColumnMasks := masks.expressions

checkedFunctions := data.governance.checked_functions

limits := quotas.limits
