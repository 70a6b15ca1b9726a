# Writing SQL. Names and values go through these, so that they stay names and values.
package sluice.sql

import data.sluice.caller

# Not replace, which builds a table of 6 kB at each call.
name(text) := concat("", [`"`, concat(`""`, split(text, `"`)), `"`])

# A JSON value as a literal. What has no literal is NULL, which matches no row.
literal(value) := sprintf("ARRAY[%s]", [concat(", ", [scalar(item) | some item in value])]) if {
	is_array(value)
} else := scalar(value)

scalar(value) := concat("", ["'", concat("''", split(value, "'")), "'"]) if {
	is_string(value)
} else := sprintf("(%s)", [json.marshal(value)]) if {
	# After a minus, a bare negative number would start a comment.
	is_number(value)
	value < 0
} else := json.marshal(value) if {
	type_name(value) in {"number", "boolean"}
} else := "NULL"

# The token's claim of that name or, failing that, at that dotted path.
claim(key) := literal(object.get(claims, key, object.get(claims, split(key, "."), null)))

claims := object.get(caller.identity, "claims", {})

# The claims of a person without a token may be unknown. That is not absent:
# a rule may give more to those who lack a claim.
lacks_claims(template) if {
	claims._claims_unknown
	some part in template
	not is_string(part)
}

# A template of data.governance with its claims filled in.
fill(template) := concat("", [piece(part) | some part in template])

piece(part) := part if {
	is_string(part)
} else := claim(part.claim)

# A type's first word: varchar for varchar(25).
base_type(type) := split(split(type, "(")[0], " ")[0]

family(type) := name if {
	name := data.governance.type_families[type]
} else := concat(" ", [base_type(type), "with time zone"]) if {
	endswith(type, " with time zone")
} else := object.get(data.governance.type_families, base_type(type), "other")
