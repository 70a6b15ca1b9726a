# Looking names up in the indexes of data.governance.
#
# A name is [catalog, schema, object], with "" for the parts that it lacks.
package sluice.index

# The entries whose pattern matches the name. The gateway finds them in a few
# steps, however many there are.
lookup(index, name) := gateway.lookup(index, name)

# The ids of the projects whose scope has the name.
projects(index, name) := {id |
	some id, _ in lookup(index, name)[_].holders
	startswith(id, "project ")
}

# Whether it is the name of a table that only its owners may read.
is_private(name) if regex.match(data.governance.private[_], name[2])
