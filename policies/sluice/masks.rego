# The mask of each column, as SQL.
package sluice.masks

import data.sluice.builtin_masks
import data.sluice.claims
import data.sluice.columns
import data.sluice.request
import data.sluice.sql
import data.sluice.types

refusals contains "column tags have not been synced yet, so the gateway cannot tell what to mask; try again shortly" if request.awaits_tags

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
} else := array.concat(of_columns, of_fields)

of_columns := [{"index": i, "viewExpression": {"expression": concat(column, pieces), "identity": object.get(rules, strictest, ""), "mask": mask, "rank": rank, "searchable": searchable}} |
	[i, column, type, masks, rules, searchable] := columns.masked[_]
	[strictest, mask, rank, pieces] := applied(masks, type)
]

of_fields := [{"index": i, "viewExpression": gateway.mask_fields(column, type, [on_field(path) | some path in paths])} |
	[i, column, type, paths] := columns.masked[_]
]

# Which type a field has is known only where the mask is put in its place.
on_field([path, masks, rules]) := {"path": path, "mask": mask, "rule": object.get(rules, strictest, ""), "sql": concat("$field", pieces), "types": fits} if {
	[strictest, mask, _, pieces] := applied(masks, "")
	fits := object.get(data.governance.masks, [mask, "types"], null)
}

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
