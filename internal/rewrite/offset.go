package rewrite

import (
	"math"
	"time"

	"sluice/internal/resolve"
)

// giveRoom keeps a sum from overflowing. Where it would not have, its value is the same.
func (e *editor) giveRoom(offset resolve.Offset) {
	if offset.Days == 0 {
		// Unlike a cast, this is still right if the column has just been given a wider type.
		e.wrap(offset.Span, "(DECIMAL '0' + ", ")")
		return
	}
	// No type is wider than a date, so the sum stops at the last or first one there is.
	// That is safe only while a user's own least or greatest brings the fence: else they
	// could equate this call with a column, which Trino would then put in its place.
	function, end := "least", math.MaxInt32
	if offset.Days < 0 {
		function, end = "greatest", math.MinInt32
	}
	limit := time.Date(1970, time.January, 1+end-offset.Days, 0, 0, 0, 0, time.UTC)
	e.wrap(offset.Span, "system.builtin."+function+"(", ", DATE '"+limit.Format(time.DateOnly)+"')")
}
