package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
)

// reader is the database, or a transaction on it.
type reader interface {
	QueryContext(context.Context, string, ...any) (*sql.Rows, error)
	QueryRowContext(context.Context, string, ...any) *sql.Row
}

// catchUp returns the newest state. The caller has the turn.
func (s *Store) catchUp(ctx context.Context, db reader, lock string) (*State, error) {
	var version int
	var sequence, pruned int64
	var hasMarker bool
	brief, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	if lock != "" { // another gateway's change may take long
		brief = ctx
	}
	if err := db.QueryRowContext(brief, "SELECT version, sequence, pruned, EXISTS (SELECT 1 FROM sluice_records WHERE "+isMarker+") FROM sluice_store"+lock,
		s.history.last.ID).Scan(&version, &sequence, &pruned, &hasMarker); err != nil {
		return nil, unavailable(err)
	}
	if err := checkVersion(version); err != nil {
		return nil, unavailable(err)
	}
	next := s.State()
	rolledBack := !hasMarker && s.history.last.Sequence > pruned || next != nil && next.sequence > sequence
	switch {
	// After an outage the database may be another: a backup, or a standby that was behind.
	case next == nil || rolledBack || next.sequence < pruned || s.Trouble() != nil:
		next = NewState()
	case next.sequence == sequence:
		return next, nil
	default:
		next = next.copy()
	}

	ctx, cancel = context.WithTimeout(ctx, changeTimeout)
	defer cancel()
	rows, err := db.QueryContext(ctx, "SELECT kind, id, sequence, body FROM sluice_records WHERE "+isMarker+" OR sequence > $2", s.history.last.ID, next.sequence)
	if err != nil {
		return nil, unavailable(err)
	}
	defer rows.Close()
	stillHasMarker := false
	for next.sequence = sequence; rows.Next(); {
		var r record
		var body sql.RawBytes
		if err := rows.Scan(&r.kind, &r.id, &r.version, &body); err != nil {
			return nil, unavailable(err)
		}
		if r.kind == markerKind {
			stillHasMarker = stillHasMarker || r.id == s.history.last.ID
			if r.version > next.marker.Sequence {
				next.marker = marker{r.version, r.id}
			}
		}
		if r.value, err = decode(r.kind, body); err != nil {
			return nil, unavailable(fmt.Errorf("the %s %q cannot be read: %w", r.kind, r.id, err))
		}
		next.set(&r)
		next.sequence = max(next.sequence, r.version) // of a change made since the first query
	}
	switch {
	case rows.Err() != nil:
		return nil, unavailable(rows.Err())
	case hasMarker && !stillHasMarker:
		return nil, unavailable(errors.New("the database was replaced while it was read"))
	case rolledBack:
		s.reportRollback(next)
	}
	return next, nil
}

// keptDeletions is for how many changes a deleted record stays listed. A
// gateway that is further behind reads everything again.
const keptDeletions = 10_000

// prune removes what nobody needs any more. What fails is tried again next time.
func (s *Store) prune(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	_, _ = s.db.ExecContext(ctx, "DELETE FROM sluice_tickets WHERE expires <= "+s.nowSQL())
	if upTo := s.State().sequence - keptDeletions; upTo > 0 {
		if _, err := s.db.ExecContext(ctx, "UPDATE sluice_store SET pruned = $1 WHERE pruned < $1", upTo); err == nil {
			_, _ = s.db.ExecContext(ctx, "DELETE FROM sluice_records WHERE body IS NULL AND sequence <= $1", upTo)
		}
	}
}
