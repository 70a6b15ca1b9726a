package execute

import (
	"context"
	"crypto/rand"
	"strings"
	"sync"
	"time"

	"sluice/internal/budget"
	"sluice/internal/packed"
	"sluice/internal/schema"
	"sluice/internal/store"
	"sluice/internal/upstream"
)

const (
	// completionTickets each hold request ids.
	completionTickets = "ended/"
	// changedTickets are named by a replica and a request, and hold a catalog and a schema.
	changedTickets = "changed/"
	replicaPoll    = time.Second
	newsLife       = 15 * time.Second
	// submitterFirst is how much longer the others wait for a silent client, so that they learn of its end.
	submitterFirst = 3 * quietAfter
)

// replicas tells the other gateways, through the store, what only one of them sees: that a
// query has ended, and that DDL has. A gateway that is not told of an end records it itself
// in time: an event may be repeated, but none is lost. A nil *replicas has nobody to tell.
type replicas struct {
	records *store.Store
	self    string
	catalog *upstream.Catalog
	askers  turns             // of OpenQueries
	changes map[string][]byte // the tickets of the last poll

	mu sync.Mutex
	// pendingCompletions are the request ids of the ends that this gateway has recorded and the store lacks.
	pendingCompletions []string
}

func (rs *replicas) addCompletions(ids ...string) {
	if rs == nil {
		return
	}
	rs.mu.Lock()
	defer rs.mu.Unlock()
	rs.pendingCompletions = append(rs.pendingCompletions, ids[:min(len(ids), budget.MaxOpenQueries-len(rs.pendingCompletions))]...)
}

func (rs *replicas) publishCompletions(ctx context.Context) {
	if rs == nil {
		return
	}
	rs.mu.Lock()
	ids := rs.pendingCompletions
	rs.pendingCompletions = nil
	rs.mu.Unlock()
	if len(ids) > 0 && rs.records.PutTicket(ctx, completionTickets+rand.Text(), []byte(strings.Join(ids, " ")), newsLife) != nil {
		rs.addCompletions(ids...)
	}
}

// completions returns the request ids of the queries that have lately ended at any gateway.
func (rs *replicas) completions(ctx context.Context) (ids []string) {
	if rs == nil {
		return nil
	}
	tickets, _ := rs.records.Tickets(ctx, completionTickets) // tried again next time
	for _, ticket := range tickets {
		ids = append(ids, strings.Fields(string(ticket))...)
	}
	return ids
}

func (rs *replicas) publishSchemaChange(c *Cursor) {
	if rs == nil || !c.state.ChangesDefinitions {
		return
	}
	in := c.state.ChangedSchema()
	// If it is lost, the cached definition is used only where Trino confirms it.
	_ = rs.records.PutTicket(context.Background(), changedTickets+rs.self+"/"+c.subject.RequestID, packed.Append(nil, in.Catalog, in.Schema), newsLife)
}

// pollSchemaChanges forgets the schemas of the tickets that are new since the last poll.
func (rs *replicas) pollSchemaChanges(ctx context.Context) {
	tickets, err := rs.records.Tickets(ctx, changedTickets)
	if err != nil {
		return
	}
	for name, ticket := range tickets {
		if parts, _ := packed.Texts(ticket); len(parts) == 2 && rs.changes[name] == nil && !strings.HasPrefix(name, rs.self) {
			rs.catalog.Forget(schema.Name{Catalog: parts[0], Schema: parts[1]})
		}
	}
	rs.changes = tickets
}
