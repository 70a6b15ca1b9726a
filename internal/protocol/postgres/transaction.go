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

func (sn *session) mayRun(s *statement) error {
	if sn.block == nil || !sn.block.failed ||
		s.command != nil && slices.Contains([]dialect.Verb{dialect.Commit, dialect.Rollback, dialect.RollbackTo}, s.command.Verb) {
		return nil
	}
	return sqlstate.New(sqlstate.FailedTransaction, "current transaction is aborted, commands ignored until end of transaction block")
}

func (sn *session) begin(modes []dialect.Setting) error {
	if sn.block != nil {
		sn.warn(sqlstate.ActiveTransaction, "there is already a transaction in progress")
	} else {
		sn.block = &block{savepoints: []savepoint{{settings: sn.settings.clone()}}}
	}
	return sn.setAll(modes, true)
}

// run sends a portal's statement to Trino.
func (sn *session) run(ctx context.Context, p *portal) (*result, error) {
	if err := sn.checkEffect(ctx, p.statement, p.sql); err != nil {
		return nil, err
	}
	if p.writes && sn.settings.get("transaction_read_only") == "on" {
		return nil, sqlstate.New(sqlstate.ReadOnlyTransaction, "cannot execute %s in a read-only transaction", p.name)
	}
	level := sn.settings.get("transaction_isolation")
	strict := level == "repeatable read" || level == "serializable"
	if sn.block != nil && sn.trino.transaction == "" && (p.writes || strict) {
		start, state := "START TRANSACTION", sn.forTrino()
		if state.TransactionID = upstream.NoTransaction; strict {
			start += " ISOLATION LEVEL " + strings.ToUpper(level)
		}
		if err := sn.submitText(ctx, start, state).drain(ctx); err != nil {
			return nil, sqlstate.From(err)
		}
	}
	state := sn.forTrino()
	if state.TransactionID = sn.trino.transaction; state.TransactionID != "" {
		sn.block.ran++
	}
	return sn.submit(ctx, p.sql, state), nil
}

// finish is COMMIT or ROLLBACK. The block ends even if Trino cannot commit.
func (sn *session) finish(ctx context.Context, commit bool) (err error) {
	if sn.block == nil {
		sn.warn(sqlstate.NoTransaction, "there is no transaction in progress")
		return nil
	}
	if commit && sn.trino.transaction != "" {
		err = sn.endInTrino(ctx, "COMMIT")
	}
	if !commit || err != nil {
		sn.rollBackTrino()
		sn.settings.restore(sn.block.savepoints[0].settings)
	}
	sn.block = nil
	return err
}

func (sn *session) endInTrino(ctx context.Context, verb string) error {
	state := sn.forTrino()
	state.TransactionID, sn.trino.transaction = sn.trino.transaction, ""
	if err := sn.submitText(ctx, verb, state).drain(ctx); err != nil {
		return sqlstate.From(err)
	}
	return nil
}

// rollBackTrino cannot fail: a transaction that nobody can name any more is
// never committed, and Trino ends it in time.
func (sn *session) rollBackTrino() {
	if sn.trino.transaction != "" {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(sn.life), cleanUpTimeout)
		defer cancel()
		_ = sn.endInTrino(ctx, "ROLLBACK")
	}
}

// useSavepoint handles the statements on savepoints. Trino has none, so a
// rollback works only if it undoes all of Trino's transaction or none of it.
func (sn *session) useSavepoint(command *dialect.Command) error {
	b := sn.block
	switch {
	case b == nil:
		return sqlstate.New(sqlstate.NoTransaction, "savepoints can only be used in transaction blocks")
	case command.Verb != dialect.Savepoint:
	case len(b.savepoints) > maxSavepoints || len(command.Name) > maxNameBytes:
		return sqlstate.New(sqlstate.LimitExceeded, "a transaction may have at most %d savepoints, with names of at most %d bytes", maxSavepoints, maxNameBytes)
	default:
		b.savepoints = append(b.savepoints, savepoint{strings.Clone(command.Name), b.ran, sn.settings.clone()})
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
			sn.rollBackTrino()
		case point.ran != b.ran:
			return sqlstate.New(sqlstate.NotSupported, "Trino cannot roll back part of a transaction").Try("Use ROLLBACK.")
		}
		b.failed, b.ran, b.savepoints = false, point.ran, b.savepoints[:i+1]
		sn.settings.restore(point.settings)
		return nil
	}
	return sqlstate.New(sqlstate.UnknownSavepoint, "savepoint %.100q does not exist", command.Name)
}
