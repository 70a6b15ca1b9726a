# The SQL of one filter or custom mask, as a caller under it would get it, for Trino to validate.
package sluice.trial

import data.sluice.filters
import data.sluice.masks

expression := filters.expression(input.action.filter) if {
	input.action.filter
} else := {"expression": concat(concat(`""`, split(input.action.column, `"`)), pieces)} if {
	[_, _, _, pieces] := masks.applied({input.action.mask}, input.action.columnTypes[input.action.column])
}
