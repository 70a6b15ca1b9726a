# What a question is about, whichever of the plugin's shapes it comes in.
package sluice.request

import data.sluice.access

name_of(resource) := table_name(resource.table) if {
	resource.table
} else := table_name(resource.column) if {
	resource.column
} else := [resource.schema.catalogName, resource.schema.schemaName, ""] if {
	resource.schema
} else := [resource.catalog.name, "", ""] if {
	resource.catalog
} else := [resource.function.catalogName, resource.function.schemaName, resource.function.functionName]

table_name(table) := [table.catalogName, table.schemaName, table.tableName]

# For a batch this is the first item, which is the table if the items are its columns.
name := name_of(input.action.resource) if {
	input.action.resource
} else := name_of(input.action.filterResources[0])

target := name_of(input.action.targetResource)

columns := input.action.resource.table.columns if {
	input.action.resource.table.columns
} else := input.action.filterResources[0].table.columns if {
	input.action.operation == "FilterColumns"
} else := [resource.column.columnName | some resource in input.action.filterResources]

# The view that the statement names, if the table is reached through one.
view := table_name(input.action.views[0])

# The gateway filters the rows of listings itself; no rule hides more in them.
protected if not access.is_listing(name)
