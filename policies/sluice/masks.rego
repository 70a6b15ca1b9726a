# The mask of each column, as SQL.
package sluice.masks

import data.sluice.columns
import data.sluice.protection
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
	count(protection.tag_masks) > 0
}

refusals contains "a mask in the policy lacks its column or its name; ask an administrator" if {
	some rule in data.hooks.masks
	not well_formed(rule)
}

well_formed(rule) if {
	is_string(rule.column)
	is_string(rule.mask)
}

expressions := [{"index": 0, "viewExpression": {"refuse": min(refusals)}}] if {
	count(refusals) > 0
} else := [{"index": i, "viewExpression": expression(resource.column.columnName, resource.column.columnType)} |
	masked := columns.masked
	count(masked) > 0
	some i, resource in input.action.filterResources
	masked[resource.column.columnName]
]

# The last branch is what keeps a mask that cannot be written from vanishing.
expression(column, type) := {
	"expression": concat(operand(mask, column, base), segments(mask)),
	"identity": choice.rule,
	"mask": mask,
} if {
	choice := strictest(columns.masked[column])
	base := sql.base_type(type)
	mask := fitting(choice.mask, base)
} else := {"refuse": "a mask cannot be written for this table; ask an administrator"}

strictest(uses) := min(uses) if {
	count({use.mask | some use in uses}) == 1
} else := max({[rank(use.mask), use] | some use in uses})[1] if {
	every use in uses {
		rank(use.mask)
	}
} else := {"mask": "null", "rule": concat(" and ", {use.rule | some use in uses})}

# A mask that does not fit the type, or that a hook misspells, gives NULL. A
# type of "" is one that the asker does not know.
fitting(mask, base) := mask if {
	base in array.concat([""], object.get(data.governance.masks[mask], "types", [base]))
} else := "null"

segments(mask) := split(built_in[mask].sql, "@") if {
	built_in[mask]
} else := [sql.fill(segment) | some segment in data.governance.masks[mask].segments]

operand(mask, column, base) := reference(mask, column) if {
	base != "char"
} else := sprintf("rtrim(CAST(%s AS varchar))", [reference(mask, column)]) if {
	# Padding would pass for characters, and a short value would show whole.
	mask in {"first4", "last4"}
} else := sprintf("CAST(%s AS varchar)", [reference(mask, column)])

reference(mask, column) := concat(".", [sql.name(part) | some part in array.concat(request.name, [column])]) if {
	data.governance.masks[mask].nested
} else := sql.name(column)
