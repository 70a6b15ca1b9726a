package postgres

import (
	"context"
	"slices"
	"strings"

	"sluice/internal/protocol/postgres/dialect"
	"sluice/internal/protocol/postgres/sqlstate"
	"sluice/internal/upstream"
)

const maxSavepoints = 1000

// block is what lies between BEGIN and its end.
//
// Many drivers send BEGIN ahead of any statement, and then sit idle. At READ
// COMMITTED each read may as well stand alone, so Trino's transaction is
// started only by a write, or by a read at a stricter level.
type block struct {
	failed     bool
	ran        int         // statements that were sent in Trino's transaction
	savepoints []savepoint // the first is the BEGIN itself
}

type savepoint struct {
	name     string
	ran      int
	settings layers
}

func (c *connection) mayRun(s *statement) error {
	if c.block == nil || !c.block.failed ||
		s.command != nil && slices.Contains([]dialect.Verb{dialect.Commit, dialect.Rollback, dialect.RollbackTo}, s.command.Verb) {
		return nil
	}
	return sqlstate.New(sqlstate.FailedTransaction, "current transaction is aborted, commands ignored until end of transaction block")
}

func (c *connection) begin(modes []dialect.Setting) error {
	if c.block != nil {
		c.warn(sqlstate.ActiveTransaction, "there is already a transaction in progress")
	} else {
		c.block = &block{savepoints: []savepoint{{settings: c.settings.clone()}}}
	}
	return c.setAll(modes, true)
}

// run sends a portal's statement to Trino.
func (c *connection) run(ctx context.Context, p *portal) (*result, error) {
	if err := c.checkEffect(p.statement, p.sql); err != nil {
		return nil, err
	}
	if p.writes && c.settings.get("transaction_read_only") == "on" {
		return nil, sqlstate.New(sqlstate.ReadOnlyTransaction, "cannot execute %s in a read-only transaction", p.name)
	}
	level := c.settings.get("transaction_isolation")
	strict := level == "repeatable read" || level == "serializable"
	if c.block != nil && c.trino.transaction == "" && (p.writes || strict) {
		start, session := "START TRANSACTION", c.session()
		if session.TransactionID = upstream.NoTransaction; strict {
			start += " ISOLATION LEVEL " + strings.ToUpper(level)
		}
		if err := c.submitText(ctx, start, session).drain(ctx); err != nil {
			return nil, sqlstate.From(err)
		}
	}
	session := c.session()
	if session.TransactionID = c.trino.transaction; session.TransactionID != "" {
		c.block.ran++
	}
	return c.submit(ctx, p.sql, session), nil
}

// finish is COMMIT or ROLLBACK. The block ends even if Trino cannot commit.
func (c *connection) finish(ctx context.Context, commit bool) (err error) {
	if c.block == nil {
		c.warn(sqlstate.NoTransaction, "there is no transaction in progress")
		return nil
	}
	c.endOfTransaction()
	if commit && c.trino.transaction != "" {
		err = c.endInTrino(ctx, "COMMIT")
	}
	if !commit || err != nil {
		c.rollBackTrino()
		c.settings.restore(c.block.savepoints[0].settings)
	}
	c.block = nil
	return err
}

// endOfTransaction drops what lasts as long as a transaction, be that one statement.
func (c *connection) endOfTransaction() {
	c.closePortals(func(p *portal) bool { return !p.hold })
	clear(c.settings.local)
}

func (c *connection) endInTrino(ctx context.Context, verb string) error {
	session := c.session()
	session.TransactionID, c.trino.transaction = c.trino.transaction, ""
	if err := c.submitText(ctx, verb, session).drain(ctx); err != nil {
		return sqlstate.From(err)
	}
	return nil
}

// rollBackTrino cannot fail: a transaction that nobody can name any more is
// never committed, and Trino ends it in time.
func (c *connection) rollBackTrino() {
	if c.trino.transaction != "" {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(c.life), cleanUpTimeout)
		defer cancel()
		_ = c.endInTrino(ctx, "ROLLBACK")
	}
}

// useSavepoint handles the statements on savepoints. Trino has none, so a
// rollback works only if it undoes all of Trino's transaction or none of it.
func (c *connection) useSavepoint(command *dialect.Command) error {
	b := c.block
	switch {
	case b == nil:
		return sqlstate.New(sqlstate.NoTransaction, "savepoints can only be used in transaction blocks")
	case command.Verb != dialect.Savepoint:
	case len(b.savepoints) > maxSavepoints || len(command.Name) > maxNameBytes:
		return sqlstate.New(sqlstate.LimitExceeded, "a transaction may have at most %d savepoints, with names of at most %d bytes", maxSavepoints, maxNameBytes)
	default:
		b.savepoints = append(b.savepoints, savepoint{strings.Clone(command.Name), b.ran, c.settings.clone()})
		return nil
	}
	for i, point := range slices.Backward(b.savepoints) {
		switch {
		case point.name != command.Name:
			continue
		case command.Verb == dialect.Release:
			b.savepoints = b.savepoints[:i]
			return nil
		case point.ran == 0:
			c.rollBackTrino()
		case point.ran != b.ran:
			return sqlstate.New(sqlstate.NotSupported, "Trino cannot roll back part of a transaction").Try("Use ROLLBACK.")
		}
		b.failed, b.ran, b.savepoints = false, point.ran, b.savepoints[:i+1]
		c.settings.restore(point.settings)
		return nil
	}
	return sqlstate.New(sqlstate.UnknownSavepoint, "savepoint %.100q does not exist", command.Name)
}
