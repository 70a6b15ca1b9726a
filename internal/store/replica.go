package store

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"sluice/internal/audit"
	"sluice/internal/periodic"
)

const (
	replicaTickets = "replica/"
	// A gateway that has gone stays listed, because its journal may hold events that no other has.
	replicaMemory     = 30 * 24 * time.Hour
	heartbeatInterval = 5 * time.Second
)

// Replica is a gateway that uses this store, or did in the last 30 days.
type Replica struct {
	Name           string       `json:"name"`
	Version        string       `json:"version"`
	PolicyRevision string       `json:"policy_revision"`
	Running        int          `json:"running"`
	Waiting        int          `json:"waiting"`
	Seen           time.Time    `json:"seen"`
	Journal        audit.Status `json:"journal"`

	silent time.Duration // for how long, when it was listed
}

// Alive reports whether the replica has been heard from lately.
func (r Replica) Alive() bool { return !r.Journal.Stopped && r.silent < 3*heartbeatInterval }

// Announce keeps this gateway in the list of replicas, until ctx ends.
func (s *Store) Announce(ctx context.Context, describe func() Replica) {
	periodic.NowAndEvery(ctx, heartbeatInterval, func(ctx context.Context) { _ = s.PutReplica(ctx, describe()) }) // Watch reports an outage
}

// PutReplica lists a replica as seen just now.
func (s *Store) PutReplica(ctx context.Context, r Replica) (err error) {
	if r.Seen, err = s.Now(ctx); err != nil {
		return err
	}
	body, err := json.Marshal(r)
	if err != nil {
		return err
	}
	return s.PutTicket(ctx, replicaTickets+r.Name, body, replicaMemory)
}

// Journals returns what each replica last told of its journal.
func (s *Store) Journals(ctx context.Context) (journals []audit.Status, err error) {
	replicas, err := s.Replicas(ctx)
	for _, r := range replicas {
		journals = append(journals, r.Journal)
	}
	return journals, err
}

// Replicas lists them by name.
func (s *Store) Replicas(ctx context.Context) ([]Replica, error) {
	now, err := s.Now(ctx)
	if err != nil {
		return nil, err
	}
	tickets, err := s.Tickets(ctx, replicaTickets)
	replicas := make([]Replica, len(tickets))
	for i, name := range slices.Sorted(maps.Keys(tickets)) {
		if err := json.Unmarshal(tickets[name], &replicas[i]); err != nil {
			return nil, err
		}
		replicas[i].silent = now.Sub(replicas[i].Seen)
	}
	return replicas, err
}
