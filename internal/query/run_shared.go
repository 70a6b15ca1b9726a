package query

import (
	"bytes"
	"context"
	"encoding/json"
	"strings"
	"time"

	"sluice/internal/failure"
	"sluice/internal/identity"
	"sluice/internal/upstream"
)

// Where gateways share a store, a statement that waits for a slot belongs to
// none of them. It is parked in the store, and whichever gateway its client
// asks when its turn has come starts it. So no restart loses it.

const (
	parkedTickets  = "parked/"
	startedTickets = "started/"
	linePoll       = 200 * time.Millisecond
)

// parked is a waiting statement as the store has it.
type parked struct {
	Wait   wait   `json:"wait"`
	Cursor []byte `json:"cursor"`
	Place  seat   `json:"place"`
}

// UseDirectory gives the pipeline the source of people's groups, for the
// statements that a service has submitted to another gateway. Call it before the pipeline is used.
func (p *Pipeline) UseDirectory(directory *identity.Directory) { p.directory = directory }

// admit gives a statement a slot or a place in line. While the store is down
// each gateway counts on its own.
func (p *Pipeline) admit(ctx context.Context, r *run, plan *Plan, bytes int) (waits bool, refusal *failure.Error) {
	s, b := plan.Decision.Subject, plan.bounds()
	state := holdsSlot
	if p.line != nil && b.own+b.overall > 0 && p.line.records.Trouble() == nil {
		if shared, err := p.line.enter(ctx, seatName(s), b, p.admission.maxQueued); err == nil {
			if state = shared; state == returned {
				return false, errQueueFull(b, p.admission.maxQueued)
			}
			plan.Trail.seated, b.own, b.overall = true, 0, 0
		}
	}
	if r.ticket, waits, refusal = p.admission.enter(callerKey(s.Issuer, s.SubjectType, s.SubjectID), b, bytes); refusal != nil && plan.Trail.seated {
		p.line.leave(ctx, seatName(s))
	}
	return waits || state == inLine, refusal
}

// release frees a query's slot. It may be called twice.
func (p *Pipeline) release(r *run) {
	p.admission.leave(r.ticket)
	var held *Cursor
	r.update(func(seen *progress) {
		if seen.holdsSeat() {
			held, seen.released = new(seen.cursor), true
		}
	})
	if held != nil && p.line != nil {
		p.line.leave(context.Background(), seatName(held.subject))
	}
}

// releaseOwnSlot is release for a query whose seat another gateway has given back.
func (p *Pipeline) releaseOwnSlot(r *run) {
	r.update(func(seen *progress) { seen.released = true })
	p.admission.leave(r.ticket)
}

func (seen *progress) holdsSeat() bool { return seen.cursor.trail.seated && !seen.released }

// park hands a waiting statement over to the store.
func (p *Pipeline) park(ctx context.Context, r *run, b bounds) *failure.Error {
	cursor := r.cursor.Encode()
	body, err := json.Marshal(parked{*r.wait, cursor, seat{Own: b.own, Overall: b.overall, Arrived: r.cursor.submitted}})
	if err == nil {
		err = p.line.records.PutTicket(ctx, parkedTickets+r.cursor.subject.RequestID, body, placeTime)
	}
	if err != nil {
		return failure.New(failure.QueryQueueFull, "The statement has to wait for a slot, and the gateway's store cannot keep it; try again").Because(err)
	}
	p.admission.leave(r.ticket)
	return nil
}

// unpark returns the statement of a ticket as a run that waits, or nil if there is no ticket.
func (p *Pipeline) unpark(body []byte) (*run, seat) {
	var kept parked
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.UseNumber() // so that claims keep every digit
	r := &run{own: true, wait: &kept.Wait, progress: progress{waits: true}}
	if decoder.Decode(&kept) != nil || r.cursor.Decode(kept.Cursor) != nil {
		return nil, seat{}
	}
	kept.Wait.Request.Caller.Directory, r.sql = p.directory, kept.Wait.Shown
	return r, kept.Place
}

// nextInSharedLine is nextInLine for a parked statement.
func (p *Pipeline) nextInSharedLine(ctx context.Context, c *Cursor) (*Page, error) {
	records, id := p.line.records, c.subject.RequestID
	body, err := records.Ticket(ctx, parkedTickets+id)
	r, place := p.unpark(body)
	if err == nil && r == nil {
		return p.afterLine(ctx, c)
	}
	for deadline := time.Now().Add(pollWait); ctx.Err() == nil && time.Now().Before(deadline); time.Sleep(linePoll) {
		if r == nil { // the store is down, and the statement waits for it too
			continue
		}
		if why := p.forbids(ctx, r, c); why != nil && p.stopParked(ctx, id, why) {
			return failedPage(c.queryID, why), nil
		}
		if seated, _ := p.line.advance(ctx, seatName(c.subject), place); seated {
			return p.startParked(context.WithoutCancel(ctx), r, c)
		}
	}
	return queuedPage(p.issue(*c)), nil
}

func (p *Pipeline) startParked(ctx context.Context, r *run, c *Cursor) (*Page, error) {
	records, id := p.line.records, c.subject.RequestID
	if still, err := records.Ticket(ctx, parkedTickets+id); err == nil && still == nil { // cancelled or started meanwhile
		p.release(r)
		return p.afterLine(ctx, c)
	}
	p.runs.add(r)
	p.start(ctx, r)
	seen := r.snapshot()
	_, stopped := p.runs.find(c)
	if stopped == nil {
		cursor := seen.cursor.Encode()
		_ = records.PutTicket(ctx, startedTickets+id, cursor, p.clientTimeout) // only for a client that does not get this reply
	}
	if still, err := records.TakeTicket(ctx, parkedTickets+id); err == nil && still == nil && stopped == nil {
		stopped = errCanceled
		_ = p.stop(ctx, r, stopped)
	}
	if stopped != nil {
		return failedPage(c.queryID, stopped), nil
	}
	return queuedPage(p.issue(seen.cursor)), nil
}

// afterLine answers for a statement that is parked no longer.
func (p *Pipeline) afterLine(ctx context.Context, c *Cursor) (*Page, error) {
	body, err := p.line.records.Ticket(ctx, startedTickets+c.subject.RequestID)
	if err != nil {
		return nil, upstream.ErrUnavailable
	}
	var started Cursor
	if started.Decode(body) == nil {
		return queuedPage(p.issue(started)), nil
	}
	return failedPage(c.queryID, errCanceled), nil
}

// stopParked ends a statement that is parked, and reports whether it was.
func (p *Pipeline) stopParked(ctx context.Context, requestID string, why *failure.Error) bool {
	body, _ := p.line.records.TakeTicket(ctx, parkedTickets+requestID)
	r, _ := p.unpark(body)
	if r != nil {
		p.end(r, outcomeOf(why))
	}
	return r != nil
}

// parkedRuns returns the statements that wait in the store.
func (p *Pipeline) parkedRuns(ctx context.Context) (runs []*run) {
	if p.line == nil {
		return nil
	}
	tickets, _ := p.line.records.Tickets(ctx, parkedTickets) // none is known while it is down
	for _, body := range tickets {
		if r, _ := p.unpark(body); r != nil {
			runs = append(runs, r)
		}
	}
	return runs
}

// withQueryID returns the run of a query that this gateway knows or that is parked, or nil.
func (p *Pipeline) withQueryID(ctx context.Context, queryID string) *run {
	if r := p.runs.withQueryID(queryID); r != nil {
		return r
	}
	for _, r := range p.parkedRuns(ctx) {
		if r.cursor.queryID == queryID {
			return r
		}
	}
	return nil
}

// watchLine renews the leases of the queries that this gateway knows, and
// gives up the places of clients that have gone.
func (p *Pipeline) watchLine(ctx context.Context) {
	for ticker := time.Tick(quietAfter); p.line != nil; {
		select {
		case <-ctx.Done():
			return
		case <-ticker:
		}
		p.renewLeases(ctx)
		all, _ := p.line.all(ctx) // tried again next time
		for name, s := range all {
			if !s.Running && time.Since(s.Asked) >= p.patience() && !p.stopParked(ctx, strings.TrimPrefix(name, laneOf(name)), errAbandoned) {
				p.line.leave(ctx, name)
			}
		}
	}
}

func (p *Pipeline) renewLeases(ctx context.Context) {
	holders := map[string]*run{}
	var names []string
	for _, r := range p.runs.all() {
		if seen := r.snapshot(); seen.holdsSeat() {
			names = append(names, seatTickets+seatName(seen.cursor.subject))
			holders[names[len(names)-1]] = r
		}
	}
	if names == nil {
		return
	}
	renewed, err := p.line.records.RenewTickets(ctx, names, leaseTime)
	for name, r := range holders {
		if err == nil && !renewed[name] { // it has ended at another gateway
			p.releaseOwnSlot(r)
		}
	}
}
