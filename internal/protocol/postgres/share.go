package postgres

import (
	"context"

	"sluice/internal/budget"
	"sluice/internal/plan"
	"sluice/internal/protocol/postgres/sqlstate"
)

// What a connection keeps counts against its caller's share of the budget, but for
// a small part: it can still run a short statement, such as DEALLOCATE ALL.
const (
	uncountedBytes = 64 << 10 // of all that it keeps
	shortBytes     = 16 << 10 // a message, or an unnamed statement or portal, up to this size
)

// Roughly the memory of each, in bytes.
const (
	statementBytes = 512 // besides its text
	columnBytes    = 96
	valueBytes     = 32 // for each byte of the parameters, while they are written as SQL
	savepointBytes = 4 << 10
	usualPageBytes = 1 << 20
)

// makeRoom has the caller's share hold what the connection keeps, and so many bytes more.
func (c *connection) makeRoom(more int) error {
	kept := c.statements.bytes + c.portals.bytes() + c.trino.bytes + c.oids.Size()
	if c.block != nil {
		kept += savepointBytes * (len(c.block.savepoints) - 1)
	}
	return c.kept.Resize(max(0, kept+more-uncountedBytes))
}

// counted returns the part of a statement's or portal's size that counts.
func counted(name string, bytes int) int {
	if name == "" && bytes <= shortBytes {
		return 0
	}
	return bytes
}

// awaitMessage waits for the start of a message, and takes the memory for a long one before it is read.
func (c *connection) awaitMessage(in *inbox) (*budget.Hold, error) {
	size, err := in.nextMessage()
	if err != nil || size <= shortBytes || size > maxMessageBytes+headerBytes { // which is refused unread
		return nil, err
	}
	const copies = 3 // the decoder's buffer, its texts, and each statement of them
	hold, err := c.endpoint.pipeline.Budget().Kept.Take(c.life, c.account, copies*size)
	if err != nil && c.life.Err() != nil {
		err = context.Cause(c.life)
	}
	return hold, err
}

// startParsing starts a job that parses a text. Its end must be called, even after an error.
func (sn *session) startParsing(ctx context.Context, sql string) (_ context.Context, end func(), err error) {
	ctx, end = sn.endpoint.pipeline.Budget().Start(ctx, sn.account)
	return ctx, end, budget.Expect(ctx, 2*plan.Cost(sql)) // with PostgreSQL's spellings, and with Trino's
}

// takePlace counts a connection that has signed in.
func (c *connection) takePlace() (err error) {
	c.account = c.caller.Account(c.user)
	c.kept = c.endpoint.pipeline.Budget().Kept.Empty(c.account)
	if c.place, err = c.endpoint.places.TryTake(c.account, 1); err != nil {
		return sqlstate.New(sqlstate.TooManyConnections, "%v", err)
	}
	return nil
}
