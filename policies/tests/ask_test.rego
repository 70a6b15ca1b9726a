# Short ways to put questions. The rules asked about are in ../testdata/governance.yaml.
package tests.ask

named(name, groups) := {"user": name, "type": "user", "groups": groups, "scopes": [], "claims": {}}

person(groups) := named("pat", groups)

service(name, groups) := object.union(named(name, groups), {"type": "service"})

anonymous := object.union(named("anonymous", []), {"type": "anonymous"})

name(text) := {"catalogName": parts[0], "schemaName": parts[1], "tableName": parts[2]} if parts := split(text, ".")

table(text) := {"table": name(text)}

schema(text) := {"schema": {"catalogName": parts[0], "schemaName": parts[1]}} if parts := split(text, ".")

catalog(text) := {"catalog": {"name": text}}

function(text) := {"function": {"catalogName": parts[0], "schemaName": parts[1], "functionName": parts[2]}} if {
	parts := split(text, ".")
}

question(who, action) := {"context": {"identity": who}, "action": action}

allows(who, action) := answer if answer := data.trino.allow with input as question(who, action)

reason(who, action) := answer if answer := data.trino.reason with input as question(who, action)

on(operation, resource) := {"operation": operation, "resource": resource}

may(who, operation, resource) := allows(who, on(operation, resource))

select(text, columns) := on("SelectFromColumns", {"table": object.union(name(text), {"columns": columns})})

reads(who, text) := allows(who, select(text, []))

kept(who, operation, resources) := answer if {
	answer := data.trino.batch with input as question(who, {"operation": operation, "filterResources": resources})
}

row_filters(who, text, more) := answer if {
	answer := data.trino.rowFilters with input as question(who, object.union(on("GetRowFilters", table(text)), more))
}

filters(who, text) := {filter.expression | some filter in row_filters(who, text, {})}

column_masks(who, text, columns, more) := answer if {
	resources := [{"column": object.union(name(text), {"columnName": column, "columnType": type})} | some column, type in columns]
	action := object.union({"operation": "GetColumnMask", "filterResources": resources}, more)
	found := data.trino.batchColumnMasks with input as question(who, action)
	answer := {resources[mask.index].column.columnName: mask.viewExpression | some mask in found}
}

# The names of the masks on those of the text columns that have one.
masks_via(who, text, columns, views) := {column: mask.mask | some column, mask in found} if {
	types := {column: "varchar" | some column in columns}
	found := column_masks(who, text, types, {"views": [name(view) | some view in views]})
}

masks(who, text, columns) := masks_via(who, text, columns, [])

limits(who) := answer if answer := data.trino.limits with input as question(who, {"operation": "ExecuteQuery"})

authorize(who, type, id, action, attributes) := answer if {
	request := {
		"subject": object.union(object.remove(who, ["user"]), {"id": who.user}),
		"resource": {"type": type, "id": id, "attributes": attributes},
		"action": {"name": action, "context": {}},
	}
	answer := {rule: data.authorize[type][rule] | some rule in ["allow", "reason", "filters", "masks"]} with input as request
}

scopes := {"select": ["query"], "modify": ["write"], "create": ["write"], "describe": ["query", "write"]}

scoped(who, granted) := object.union(who, {"scopes": granted})
