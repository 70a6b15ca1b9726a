# What kind of thing a Trino type is.
package sluice.types

# A type's first word: varchar for varchar(25).
base(type) := split(split(type, "(")[0], " ")[0]

family(type) := name if {
	name := data.governance.type_families[type]
} else := concat(" ", [base(type), "with time zone"]) if {
	endswith(type, " with time zone")
} else := object.get(data.governance.type_families, base(type), "other")
