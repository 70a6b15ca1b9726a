package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"strings"
	"sync"
	"time"

	"sluice/internal/audit"
)

// A change and its audit event are committed together, and the event is then
// moved to a journal. So there is no event without its change, and no change
// without its event, though after a crash an event may be recorded twice.

const (
	// eventBytes is about how much of a change one event holds.
	eventBytes = 64 << 10
	// authorsGrace is how long an event is left to the gateway that made the change.
	authorsGrace = 10 * time.Second
)

type outbox struct {
	*database
	journal  audit.Journal // nil in a command, whose changes a gateway records
	recorded sync.Map      // sequences in the outbox that this gateway has in its journal
}

// events describes the edits, in several parts if they are many.
func (tx *Tx) events(edits []Edit) (events []*audit.AdminChange) {
	room := 0
	for _, e := range edits {
		if kinds[e.Kind].quiet {
			continue
		}
		before, after := audited(tx.before.get(e.Kind, e.ID)), audited(tx.after.get(e.Kind, e.ID))
		size := len(e.ID) + len(before) + len(after) + 50
		if room -= size; room < 0 {
			event := tx.Event
			event.Sequence, event.Changes = tx.after.sequence, nil
			events, room = append(events, &event), eventBytes-size
		}
		delta := audit.Delta{Kind: e.Kind, ID: e.ID}
		if before != nil {
			delta.Before = before
		}
		if after != nil {
			delta.After = after
		}
		last := events[len(events)-1]
		last.Changes = append(last.Changes, delta)
	}
	return events
}

func audited(r *record) json.RawMessage {
	if r == nil {
		return nil
	}
	value := r.value
	if secretive, ok := value.(interface{ Audited() any }); ok {
		value = secretive.Audited()
	}
	body, _ := json.Marshal(value) // it came from JSON
	return body
}

func (o *outbox) post(ctx context.Context, db *sql.Tx, events []*audit.AdminChange) error {
	var grace time.Duration
	if o.journal != nil {
		grace = authorsGrace
	}
	for part, event := range events {
		body, err := json.Marshal(event)
		if err == nil {
			_, err = db.ExecContext(ctx, "INSERT INTO sluice_outbox VALUES ($1, $2, $3 + "+o.nowSQL()+", $4)", event.Sequence, part, grace.Milliseconds(), string(body))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// record puts the events of one change in the journal. If it cannot, they stay in the outbox.
func (o *outbox) record(events []*audit.AdminChange) {
	if o.journal == nil || len(events) == 0 {
		return
	}
	for _, event := range events {
		if o.journal.Append(event) != nil {
			return
		}
	}
	o.recorded.Store(events[0].Sequence, true)
}

// clear records the oldest change that its author has not, and removes
// those that are recorded. What fails is tried again next time.
func (o *outbox) clear(ctx context.Context) {
	if o.journal == nil {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	for o.removeRecorded(ctx) {
		sequence, parts, err := o.claimOrphan(ctx)
		if err != nil || parts == 0 {
			return
		}
		for part := range parts { // one at a time, since those of an import are many
			if o.recordPart(context.WithoutCancel(ctx), sequence, part) != nil {
				return
			}
		}
		o.recorded.Store(sequence, true)
	}
}

func (o *outbox) recordPart(ctx context.Context, sequence, part int64) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	var body string
	if err := o.db.QueryRowContext(ctx, "SELECT event FROM sluice_outbox WHERE sequence = $1 AND part = $2", sequence, part).Scan(&body); err != nil {
		return err
	}
	event, decoder := &audit.AdminChange{}, json.NewDecoder(strings.NewReader(body))
	decoder.UseNumber()
	if err := decoder.Decode(event); err != nil {
		return err
	}
	return o.journal.Append(event)
}

func (o *outbox) removeRecorded(ctx context.Context) (ok bool) {
	for sequence := range o.recorded.Range {
		if _, err := o.db.ExecContext(ctx, "DELETE FROM sluice_outbox WHERE sequence = $1", sequence); err != nil {
			return false
		}
		o.recorded.Delete(sequence)
	}
	return true
}

// claimOrphan puts off the events of the oldest change that is due, so that other gateways leave them alone.
func (o *outbox) claimOrphan(ctx context.Context) (sequence, parts int64, err error) {
	var oldest sql.NullInt64
	if err := o.db.QueryRowContext(ctx, "SELECT min(sequence) FROM sluice_outbox WHERE due <= "+o.nowSQL()).Scan(&oldest); err != nil || !oldest.Valid {
		return 0, 0, err
	}
	result, err := o.db.ExecContext(ctx, "UPDATE sluice_outbox SET due = $1 + "+o.nowSQL()+" WHERE sequence = $2 AND due <= "+o.nowSQL(),
		authorsGrace.Milliseconds(), oldest.Int64)
	if err != nil {
		return 0, 0, err
	}
	if claimed, err := result.RowsAffected(); err != nil || claimed == 0 {
		return 0, 0, err
	}
	err = o.db.QueryRowContext(ctx, "SELECT count(*) FROM sluice_outbox WHERE sequence = $1", oldest.Int64).Scan(&parts)
	return oldest.Int64, parts, err
}
