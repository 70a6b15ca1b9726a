# The row filters of a table, as SQL. The gateway joins them with AND.
package sluice.filters

import data.sluice.caller
import data.sluice.request
import data.sluice.sql

overrides contains override if {
	by_user := gateway.lookup("tables", request.name)[_].overrides
	caller.type == "user"
	some override in by_user[lower(caller.name)]
	override.project in request.holders
	time.now_ns() < override.end_ns
}

expressions contains expression(filter) if {
	rules := request.rules[_]
	filter := rules.filters[_]
	not replaced[rules.holder]
}

expressions contains object.union(expression(override.filter), {"override": override.name}) if {
	some override in overrides
}

replaced contains overrides[_].project

# The last branch is what keeps a filter that cannot be written from vanishing.
expression(filter) := {
	"refuse": "a row filter reads a claim, which is not known without the user's own token",
	"identity": filter.rule,
} if {
	sql.lacks_claims(filter.sql)
} else := {"expression": sql.fill(filter.sql), "identity": filter.rule} if {
	filter.sql
} else := {
	"expression": text,
	"identity": filter.rule,
	"condition": object.filter(filter.condition, ["field", "operator", "value"]),
} if {
	text := comparison(filter.condition)
} else := {
	"refuse": "a row filter does not fit the type of its column; ask an administrator to run policy check",
	"identity": filter.rule,
}

# The column stays bare and the literals take its type, so that Trino can prune partitions.
comparison(condition) := concat(type, condition.sql[sql.family(type)]) if {
	type := input.action.columnTypes[condition.field]
} else := concat("", condition.sql[condition.guess]) if {
	not input.action.columnTypes[condition.field]
}
