# Which of the masks on a column wins, and how a built-in one is written.
package sluice.forms

import data.sluice.sql
import data.sluice.types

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
} else := 0

# It is "" if the masks cannot be ranked.
strictest(masks) := min(masks) if {
	count(masks) == 1
} else := max({[rank(mask), mask] | some mask in masks})[1] if {
	every mask in masks {
		rank(mask) > 0
	}
} else := ""

# A mask that does not fit the type, or that a hook misspells, gives NULL.
# A type of "" is one that the asker does not know.
fitting(mask, base) := mask if {
	base in array.concat([""], object.get(data.governance.masks[mask], "types", [base]))
} else := "null"

# [the strictest of the masks, the one that is applied, its rank, its SQL in pieces
# to be joined by the column's name]. It is undefined if a custom mask is applied.
form(masks, type) := [strictest(masks), mask, rank(mask), sql.around_column(split(built_in[mask].sql, "@"), base, "")] if {
	base := types.base(type)
	mask := fitting(strictest(masks), base)
}
