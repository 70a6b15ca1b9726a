# Which rules fall on which of the columns in question.
#
# A choice picks columns by names and by patterns, and puts masks or tags on them.
package sluice.columns

import data.sluice.request

denied contains pick[1] if {
	pick := gateway.picked([choice | choice := request.rules[_].denied], [], request.columns)[_]
}

# The masks that the holders put on each tag.
tag_masks := [by_tag | by_tag := data.governance.holders[request.holders[_]].tag_masks]

tag_choices := [choice | choice := gateway.lookup("tables", request.name)[_].tags] if {
	tag_masks[0]
} else := []

# A denied column is masked too: under a definer's view nothing else hides it.
choices := [choice | choice := request.rules[_][["denied", "masks"][_]]]

hook_choices := [{"names": {lower(rule.column): [use]}, "patterns": []} |
	some rule in request.items(request.mask_hook)
	request.protected
	use := {"mask": rule.mask, "rule": object.get(rule, "identity", "hook")}
]

# Each column of the question that has a mask, with all the uses of masks on it.
masked := gateway.picked(array.flatten([choices, tag_choices, hook_choices]), tag_masks, input.action.filterResources)

# Every name and pattern that a rule puts on the table, for when its columns are not known.
named contains column if {
	some choice in array.concat(choices, tag_choices)
	some column in (object.keys(choice.names) | {pattern.pattern | some pattern in choice.patterns})
}

named contains lower(rule.column) if some rule in request.items(request.mask_hook)
