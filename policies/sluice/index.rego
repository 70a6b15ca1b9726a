# Looking names up in the indexes of data.governance.
#
# A name is [catalog, schema, object], with "" for the parts that it lacks.
package sluice.index

# The entries whose pattern matches the name.
lookup(index, name) := [entry |
	by_catalog := data.governance.indexes[index]
	some catalog in keys(name[0])
	by_schema := by_catalog[catalog]
	some schema in keys(name[1])
	by_object := by_schema[schema]
	some key in keys(name[2])
	some entry in by_object[key]
	not mismatch(object.get(entry, "regex", []), name)
]

# A pattern is filed under its text up to the first star, so these are the only
# keys under which one that matches can be.
keys(part) := {part} | {concat("", [substring(part, 0, n), "*"]) | some n in data.governance.prefix_lengths}

default mismatch(_, _) := false

mismatch(regexes, name) if {
	some i, expression in regexes
	not regex.match(expression, name[i])
}
