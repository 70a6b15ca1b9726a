# A table, decided as SQL would be; or any dataset, by its access_level.
package authorize.dataset

import data.sluice.caller
import data.sluice.columns

privilege := {"read": "select", "write": "modify"}[input.action.name]

level := input.resource.attributes.access_level

has_level if "access_level" in object.keys(input.resource.attributes)

default allow := false

allow if {
	permitted
	count(refusals) == 0
}

permitted if {
	not has_level
	denied == []
	table
	privilege
}

permitted if {
	level == "open"
	privilege == "select"
}

permitted if {
	caller.token_allows(privilege)
	level in {"open", "internal"}
	trusted
}

permitted if {
	caller.token_allows(privilege)
	level == "restricted"
	administrator
}

trusted if {
	some id in (caller.roles | caller.accounts)
	privilege in data.governance.holders[id].can
}

# Where tokens need scopes, a service that no file names is given what its scopes say.
trusted if {
	caller.type == "service"
	count(caller.accounts) == 0
	data.governance.scopes
}

administrator if caller.unrestricted

administrator if {
	"admins" in caller.role_names
	privilege in data.governance.holders["role admins"].can
}

reason := "allowed" if {
	allow
} else := "the action on a dataset is read or write" if {
	not privilege
} else := min(refusals) if {
	permitted
} else := "access_level is open, internal or restricted" if {
	has_level
	not level in {"open", "internal", "restricted"}
} else := sprintf("your token lacks an OAuth scope that allows %s", [privilege]) if {
	not caller.token_allows(privilege)
} else := sprintf("none of your roles may %s a dataset that is %s", [input.action.name, level]) if {
	has_level
} else := "name a table as catalog.schema.table, or give the attribute access_level" if {
	not table
} else := why if {
	why := data.trino.reason with input as question(denied[0])
}

# A $ starts the name of a table that prints another's data, which only the SQL path can follow.
part := `("(?:[^"$]|"")+"|[^."$\s]+)`

table := {"catalogName": unquote(match[1]), "schemaName": unquote(match[2]), "tableName": unquote(match[3])} if {
	some match in regex.find_all_string_submatch_n(concat("", ["^", part, `\.`, part, `\.`, part, "$"]), lower(input.resource.id), 1)
}

unquote(text) := replace(trim_suffix(trim_prefix(text, `"`), `"`), `""`, `"`)

question(asked) := {
	"context": {"identity": object.union(input.subject, {"user": input.subject.id})},
	"action": asked,
}

operations := {"select": ["SelectFromColumns"], "modify": ["InsertIntoTable", "UpdateTableColumns", "DeleteFromTable"]}

denied := [action |
	some operation in operations[privilege]
	action := {"operation": operation, "resource": {"table": object.union(table, {"columns": []})}}
	not data.trino.allow with input as question(action)
]

row_filters := found if {
	found := data.trino.rowFilters with input as question({
		"operation": "GetRowFilters",
		"resource": {"table": table},
		"columnTypes": given_types,
	})
}

# The attribute columns maps names to types. Without it, the masks are those of
# every name and pattern that a rule has for the table.
given_columns := object.get(input.resource.attributes, "columns", {})

columns_well_formed if {
	is_object(given_columns)
	every type in given_columns {
		is_string(type)
	}
}

given_types := {lower(column): lower(type) | columns_well_formed; some column, type in given_columns}

types := given_types if {
	count(given_types) > 0
} else := {column: "" | some column in named} if {
	named := columns.named with input as question({"operation": "GetColumnMask", "resource": {"table": table}})
}

# The nameless column is there so that the question names the table even if no rule does.
asked_columns := array.concat([""], sort(object.keys(types)))

column_masks := found if {
	found := data.trino.batchColumnMasks with input as question({
		"operation": "GetColumnMask",
		"filterResources": [resource |
			some column in asked_columns
			resource := {"column": object.union(table, {"columnName": column, "columnType": object.get(types, column, "")})}
		],
	})
}

# What a hook forbids on the way to a table stops SQL, and so it stops this.
refusals contains why if {
	not has_level
	some asked in [{"operation": "ExecuteQuery"}, {"operation": "AccessCatalog", "resource": {"catalog": {"name": table.catalogName}}}]
	some why in data.trino.vetoes with input as question(asked)
}

refusals contains filter.refuse if some filter in row_filters

refusals contains mask.viewExpression.refuse if some mask in column_masks

refusals contains "the attribute columns maps each column's name to its type" if not columns_well_formed

filters contains shown(filter) if {
	allow
	some filter in row_filters
}

shown(filter) := object.filter(filter.condition, ["field", "operator", "value"]) if {
	filter.condition
} else := {"sql": filter.expression}

mask_of[column] := mask.viewExpression if {
	some mask in column_masks
	column := asked_columns[mask.index]
	column != ""
}

masks contains {"field": column, "mask": mask.mask, "sql": mask.expression} if {
	allow
	some column, mask in mask_of
}

# For the audit event, which names the rule or override behind each of them.
audited := {"table": lower(input.resource.id), "filters": row_filters, "masks": mask_of} if allow
