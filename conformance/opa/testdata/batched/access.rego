# Rights by group, from data. Listings and masks are asked in batches, and no rule has its usual place.
package acme.lake

import data.acme.rights

env := opa.runtime().env

groups := input.context.identity.groups

admin if "admins" in groups

held(table) := [rights[group][concat(".", [table.catalogName, table.schemaName, table.tableName])] | some group in groups]

reachable contains split(name, ".") if {
	some group in groups
	some name, _ in rights[group]
}

default permit := false

permit if admin

permit if {
	input.action.operation == "ExecuteQuery"
	count(reachable) > 0
}

permit if {
	input.action.operation in {"AccessCatalog", "FilterCatalogs", "ShowSchemas"}
	some [input.action.resource.catalog.name, _, _] in reachable
}

permit if {
	input.action.operation in {"FilterSchemas", "ShowTables"}
	schema := input.action.resource.schema
	some [schema.catalogName, schema.schemaName, _] in reachable
}

permit if {
	input.action.operation in {"SelectFromColumns", "FilterColumns", "FilterTables", "ShowColumns", "ShowCreateTable"}
	table := input.action.resource.table
	some right in held(table)
	"read" in right.can
	every column in object.get(table, "columns", []) {
		not column in object.get(right, "withheld", [])
	}
}

permit if {
	input.action.operation == "SelectFromColumns"
	input.action.resource.table.schemaName == "information_schema"
}

permit if {
	input.action.operation in {"InsertIntoTable", "DeleteFromTable", "UpdateTableColumns"}
	some right in held(input.action.resource.table)
	"write" in right.can
}

permit if {
	input.action.operation == "SetSystemSessionProperty"
	input.action.resource.systemSessionProperty.name == "query_max_run_time"
}

visible contains i if {
	input.action.operation != "FilterColumns"
	some i, resource in input.action.filterResources
	permit with input.action.resource as resource
}

visible contains i if {
	input.action.operation == "FilterColumns"
	table := input.action.filterResources[0].table
	some i, column in table.columns
	permit with input.action.resource.table as object.union(table, {"columns": [column]})
}

row_filters contains {"expression": sprintf("region = '%s'", [env.HOME_REGION])} if {
	some right in held(input.action.resource.table)
	right.regional
}

row_filters contains {"expression": "region IN (SELECT region FROM memory.hr.entitlements WHERE who = current_user)"} if {
	some right in held(input.action.resource.table)
	right.entitled
}

mask_sql("hash", column) := sprintf("to_hex(md5(to_utf8(%s || '%s')))", [column.columnName, env.MASK_SALT])

mask_sql("round", column) := sprintf("%s / 1000 * 1000", [column.columnName])

mask_sql("initial", column) := sprintf("substr(%s, 1, 1)", [column.columnName])

mask_sql("blank", column) := sprintf("CAST(NULL AS %s)", [column.columnType])

batchcolumnmask contains {"index": i, "viewExpression": {"expression": sql}} if {
	some i, resource in input.action.filterResources
	some right in held(resource.column)
	sql := mask_sql(right.masks[resource.column.columnName], resource.column)
}
