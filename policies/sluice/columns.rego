# Which rules fall on which of the columns in question.
package sluice.columns

import data.sluice.index
import data.sluice.protection
import data.sluice.request

entries := [entry |
	some id in protection.holders
	some entry in index.lookup(id, request.name)
]

tag_entries := [entry |
	count(protection.tag_masks) > 0
	some entry in index.lookup("tags", request.name)
]

# Each entry's choice of columns, by what it does to them.
choices := {
	"masks": [entry.masks | some entry in entries],
	"denied": [entry.denied | some entry in entries],
	"tags": [entry.tags | some entry in tag_entries],
}

# The pairs of a column and what a choice of that kind puts on it.
picked(kind) := array.concat(by_name, by_pattern) if {
	by_name := [[column, item] |
		some choice in choices[kind]
		some column, items in object.filter(choice.names, request.columns)
		some item in items
	]
	by_pattern := [[column, pattern.item] |
		some choice in choices[kind]
		some pattern in choice.patterns
		some column in request.columns
		regex.match(pattern.regex, column)
	]
}

denied[column] contains use if some [column, use] in picked("denied")

# A denied column is masked too: under a definer's view nothing else hides it.
masked[column] contains use if some [column, use] in picked("denied")

masked[column] contains use if some [column, use] in picked("masks")

masked[column] contains rule.use if {
	some [column, tag] in picked("tags")
	some rule in protection.tag_masks
	rule.tag == tag
}

masked[column] contains {"mask": rule.mask, "rule": object.get(rule, "identity", "hook")} if {
	request.protected
	some rule in data.hooks.masks
	column := lower(rule.column)
}

# Every name and pattern that a rule puts on the table, for when its columns are not known.
named contains column if {
	some choice in choices[_]
	some column in (object.keys(choice.names) | {pattern.pattern | some pattern in choice.patterns})
}

named contains lower(rule.column) if some rule in data.hooks.masks
