# The mask of each column, as SQL.
package sluice.masks

import data.sluice.builtin_masks
import data.sluice.claims
import data.sluice.columns
import data.sluice.request
import data.sluice.sql
import data.sluice.types

refusals contains "column tags have not been synced yet, so the gateway cannot tell what to mask; try again shortly" if {
	data.governance.tags_pending == true
	request.rules.tag_masks[0]
}

refusals contains why if {
	request.hooked
	some why in hook_faults
}

hook_faults contains "a mask in the policy lacks its column or its name; ask an administrator" if {
	some rule in request.items(request.mask_hook)
	not well_formed(rule)
}

hook_faults contains "hooks.masks must be a set of masks; ask an administrator" if request.misshapen(request.mask_hook)

well_formed(rule) if {
	is_string(rule.column)
	is_string(rule.mask)
}

# The second branch runs for each column of a table that may have thousands.
# Each of its steps always has a value, so that none can drop a mask.
expressions := [{"index": 0, "viewExpression": {"refuse": min(refusals)}}] if {
	refusals[_]
} else := [{"index": i, "viewExpression": {"expression": concat(column, pieces), "identity": object.get(rules, strictest, ""), "mask": mask, "rank": rank}} |
	[i, column, type, masks, rules] := columns.masked[_]
	[strictest, mask, rank, pieces] := applied(masks, type)
]

# builtin_masks.applied, for custom masks too. One that reads an unknown claim gives NULL.
applied(masks, type) := found if {
	found := builtin_masks.applied(masks, type)
} else := [mask, mask, builtin_masks.rank(mask), sql.around_column(segments, types.base(type), qualifier(mask))] if {
	mask := builtin_masks.strictest(masks)
	templates := data.governance.masks[mask].segments
	every template in templates {
		not claims.unknown_in(template)
	}
	segments := [claims.fill(template) | some template in templates]
} else := [builtin_masks.strictest(masks), "null", builtin_masks.rank("null"), ["NULL"]]

# Inside a subquery or a lambda, only the column's full name cannot be captured.
qualifier(mask) := sprintf("%s.%s.%s.", [sql.name(part) | some part in request.name]) if {
	data.governance.masks[mask].nested
} else := ""
