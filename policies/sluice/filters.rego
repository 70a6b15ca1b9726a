# The row filters of a table, as SQL. The gateway joins them with AND.
package sluice.filters

import data.sluice.caller
import data.sluice.claims
import data.sluice.request
import data.sluice.types

overrides contains override if {
	by_user := request.rules.overrides[_]
	caller.type == "user"
	some override in by_user[lower(caller.name)]
	override.project in request.rules.holders
	time.now_ns() < override.end_ns
}

expressions contains expression(filter) if {
	[holder, filter] := request.rules.filters[_]
	not replaced[holder]
}

expressions contains object.union(expression(override.filter), {"override": override.name}) if {
	override := overrides[_]
}

replaced contains overrides[_].project

# The last branch is what keeps a filter that cannot be written from vanishing.
expression(filter) := {"expression": comparison(condition), "identity": filter.rule, "condition": condition} if {
	condition := filter.condition
} else := {
	"refuse": "a row filter reads a claim, which is not known without the user's own token",
	"identity": filter.rule,
} if {
	claims.unknown_in(filter.sql)
} else := {"expression": claims.fill(filter.sql), "identity": filter.rule} if {
	filter.sql
} else := {
	"refuse": "a row filter does not fit the type of its column; ask an administrator to run policy check",
	"identity": filter.rule,
}

# The column stays bare and the literals take its type, so that Trino can prune partitions.
comparison(condition) := concat(type, condition.sql[types.family(type)]) if {
	type := input.action.columnTypes[condition.field]
} else := concat("", condition.sql[condition.guess]) if {
	not input.action.columnTypes[condition.field]
}
