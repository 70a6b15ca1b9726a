# Which rules fall on which of the columns in question.
#
# A choice picks columns by names and by patterns, and puts masks on them.
package sluice.columns

import data.sluice.request

denied contains request.columns[pick[0]] if {
	some pick in gateway.picked([request.rules.denied], [tag_denied], request.name, request.columns)
}

# Until the tags are known, the question about masks refuses the table.
tag_denied := [] if {
	data.governance.tags_pending == true
} else := request.rules.tag_denied

# Each column of the question that has a mask, with all the masks on it.
# A denied column is masked too: under a definer's view nothing else hides it.
masked := gateway.picked([rules.denied, rules.masks, hook_choices], [rules.tag_masks, rules.tag_denied], request.name, input.action.filterResources) if {
	rules := request.rules
}

default hook_choices := []

hook_choices := [{"names": {lower(rule.column): [use]}, "patterns": []} |
	some rule in request.items(request.mask_hook)
	request.protected
	use := {"mask": rule.mask, "rule": object.get(rule, "identity", "hook")}
] if {
	request.hooked
}

# Every name and pattern that a rule puts on the table, for when its columns are not known.
named contains column if {
	some kind in ["denied", "masks"]
	some choice in request.rules[kind]
	some column in (object.keys(choice.names) | {pattern.pattern | some pattern in choice.patterns})
}

named contains column if {
	some kind in ["tag_masks", "tag_denied"]
	some by_tag in request.rules[kind]
	some column in (gateway.tagged(request.name).columns | {"*" | by_tag.unclassified})
}

named contains lower(rule.column) if some rule in request.items(request.mask_hook)

# Whose rules may require a column of the table, and the columns that a hook requires and it lacks.
required := {"holders": request.rules.holders, "hooked": required_by_hook}

# A hook that would give the same mask on a table of a longer name stands for a
# pattern, and a pattern requires nothing.
required_by_hook contains column if {
	request.protected
	some rule in request.items(request.mask_hook)
	not rule.if_exists == true
	column := lower(rule.column)
	not listed[column]
	not hooked_on_longer_name[column]
}

hooked_on_longer_name contains lower(rule.column) if {
	some pattern in ["*%s", "%s*"]
	some rule in request.items(request.mask_hook_on(sprintf(pattern, [request.name[2]])))
}

listed contains resource.column.columnName if some resource in input.action.filterResources
