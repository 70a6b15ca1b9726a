package store

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"sluice/internal/audit"
	"sluice/internal/failure"
)

// Limits on one record.
const (
	MaxIDBytes    = 2000
	MaxValueBytes = 4 << 20
)

// ErrInvalid is in the error for a record that cannot be stored.
var ErrInvalid = errors.New("this cannot be stored")

// NewID returns an id for a record that has no name.
func NewID() string { return strings.ToLower(rand.Text()[:16]) }

// Tx is a change in the making.
type Tx struct {
	// Event is what the journal will say. Its Changes and Sequence are filled in.
	Event audit.AdminChange

	before, after *State
	edits         []Edit
	places        map[[2]string]int // in edits
	err           error
}

// Edit is what a change does to one record.
type Edit struct {
	Kind string `json:"kind"`
	ID   string `json:"id"`
	// Version is the record's before the change; 0 if it is new.
	Version int64 `json:"version,omitempty"`
	// Value is absent if the record is deleted.
	Value json.RawMessage `json:"value,omitempty"`
}

// Begin starts a change that is never stored, to see what it would do.
func Begin(s *State) *Tx {
	tx := &Tx{before: s}
	tx.Reset()
	return tx
}

// Reset undoes all that the change has done.
func (tx *Tx) Reset() {
	tx.after, tx.edits, tx.places, tx.err = tx.before.copy(), nil, map[[2]string]int{}, nil
	tx.after.sequence++
}

func (tx *Tx) view() *State { return tx.after }

// Before returns the state that the change started from.
func (tx *Tx) Before() *State { return tx.before }

// After returns the state as the change has left it so far.
func (tx *Tx) After() *State { return tx.after.copy() }

// Err returns why something that was put cannot be stored, or nil.
func (tx *Tx) Err() error { return tx.err }

// Put adds or replaces a record.
func (k Kind[T]) Put(tx *Tx, id string, value T) {
	body, err := json.Marshal(&value)
	if err != nil {
		tx.err = fmt.Errorf("%w: %w", ErrInvalid, err)
		return
	}
	tx.Apply(Edit{Kind: k.name, ID: id, Value: body})
}

// Delete removes a record, if there is one.
func (k Kind[T]) Delete(tx *Tx, id string) {
	if tx.after.get(k.name, id) != nil {
		tx.Apply(Edit{Kind: k.name, ID: id})
	}
}

// Apply makes an edit, whatever its Version. The value that is kept is read
// back from the JSON, so that it is the one that other gateways will have.
func (tx *Tx) Apply(e Edit) {
	value, err := decode(e.Kind, e.Value)
	switch {
	case e.ID == "" || len(e.ID) > MaxIDBytes || !utf8.ValidString(e.ID) || strings.ContainsRune(e.ID, 0):
		err = fmt.Errorf("the name of a %s must be text of 1 to %d bytes", e.Kind, MaxIDBytes)
	case len(e.Value) > MaxValueBytes:
		err = fmt.Errorf("a %s has at most %d MiB", e.Kind, MaxValueBytes>>20)
	}
	if err != nil {
		tx.err = fmt.Errorf("%w: %w", ErrInvalid, err)
		return
	}
	r, old := &record{e.Kind, e.ID, tx.after.sequence, value}, tx.before.get(e.Kind, e.ID)
	if e.Version = 0; old != nil {
		e.Version = old.version
		if body, _ := json.Marshal(old.value); bytes.Equal(body, e.Value) {
			r = old
		}
	}
	if r != tx.after.get(e.Kind, e.ID) {
		tx.after.set(r)
	}
	key := [2]string{e.Kind, e.ID}
	if i, edited := tx.places[key]; edited {
		tx.edits[i] = e
	} else {
		tx.places[key], tx.edits = len(tx.edits), append(tx.edits, e)
	}
}

// Outdated reports whether the record of an earlier edit has been changed since.
func (tx *Tx) Outdated(e Edit) bool {
	old := tx.before.get(e.Kind, e.ID)
	return old == nil && e.Version != 0 || old != nil && old.version != e.Version
}

// Edits returns what the change comes to: nothing for a record that ends as it began.
func (tx *Tx) Edits() []Edit {
	return slices.DeleteFunc(slices.Clone(tx.edits), func(e Edit) bool {
		return tx.before.get(e.Kind, e.ID) == tx.after.get(e.Kind, e.ID)
	})
}

// Update makes a change, whole or not at all, and returns once it is on disk
// and in force on this gateway. An error of change comes back as it is.
// change must be quick, and must not call the store. If it edits rules, it must check that they load.
func (s *Store) Update(ctx context.Context, event audit.AdminChange, change func(*Tx) error) error {
	if err := s.Trouble(); err != nil {
		return err
	}
	// A caller that goes away must not leave it in doubt whether the commit was made.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), changeTimeout)
	defer cancel()
	// So that whoever is let back in can sign in as soon as this returns.
	var revokedBefore time.Time
	defer func() { time.Sleep(time.Until(revokedBefore)) }()
	release, err := s.takeTurn(ctx)
	if err != nil {
		return err
	}
	restricts := false
	defer func() {
		inForce := s.inForce
		if release(); inForce != nil && !restricts {
			<-inForce
		}
	}()
	// Until the row is locked, a database that has stalled looks like another gateway's long change.
	stalled := time.AfterFunc(6*callTimeout, cancel)
	defer stalled.Stop()
	db, err := s.db.BeginTx(ctx, nil)
	if err != nil {
		return s.failed(unavailable(err))
	}
	defer func() { _ = db.Rollback() }()
	newest, err := s.catchUp(ctx, db, s.lockSQL)
	if err != nil {
		return s.failed(err)
	}
	stalled.Stop()
	s.publish(newest)

	tx := Begin(newest)
	tx.Event = event
	if err := change(tx); err != nil || tx.err != nil {
		return cmp.Or(err, tx.err)
	}
	revokedBefore = tx.revoke()
	edits := tx.Edits()
	if len(edits) == 0 {
		return nil
	}
	events := tx.events(edits)
	tx.after.marker = marker{tx.after.sequence, NewID()}
	if err := s.write(ctx, db, tx.after.sequence, append(edits, Edit{Kind: markerKind, ID: tx.after.marker.ID}), events); err != nil {
		return s.failed(unavailable(err))
	}
	s.outbox.record(events)
	s.publish(tx.after)
	restricts = tx.OnlyRestricts()
	return nil
}

func (s *Store) failed(err error) error {
	s.note(err)
	return err
}

// rowsPerInsert saves round trips, and stays under both databases' limits on parameters.
const rowsPerInsert = 50

func (s *Store) write(ctx context.Context, db *sql.Tx, sequence int64, edits []Edit, events []*audit.AdminChange) error {
	for chunk := range slices.Chunk(edits, rowsPerInsert) {
		var rows []string
		args := []any{sequence}
		for _, e := range chunk {
			rows = append(rows, fmt.Sprintf("($%d, $%d, $1, $%d)", len(args)+1, len(args)+2, len(args)+3))
			args = append(args, e.Kind, e.ID, sql.NullString{String: string(e.Value), Valid: e.Value != nil})
		}
		insert := "INSERT INTO sluice_records VALUES " + strings.Join(rows, ", ") + //nolint:gosec // only placeholders
			" ON CONFLICT (kind, id) DO UPDATE SET sequence = excluded.sequence, body = excluded.body"
		if _, err := db.ExecContext(ctx, insert, args...); err != nil {
			return err
		}
	}
	if err := s.outbox.post(ctx, db, events); err != nil {
		return err
	}
	if _, err := db.ExecContext(ctx, "UPDATE sluice_store SET sequence = $1", sequence); err != nil {
		return err
	}
	return db.Commit()
}

// Failure returns an error of Update as a statement's.
func Failure(err error) *failure.Error {
	switch {
	case errors.Is(err, ErrUnavailable):
		return failure.New(failure.GenericInternal, "The gateway's store cannot be reached, so nothing that changes grants or ownership, or that copies data, can run; try again later").Because(err)
	case errors.Is(err, ErrInvalid):
		return failure.New(failure.GenericUser, "%s", failure.Sentence(err.Error()))
	}
	return failure.From(err)
}
