# Which rules fall on which of the columns in question.
#
# A choice picks columns by names and by patterns. A source maps columns to
# lists of what it puts on them, and may have more columns than are asked about.
package sluice.columns

import data.sluice.index
import data.sluice.request

sources(choice) := [choice.names] if {
	choice.patterns == []
} else := array.concat([choice.names], [source |
	some pattern in choice.patterns
	source := {column: [pattern.item] | some column in request.columns; regex.match(pattern.regex, column)}
])

denials := [source |
	choice := request.rules[_][1].denied
	some source in sources(choice)
]

denied contains column if {
	some source in denials
	some column, _ in object.filter(source, request.columns)
}

# The masks that the holders put on each tag.
tag_masks := [by_tag | by_tag := data.governance.holders[request.holders[_]].tag_masks]

tag_choices := [choice |
	tag_masks != []
	choice := index.lookup("tables", request.name)[_].tags
]

# A denied column is masked too: under a definer's view nothing else hides it.
masks := array.concat(array.concat(denials, by_name), array.concat(by_tag, by_hook)) if {
	by_name := [source |
		choice := request.rules[_][1].masks
		some source in sources(choice)
	]
	by_tag := [tagged(source) |
		some choice in tag_choices
		some source in sources(choice)
	]
	by_hook := [{lower(rule.column): [{"mask": rule.mask, "rule": object.get(rule, "identity", "hook")}]} |
		some rule in request.items(request.mask_hook)
		request.protected
	]
}

tagged(source) := {column: uses |
	some column, tags in object.filter(source, request.columns)
	uses := [use | use := tag_masks[_][tags[_]][_]]
	uses != []
}

# Every name and pattern that a rule puts on the table, for when its columns are not known.
named contains column if {
	written := [choice | some kind in ["masks", "denied"]; choice := request.rules[_][1][kind]]
	some choice in array.concat(written, tag_choices)
	some column in (object.keys(choice.names) | {pattern.pattern | some pattern in choice.patterns})
}

named contains lower(rule.column) if some rule in request.items(request.mask_hook)
