# Nothing here is particular to Sluice: Trino's OPA plugin asks the same
# questions of the same rules. data.json says who reads which schemas.
package trino

identity := input.context.identity

operation := input.action.operation

default allow := false

allow if administrator

allow if {
	operation == "ExecuteQuery"
	count(schemas) > 0
}

allow if {
	operation in {
		"AccessCatalog", "FilterCatalogs", "ShowSchemas", "FilterSchemas", "ShowTables", "FilterTables",
		"ShowColumns", "FilterColumns", "SelectFromColumns",
	}
	visible(input.action.resource)
}

batch contains i if {
	operation != "FilterColumns"
	some i, resource in input.action.filterResources
	allow with input.action.resource as resource
}

# For columns there is one item, and the indexes point into its list.
batch contains i if {
	operation == "FilterColumns"
	resource := input.action.filterResources[0]
	allow with input.action.resource as resource
	some i, _ in resource.table.columns
}

rowFilters contains {"expression": sprintf("nationkey IN (SELECT nationkey FROM nation WHERE regionkey IN (%s))", [keys])} if {
	not administrator
	input.action.resource.table.tableName == "customer"
	keys := concat(", ", {"NULL"} | {format_int(data.regions[group], 10) | some group in identity.groups})
}

columnMask := {"expression": "'***-' || substr(phone, -4)", "identity": "phone-policy"} if {
	not administrator
	input.action.resource.column.columnName == "phone"
}

administrator if "admins" in identity.groups

schemas contains [name.catalog, schema] if {
	some group in identity.groups
	some name in data.readers[group]
	some schema in [name.schema, "information_schema"]
}

visible(resource) if resource.catalog.name in {catalog | some [catalog, _] in schemas}

visible(resource) if [resource.schema.catalogName, resource.schema.schemaName] in schemas

visible(resource) if [resource.table.catalogName, resource.table.schemaName] in schemas
