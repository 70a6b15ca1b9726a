# What the entries of first_match give the caller, as Trino's file-based access control has it.
package sluice.entries

import data.sluice.access
import data.sluice.caller
import data.sluice.general
import data.sluice.grants

first(list, parts) := gateway.first_match(caller.identity, list, parts)

within(list, parts) := gateway.matches_within(caller.identity, list, parts)

# Without it no list gives anything.
default admitted := false

admitted if {
	data.governance.uses.first_match
	"execute" in first("queries", []).can
}

# The entry whose masks and filters hold on a table, whatever gives access to it.
default holders(_) := set()

holders(table) := first("tables", table).holders if {
	not caller.unrestricted
	table[1] != "information_schema"
}

# Each of read, write and own includes those before it.
default in_catalog(_, _) := false

in_catalog(level, catalog) if {
	admitted
	enough := {"read": {"read", "write", "own"}, "write": {"write", "own"}, "own": {"own"}}[level]
	first("catalogs", [catalog]).can & enough != set()
	not is_denied([catalog, "", ""])
}

is_denied(name) if {
	general.denies(name)
	not access.is_listing(name)
}

# The caller's privileges on a schema, table, function or procedure, if they have that level in its catalog.
default on(_, _, _) := set()

on(list, level, name) := privileges(list, name) if {
	in_catalog(level, name[0])
	not is_denied(name)
}

privileges(list, name) := {"select"} if {
	list == "tables"
	name[1] == "information_schema"
} else := set() if {
	# An entry's filter and masks are never applied to a table such as "t$files".
	contains(name[2], "$")
	first(list, name).hides
} else := first(list, name).can - {"select", "grant_select"} if {
	# No rule on the name that it will get, or has had, holds on it.
	list == "tables"
	access.is_private(name)
	grants.ownerships("select", name) == set()
} else := first(list, name).can

owns_schema(catalog, schema) if "own" in on("schemas", "write", [catalog, schema, ""])

# As in Trino, any entry that gives something inside makes it visible, even after one that takes that away.
default visible(_) := false

visible(name) if {
	caller.token_allows("describe")
	in_catalog("read", name[0])
	not is_denied(name)
	holds_something([part | some part in name; part != ""])
}

holds_something(parts) if {
	in_catalog("own", parts[0])
	count(parts) == 1
} else if {
	some list in ["schemas", "tables", "functions", "procedures"]
	within(list, parts)["some"]
} else if {
	count(parts) == 1
	within("catalog_session_properties", parts)["some"]
}

default describes(_) := false

describes(table) if {
	caller.token_allows("describe")
	on("tables", "read", table) != set()
}

table_visible(table) if {
	wholly_visible([table[0], table[1], ""])
} else if {
	describes(table)
} else if {
	caller.token_allows("describe")
	owns_schema(table[0], table[1])
	not is_denied(table)
}

# Whether the caller can describe every table of a catalog or schema.
default wholly_visible(_) := false

wholly_visible(name) if {
	visible(name)
	within("tables", [part | some part in name; part != ""]).all
	not access.hides_within(name)
}

# Whether a listing of columns there must ask about each table. The owner of a
# schema sees the names of its tables, and not their columns.
may_hide_columns(parts) if {
	within("tables", parts).hides
} else if {
	within("schemas", parts)["some"]
	not within("tables", parts).all
}
