package execute

import (
	"context"
	"time"

	"sluice/internal/store"
	"sluice/internal/upstream"
)

// The map from rewritten SQL back to the user's travels in a query's links. That
// of a long statement does not fit there, and waits in the store for an error.
const (
	positionTickets = "positions/"
	positionsLife   = 2 * time.Hour
)

// storePositions is for a cursor that has its query's id. If the store fails, the map stays with the run.
func storePositions(ctx context.Context, records *store.Store, c *Cursor) {
	if c.state.HasLongPositions() && records != nil && records.PutTicket(ctx, positionTickets+c.queryID, c.state.Positions, positionsLife) == nil {
		c.state.Positions = nil
	}
}

// withPositions returns the cursor with the map that a page's error needs. Without one the error has no position.
func withPositions(ctx context.Context, records *store.Store, r *run, c *Cursor, page *upstream.Page) *Cursor {
	if page.Error == nil || page.Error.Line == 0 || c.state.Positions != nil {
		return c
	}
	c = new(*c)
	if own := r.snapshot().cursor; own.queryID == c.queryID && own.state.Positions != nil {
		c.state.Positions = own.state.Positions
	} else if records != nil {
		c.state.Positions, _ = records.Ticket(ctx, positionTickets+c.queryID)
	}
	return c
}
