# Which rules fall on which of the columns in question.
#
# A choice picks columns by names and by patterns, and puts masks or tags on them.
package sluice.columns

import data.sluice.request

denied contains request.columns[pick[0]] if {
	some pick in gateway.picked([request.rules.denied], [], request.columns)
}

# Each column of the question that has a mask, with all the masks on it.
# A denied column is masked too: under a definer's view nothing else hides it.
masked := gateway.picked([rules.denied, rules.masks, rules.tags, hook_choices], rules.tag_masks, input.action.filterResources) if {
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
	some kind in ["denied", "masks", "tags"]
	some choice in request.rules[kind]
	some column in (object.keys(choice.names) | {pattern.pattern | some pattern in choice.patterns})
}

named contains lower(rule.column) if some rule in request.items(request.mask_hook)
