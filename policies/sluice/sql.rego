# Writing SQL. Names and values go through these, so that they stay names and values.
package sluice.sql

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

# The text between the uses of a column, made ready to be joined by its name.
around_column(segments, base, qualifier) := [concat("", array.flatten([[after | i > 0], segment, [before | i < count(segments) - 1]])) |
	[opening, closing] := conversion(base)
	[before, after] := [concat("", [opening, qualifier, `"`]), concat("", [`"`, closing])]
	some i, segment in segments
]

# Without its padding a char hashes as the same varchar does, and a short value
# cannot pass for a long one and show whole.
conversion(base) := ["", ""] if {
	base != "char"
} else := ["rtrim(CAST(", " AS varchar))"]
