package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"sync/atomic"
	"time"

	"sluice/internal/audit"
	"sluice/internal/config"
)

// A failover or a restore can take the store back in time. Its sequence does
// not show that once new changes have used the lost numbers again. So each
// change leaves a marker with a random id, and a gateway checks at each poll
// that the last one it has seen is still there.
//
// A marker is a row of a deleted record. Older gateways pass over it, and
// prune removes it with the other deletions.
const (
	markerKind = "change"
	isMarker   = "kind = '" + markerKind + "' AND id = $1"
)

type marker struct {
	Sequence int64  `json:"sequence"`
	ID       string `json:"id"`
}

// history is what this gateway has seen of the store's changes.
type history struct {
	// path keeps last across restarts, since a restore often comes with one. It is "" in a command.
	path         string
	last         marker // guarded by the store's turn
	rolledBackAt atomic.Int64
}

func (h *history) open(cfg *config.Config, journal audit.Journal) {
	if journal == nil {
		return
	}
	h.path = filepath.Join(cfg.DataDir, "store-marker.json")
	if text, err := os.ReadFile(h.path); err != nil || json.Unmarshal(text, &h.last) != nil {
		h.last = marker{}
	}
}

// advance does not wait for the disk: an older marker only shows fewer rollbacks.
func (h *history) advance(to marker) {
	if to == h.last {
		return
	}
	if h.last = to; h.path == "" {
		return
	}
	text, err := json.Marshal(to)
	if err = errors.Join(err, os.WriteFile(h.path+".tmp", text, 0o600)); err == nil {
		err = os.Rename(h.path+".tmp", h.path)
	}
	if err != nil {
		slog.Warn("cannot save the store's last change, so a rollback during a restart may go unnoticed", "error", err)
	}
}

// RolledBackAt returns when the store was last found to have lost changes, in Unix seconds, or 0.
func (s *Store) RolledBackAt() int64 { return s.history.rolledBackAt.Load() }

// reportRollback records that the store, whose state is now found, lacks the last change that this gateway knew.
func (s *Store) reportRollback(found *State) {
	known := s.history.last.Sequence
	if s.State() != nil {
		known = s.State().sequence
	}
	s.history.rolledBackAt.Store(time.Now().Unix())
	s.outbox.recorded.Clear() // their numbers may be other changes' now
	slog.Error("the store has gone back in time, so revokes and blocks may be undone", "known_sequence", known, "found_sequence", found.sequence)
	if s.outbox.journal == nil {
		return
	}
	subject := audit.Subject{RequestID: audit.NewRequestID(), SubjectID: "gateway", SubjectType: "system"}
	for _, part := range differences(s.State(), found) {
		event := &audit.StoreRollback{
			Subject: subject, KnownSequence: known, FoundSequence: found.sequence, Changes: part.Changes,
			Reason: fmt.Sprintf("the store has lost change %d, and perhaps earlier ones, as after a failover or a restore", known),
		}
		if s.outbox.journal.Append(event) != nil {
			s.outbox.journal.Post(event) // to wait for the disk
		}
	}
}

// differences describes what leads from one state to another, in one part or more. A gateway that is starting has no before.
func differences(before, after *State) []*audit.AdminChange {
	var edits []Edit
	if before != nil {
		before.records.Scan(func(r *record) bool {
			if now := after.get(r.kind, r.id); now == nil || !reflect.DeepEqual(r.value, now.value) {
				edits = append(edits, Edit{Kind: r.kind, ID: r.id})
			}
			return true
		})
		after.records.Scan(func(r *record) bool {
			if before.get(r.kind, r.id) == nil {
				edits = append(edits, Edit{Kind: r.kind, ID: r.id})
			}
			return true
		})
	}
	if parts := (&Tx{before: before, after: after}).events(edits); len(parts) > 0 {
		return parts
	}
	return []*audit.AdminChange{{}}
}
