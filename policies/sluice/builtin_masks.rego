# Which of the masks on a column wins, and how a built-in one is written.
# The masks themselves come from internal/governance/builtin_masks.go.
package sluice.builtin_masks

import data.sluice.sql
import data.sluice.types

# It is 0 for a mask that cannot be ranked, or that a hook misspells.
rank(mask) := object.get(data.governance.masks, [mask, "rank"], 0)

# It is "" if the masks cannot be ranked.
strictest(masks) := min(masks) if {
	count(masks) == 1
} else := max({[rank(mask), mask] | some mask in masks})[1] if {
	every mask in masks {
		rank(mask) > 0
	}
} else := ""

# A mask that does not fit the type, or that a hook misspells, gives NULL.
# A type of "" is one that the caller does not know.
fitting(mask, base) := mask if {
	base in array.concat([""], object.get(data.governance.masks[mask], "types", [base]))
} else := "null"

# [the strictest of the masks, the one that is applied, its rank, its SQL in pieces
# to be joined by the column's name]. It is undefined if a custom mask is applied.
applied(masks, type) := [strictest(masks), mask, rank(mask), sql.around_column(split(data.governance.masks[mask].sql, "@"), base, "")] if {
	base := types.base(type)
	mask := fitting(strictest(masks), base)
}
