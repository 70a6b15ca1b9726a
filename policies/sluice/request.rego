# What a question is about, whichever of the plugin's shapes it comes in.
package sluice.request

import data.sluice.access
import data.sluice.protection

name_of(resource) := parts if {
	table := resource.table
	parts := [table.catalogName, table.schemaName, table.tableName]
} else := table_name(resource.column) if {
	resource.column
} else := [resource.schema.catalogName, resource.schema.schemaName, ""] if {
	resource.schema
} else := [resource.catalog.name, "", ""] if {
	resource.catalog
} else := [resource.function.catalogName, resource.function.schemaName, resource.function.functionName]

table_name(table) := [table.catalogName, table.schemaName, table.tableName]

# For a batch this is the first item, which is the table if the items are its columns.
name := name_of(resource) if {
	resource := input.action.resource
} else := name_of(input.action.filterResources[0])

target := name_of(input.action.targetResource)

columns := input.action.resource.table.columns if {
	input.action.resource.table.columns
} else := input.action.filterResources[0].table.columns if {
	input.action.operation == "FilterColumns"
} else := [column | column := input.action.filterResources[_].column.columnName]

# The view that the statement names, if the table is reached through one.
default view := null

view := table_name(input.action.views[0])

# Whose rules hold on the table, and those of them that name it.
holders := protection.holders_on(name, view)

rules := protection.rules_on(name, view)

# The gateway filters the rows of listings itself; no rule hides more in them.
protected if not access.is_listing(name)

# A hook that is not a collection would be read as an empty one, and hide nothing.
misshapen(hook) if not type_name(hook) in {"set", "array", "object"}

# Going through a function keeps the compiler from refusing a hook such as deny := true.
items(hook) := [item | some item in hook]

hooked if is_object(data.hooks)

# A question about masks comes as a batch of columns. The hook gets the table
# where the other hooks have it, or its conditions would fail in silence.
mask_hook := found if {
	hooked
	table := {"catalogName": name[0], "schemaName": name[1], "tableName": name[2]}
	found := data.hooks.masks with input.action.resource as {"table": table}
}
