# Rego from before OPA 1.0, with no batches. It relies on a failing built-in to leave its rule undefined.
package policies

default allow = false

user = input.context.identity.user

operation = input.action.operation

# to_number fails for a group such as "analysts".
grades[n] {
	n = to_number(trim_prefix(input.context.identity.groups[_], "grade"))
}

senior {
	grades[_] >= 5
}

closed {
	input.action.resource[_].schemaName == "closed"
}

closed {
	input.action.resource.table.tableName == "entitlements"
	not senior
}

closed {
	input.action.resource.table.columns[_] == "ssn"
}

reading = {
	"ExecuteQuery", "AccessCatalog", "FilterCatalogs", "ShowSchemas", "FilterSchemas", "ShowTables", "FilterTables",
	"ShowColumns", "FilterColumns", "SelectFromColumns",
}

allow {
	input.context.identity.groups[_] == "admins"
}

allow {
	count(grades) > 0
	reading[operation]
	not closed
}

allow {
	senior
	operation == "InsertIntoTable"
}

rows[{"expression": "id <> 2"}] {
	input.action.resource.table.tableName == "people"
	count(grades) > 0
}

rows[{"expression": "salary < 4000"}] {
	input.action.resource.table.tableName == "people"
	grades[_] < 5
}

default columnmask = null

columnmask = {"expression": "'hidden'"} {
	input.action.resource.column.columnName == "email"
	startswith(input.action.resource.column.columnType, "varchar")
	grades[_] < 5
}
