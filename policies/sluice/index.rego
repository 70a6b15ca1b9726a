# Looking names up in the indexes of data.governance.
#
# A name is [catalog, schema, object], with "" for the parts that it lacks.
package sluice.index

# The entries whose pattern matches the name.
lookup(index, name) := [entry |
	by_catalog := data.governance.indexes[index]
	catalogs := keys(name, 0)
	schemas := keys(name, 1)
	objects := keys(name, 2)
	entry := by_catalog[catalogs[_]][schemas[_]][objects[_]][_]
	every i, expression in entry.regex {
		regex.match(expression, name[i])
	}
]

# A pattern is filed under its text up to the first star, so these are the only
# keys under which one that matches can be.
keys(name, i) := {part, "*"} | prefixes if {
	part := name[i]
	prefixes := {concat("", [substring(part, 0, n), "*"]) | some n in data.governance.prefix_lengths[i]}
}
