# The row filters of a table, as SQL. The gateway joins them with AND.
package sluice.filters

import data.sluice.caller
import data.sluice.index
import data.sluice.request
import data.sluice.sql

overrides contains override if {
	by_user := index.lookup("tables", request.name)[_].overrides
	caller.type == "user"
	some override in by_user[lower(caller.name)]
	override.project in request.holders
	time.now_ns() < override.end_ns
}

expressions contains expression(filter) if {
	some [id, rules] in request.rules
	some filter in rules.filters
	not id in {override.project | some override in overrides}
}

expressions contains object.union(expression(override.filter), {"override": override.name}) if {
	some override in overrides
}

# The last branch is what keeps a filter that cannot be written from vanishing.
expression(filter) := {"expression": sql.fill(filter.sql), "identity": filter.rule} if {
	filter.sql
} else := {
	"expression": comparison(filter.condition),
	"identity": filter.rule,
	"condition": object.filter(filter.condition, ["field", "operator", "value"]),
} if {
	filter.condition
} else := {
	"refuse": "a row filter does not fit the type of its column; ask an administrator to run policy check",
	"identity": filter.rule,
}

# The column stays bare and the literals take its type, so that Trino can prune partitions.
comparison(condition) := concat(" ", [sql.name(condition.field), test(condition.operator, literals(condition))])

symbols := {"eq": "=", "ne": "<>", "lt": "<", "le": "<=", "gt": ">", "ge": ">=", "like": "LIKE"}

test(operator, values) := concat(" ", [symbols[operator], values[0]])

test("between", values) := sprintf("BETWEEN %s AND %s", values)

test("in", values) := sprintf("IN (%s)", [concat(", ", values)])

test("not_in", values) := sprintf("NOT IN (%s)", [concat(", ", values)])

test("is_null", _) := "IS NULL"

test("not_null", _) := "IS NOT NULL"

literals(condition) := condition.literals[condition.guess] if {
	not input.action.columnTypes[condition.field]
} else := [sprintf("CAST(%s AS %s)", [value, type]) | some value in values] if {
	type := input.action.columnTypes[condition.field]
	sql.family(type) == "other"
	values := condition.literals.other
} else := condition.literals[sql.family(input.action.columnTypes[condition.field])]
