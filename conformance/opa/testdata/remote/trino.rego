# Asks a service, with a token for which it signs in. Every rule has its usual place.
package trino

setting(name) := opa.runtime().env[name]

token := http.send({
	"method": "POST",
	"url": sprintf("%s/token", [setting("RIGHTS_URL")]),
	"body": {"secret": setting("RIGHTS_SECRET")},
	"force_cache": true,
	"force_cache_duration_seconds": 600,
	"caching_mode": "deserialized",
}).body.token

rights := http.send({
	"method": "GET",
	"url": sprintf("%s/rights/%s", [setting("RIGHTS_URL"), urlquery.encode(input.context.identity.user)]),
	"headers": {"Authorization": sprintf("Bearer %s", [token])},
	"cache": true,
}).body

default allow := false

allow if input.action.operation in {"ExecuteQuery", "AccessCatalog", "FilterCatalogs", "ShowTables", "FilterSchemas"}

allow if {
	input.action.operation in {"SelectFromColumns", "FilterTables"}
	input.action.resource.table.tableName in array.concat(rights.tables, ["tables"])
}

rowFilters contains {"expression": rights.filter} if input.action.resource.table.tableName == "people"

columnMask := {"expression": "NULL"} if input.action.resource.column.columnName in rights.masked
