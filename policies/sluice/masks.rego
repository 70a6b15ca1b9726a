# The mask of each column, as SQL.
package sluice.masks

import data.sluice.columns
import data.sluice.request
import data.sluice.sql

# In the SQL, @ stands for the column. NULL stays NULL, except under redact.
built_in := {
	"null": {"rank": 9, "sql": "NULL"},
	"redact": {"rank": 8, "sql": "'***REDACTED***'"},
	"sha512": {"rank": 6, "sql": "to_hex(sha512(to_utf8(@)))"},
	"sha256": {"rank": 5, "sql": "to_hex(sha256(to_utf8(@)))"},
	"md5": {"rank": 4, "sql": "to_hex(md5(to_utf8(@)))"},
	"year": {"rank": 3, "sql": "date_trunc('year', @)"},
	"last4": {"rank": 2, "sql": "CASE WHEN length(@) > 4 THEN concat('****', substr(@, -4)) WHEN @ IS NOT NULL THEN '****' END"},
	"first4": {"rank": 1, "sql": "CASE WHEN length(@) > 4 THEN concat(substr(@, 1, 4), '****') WHEN @ IS NOT NULL THEN '****' END"},
}

# A custom mask that reads data has no rank: nobody can say how much it shows.
rank(mask) := built_in[mask].rank if {
	built_in[mask]
} else := 7 if {
	data.governance.masks[mask].constant
}

refusals contains "column tags have not been synced yet, so the gateway cannot tell what to mask; try again shortly" if {
	data.governance.tags_pending
	columns.tag_masks != []
}

refusals contains "a mask in the policy lacks its column or its name; ask an administrator" if {
	some rule in request.items(request.mask_hook)
	not well_formed(rule)
}

refusals contains "hooks.masks must be a set of masks; ask an administrator" if request.misshapen(request.mask_hook)

well_formed(rule) if {
	is_string(rule.column)
	is_string(rule.mask)
}

expressions := [{"index": 0, "viewExpression": {"refuse": min(refusals)}}] if {
	refusals != set()
} else := written

# This runs for each column of a table that may have thousands. strictest and
# form always have a value, so that no step can drop a mask.
written := [{"index": i, "viewExpression": {"expression": text, "identity": rule, "mask": mask}} |
	[i, _, column, type, uses] := columns.masked[_]
	{"mask": wanted, "rule": rule} := strictest(uses)
	[mask, pieces, around] := form(wanted, type)
	text := concat(concat(column, around), pieces)
]

strictest(uses) := use if {
	[use] = uses
} else := min(uses) if {
	count({use.mask | some use in uses}) == 1
} else := max({[rank(use.mask), use] | some use in uses})[1] if {
	every use in uses {
		rank(use.mask)
	}
} else := {"mask": "null", "rule": concat(" and ", {use.rule | some use in uses})}

# How a mask is written on any column of a type: the segments between the
# column's uses, and the text around its name. OPA works it out once for each type.
form(wanted, type) := [mask, pieces, around] if {
	base := sql.base_type(type)
	mask := fitting(wanted, base)
	pieces := segments(mask)
	around := operand(mask, base)
} else := ["null", ["NULL"], []]

# A mask that does not fit the type, or that a hook misspells, gives NULL, as
# does one that reads an unknown claim. A type of "" is one that the asker does not know.
fitting(mask, base) := "null" if {
	some segment in data.governance.masks[mask].segments
	sql.lacks_claims(segment)
} else := mask if {
	base in array.concat([""], object.get(data.governance.masks[mask], "types", [base]))
} else := "null"

segments(mask) := split(built_in[mask].sql, "@") if {
	built_in[mask]
} else := [sql.fill(segment) | some segment in data.governance.masks[mask].segments]

operand(mask, base) := [`"`, `"`] if {
	base != "char"
	not data.governance.masks[mask].nested
} else := [concat("", [before, qualifier(mask), `"`]), concat("", [`"`, after])] if {
	[before, after] := conversion(base)
}

# Without its padding a char hashes as the same varchar does, and a short value
# cannot pass for a long one and show whole.
conversion(base) := ["", ""] if {
	base != "char"
} else := ["rtrim(CAST(", " AS varchar))"]

# Inside a subquery or a lambda, only the column's full name cannot be captured.
qualifier(mask) := sprintf("%s.%s.%s.", [sql.name(part) | some part in request.name]) if {
	data.governance.masks[mask].nested
} else := ""
