package query

import (
	"context"
	"crypto/rand"
	"strings"
	"sync"
	"time"
)

// Each gateway that has served a query has a run of it, and only one sees it end.
// That one tells the others through the store. A gateway that is not told records
// the end itself in time: an event may be repeated, but none is lost.

const (
	endedTickets = "ended/" // each holds request ids
	endsPoll     = time.Second
	endsLife     = 15 * time.Second
	// submitterFirst is how much longer the others wait for a silent client, so that they hear of its end.
	submitterFirst = 3 * quietAfter
)

// untold are the request ids of the ends that this gateway has recorded and the store lacks.
type untold struct {
	mu  sync.Mutex
	ids []string
}

func (u *untold) add(ids ...string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.ids = append(u.ids, ids[:min(len(ids), maxOpen-len(u.ids))]...)
}

func (u *untold) take() (ids []string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	ids, u.ids = u.ids, nil
	return ids
}

func (p *Pipeline) watchEnds(ctx context.Context) {
	var changes map[string][]byte
	for ticker := time.Tick(endsPoll); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker:
		}
		p.tellEnds(ctx)
		p.hearEnds(ctx)
		changes = p.pollSchemaChanges(ctx, changes)
	}
}

func (p *Pipeline) tellEnds(ctx context.Context) {
	if ids := p.untold.take(); len(ids) > 0 {
		if p.line.records.PutTicket(ctx, endedTickets+rand.Text(), []byte(strings.Join(ids, " ")), endsLife) != nil {
			p.untold.add(ids...)
		}
	}
}

// hearEnds forgets the runs that have ended elsewhere. One that is still being
// read stays: a gateway that cannot reach Trino gives a query up in error.
func (p *Pipeline) hearEnds(ctx context.Context) {
	if p.line == nil || p.runs.isEmpty() {
		return
	}
	tickets, _ := p.line.records.Tickets(ctx, endedTickets) // tried again next time
	for _, ids := range tickets {
		for id := range strings.FieldsSeq(string(ids)) {
			if r := p.runs.withRequestID(id); r != nil && r.isQuiet() {
				p.releaseOwnSlot(r)
				p.runs.drop(r)
			}
		}
	}
}

// closeRecords records, as the gateway stops, the queries that have finished
// with their last page unread. Nobody will know of them afterwards.
func (p *Pipeline) closeRecords() {
	ctx, cancel := context.WithTimeout(context.Background(), quietAfter)
	defer cancel()
	p.hearEnds(ctx)
	for _, r := range p.runs.all() {
		if r.snapshot().finished {
			p.end(r, outcome{})
		}
	}
	p.tellEnds(ctx)
}
