# The row filters of a table, as SQL. The gateway joins them with AND.
package sluice.filters

import data.sluice.caller
import data.sluice.claims
import data.sluice.general
import data.sluice.request
import data.sluice.types

overrides contains override if {
	by_user := request.rules.overrides[_]
	caller.type == "user"
	some override in by_user[lower(caller.name)]
	override.project in request.rules.holders
	time.now_ns() < override.end_ns
}

# Each is [holder, filter]. One by tag is there once for each column that has the tag.
all := array.concat(request.rules.filters, gateway.tag_filters(request.rules.tag_filters, request.name, object.get(input.action, "columnTypes", {}))) if {
	request.rules.tag_filters[0]
} else := request.rules.filters

# Here too, because a definer's view reads its tables without asking for the right to.
expressions contains {"refuse": "a rule denies you data that the statement reads; ask an administrator"} if {
	general.denies(request.name)
	request.protected
}

expressions contains {"refuse": "column tags have not been synced yet, so the gateway cannot tell what to filter; try again shortly"} if {
	request.rules.tag_filters[0]
	request.awaits_tags
}

overridden contains overrides[_].project

expressions contains expression(filter) if {
	[holder, filter] := all[_]
	not overridden[holder]
}

expressions contains joined("OR", terms) if {
	some project in overridden
	terms := alternatives(project)
	count(terms) > 0
}

# The conditions of which a row must meet one. An additive override that cannot
# be written adds nothing: to refuse the table would take rows away.
alternatives(project) := array.concat(base(project), added) if {
	count(base(project)) > 0
	added := [term | some term in conditions(project, true); not term.refuse]
} else := []

# What additive overrides add to: the other overrides, or else the project's filters.
base(project) := replacing if {
	replacing := conditions(project, false)
	count(replacing) > 0
} else := [joined("AND", own) | count(own) > 0] if {
	own := [expression(filter) | [holder, filter] := all[_]; holder == project]
}

conditions(project, additive) := [object.union(expression(override.filter), {"overrides": [override.name]}) |
	some override in overrides
	override.project == project
	override.additive == additive
]

joined(operator, terms) := terms[0] if {
	count(terms) == 1
} else := refusals[0] if {
	refusals := [term | some term in terms; term.refuse]
} else := {
	"expression": concat(sprintf(" %s ", [operator]), [sprintf("(%s)", [term.expression]) | some term in terms]),
	"identity": concat(sprintf(" %s ", [lower(operator)]), [term.identity | some term in terms]),
	"overrides": {name | some name in terms[_].overrides},
}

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
