package store

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"time"
)

const (
	replicaTickets = "replica/"
	// A gateway that has gone stays listed, because its journal may hold events that no other has.
	replicaMemory     = 30 * 24 * time.Hour
	heartbeatInterval = 5 * time.Second
)

// Replica is a gateway that uses this store, or did in the last 30 days.
type Replica struct {
	Name           string    `json:"name"`
	Version        string    `json:"version"`
	PolicyRevision string    `json:"policy_revision"`
	Running        int       `json:"running"`
	Waiting        int       `json:"waiting"`
	Seen           time.Time `json:"seen"`
}

// Alive reports whether the replica has been heard from lately.
func (r Replica) Alive() bool { return time.Since(r.Seen) < 3*heartbeatInterval }

// Announce keeps this gateway in the list of replicas, until ctx ends.
func (s *Store) Announce(ctx context.Context, describe func() Replica) {
	for ticker := time.Tick(heartbeatInterval); ; {
		self := describe()
		self.Seen = time.Now().UTC()
		body, _ := json.Marshal(self)
		_ = s.PutTicket(ctx, replicaTickets+self.Name, body, replicaMemory) // Watch reports an outage
		select {
		case <-ctx.Done():
			return
		case <-ticker:
		}
	}
}

// Replicas lists them by name.
func (s *Store) Replicas(ctx context.Context) ([]Replica, error) {
	tickets, err := s.Tickets(ctx, replicaTickets)
	replicas := make([]Replica, len(tickets))
	for i, name := range slices.Sorted(maps.Keys(tickets)) {
		if err := json.Unmarshal(tickets[name], &replicas[i]); err != nil {
			return nil, err
		}
	}
	return replicas, err
}
