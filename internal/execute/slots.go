package execute

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"slices"

	"sluice/internal/admission"
	"sluice/internal/audit"
	"sluice/internal/budget"
	"sluice/internal/failure"
	"sluice/internal/identity"
	"sluice/internal/plan"
	"sluice/internal/seal"
	"sluice/internal/store"
)

// Where gateways share a store, a statement that waits for a slot belongs to
// none of them. It is kept in the store, and whichever gateway its client
// asks when its turn has come starts it. So no restart loses it.

const (
	queuedTickets  = "parked/"
	startedTickets = "started/"
)

// slots puts runs into the queues of package admission. Every run is in the local
// one. Its limits are the shared one's to keep, if there is one.
type slots struct {
	local     *admission.Local
	shared    *admission.Shared // nil unless the store is shared
	budget    *budget.Budget
	unread    *budget.Allowance
	records   *store.Store
	directory *identity.Directory
	box       func() (*seal.Box, error) // for the extra credentials of a statement in the store
}

func newSlots(records *store.Store, maxQueued int, shares *budget.Budget) *slots {
	s := &slots{local: admission.NewLocal(maxQueued), budget: shares, records: records}
	s.unread = shares.Add("unread_queries", budget.Limit{Total: maxUnread})
	if records != nil && records.Shared() {
		s.shared = admission.NewShared(records, maxQueued)
	}
	return s
}

// limitsOf returns the policy's limits, with the operators' settings.
func limitsOf(planned *plan.Plan) admission.Limits {
	if planned.Change != nil || planned.Urgent {
		return admission.Limits{}
	}
	settings := planned.Snapshot.State().Settings()
	own, set := planned.Limits.MaxConcurrentQueries, settings.MaxConcurrentPerUser
	return admission.Limits{PerCaller: min(cmp.Or(own, set), cmp.Or(set, own)), Overall: settings.MaxConcurrent}
}

func entryOf(subject audit.Subject) *admission.Entry {
	return &admission.Entry{Caller: keyOf(subject), RequestID: subject.RequestID}
}

// admit gives a statement a slot or a place in the queue. release must follow, even after a refusal.
func (s *slots) admit(ctx context.Context, r *run, planned *plan.Plan, req *plan.Request) (waits bool, refusal *failure.Error) {
	caller := req.Account()
	r.open, r.kept, r.unread = s.budget.Queries.Empty(caller), s.budget.Kept.Empty(caller), s.unread.Empty(caller)
	if planned.Change == nil && !planned.Urgent {
		if err := r.open.Resize(1); err != nil {
			return false, failure.From(err)
		}
	}
	if waits, refusal = s.enter(ctx, r, planned); !waits {
		return false, refusal
	}
	if err := r.kept.Resize(keptBytes(req, len(planned.SQL))); err != nil {
		return false, failure.From(err)
	}
	return true, nil
}

// enter counts in this gateway alone while the store is down.
func (s *slots) enter(ctx context.Context, r *run, planned *plan.Plan) (waits bool, refusal *failure.Error) {
	e := entryOf(planned.Decision.Subject)
	r.entry, e.Limits = e, limitsOf(planned)
	if s.shared != nil && e.Limits != (admission.Limits{}) && s.records.Trouble() == nil {
		switch waitsThere, err := s.shared.Enter(ctx, e); {
		case err == nil:
			waits, planned.Response.InSharedQueue, e.Limits = waitsThere, true, admission.Limits{}
		case failure.Is(err, failure.QueryQueueFull):
			return false, failure.From(err)
		}
	}
	waitsHere, err := s.local.Enter(ctx, e)
	if err == nil {
		return waits || waitsHere, nil
	}
	if planned.Response.InSharedQueue {
		s.shared.Leave(ctx, e)
	}
	return false, failure.From(err)
}

// release frees a query's slot. It may be called twice.
func (s *slots) release(r *run) {
	if held := s.releaseOwnSlot(r); held != nil && s.shared != nil {
		s.shared.Leave(context.Background(), held)
	}
}

// releaseOwnSlot is all that is left of release if another gateway has called that.
// It returns the entry that the run had in the shared queue, if any.
func (s *slots) releaseOwnSlot(r *run) (held *admission.Entry) {
	s.leaveLocal(r)
	r.update(func(seen *progress) {
		if seen.holdsLease() {
			held = entryOf(seen.cursor.subject)
		}
		seen.released = true
	})
	return held
}

func (s *slots) leaveLocal(r *run) {
	s.local.Leave(context.Background(), r.entry)
	r.open.Release()
	r.kept.Release()
	r.update(func(seen *progress) { seen.again = nil })
}

func (seen *progress) holdsLease() bool { return seen.cursor.state.InSharedQueue && !seen.released }

// renewLeases keeps the shared slots of these runs, and releases those that have ended at another gateway.
func (s *slots) renewLeases(ctx context.Context, runs []*run) {
	holders := map[*admission.Entry]*run{}
	for _, r := range runs {
		if seen := r.snapshot(); seen.holdsLease() {
			holders[entryOf(seen.cursor.subject)] = r
		}
	}
	for _, e := range s.shared.Renew(ctx, slices.Collect(maps.Keys(holders))) {
		s.releaseOwnSlot(holders[e])
	}
}

// queuedStatement is a waiting statement as the store has it.
type queuedStatement struct {
	Wait   wait            `json:"wait"`
	Cursor []byte          `json:"cursor"`
	Place  admission.Place `json:"place"`
	// Credentials are the sealed ones of Wait, whose own JSON has none.
	Credentials string `json:"credentials,omitempty"`
}

// enqueue hands a waiting statement over to the store.
func (s *slots) enqueue(ctx context.Context, r *run, limits admission.Limits) *failure.Error {
	credentials, err := s.sealCredentials(r.wait)
	var body []byte
	if err == nil {
		body, err = json.Marshal(queuedStatement{*r.wait, r.cursor.Encode(), admission.Place{Limits: limits, Arrived: r.entry.Arrived}, credentials})
	}
	if err == nil {
		err = s.records.PutTicket(ctx, queuedTickets+r.cursor.subject.RequestID, body, admission.PlaceLife)
	}
	if err != nil {
		return failure.New(failure.QueryQueueFull, "The statement has to wait for a slot, and the gateway's store cannot keep it; try again").Because(err)
	}
	s.leaveLocal(r)
	return nil
}

// decodeQueued returns the statement of a ticket as a run that waits, or nil if there is no ticket.
func (s *slots) decodeQueued(body []byte) *run {
	var kept queuedStatement
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.UseNumber() // so that claims keep every digit
	r := &run{own: true, wait: &kept.Wait, progress: progress{waits: true}}
	if decoder.Decode(&kept) != nil || r.cursor.Decode(kept.Cursor) != nil || s.openCredentials(&kept.Wait, kept.Credentials) != nil {
		return nil
	}
	kept.Wait.Request.Caller.Directory, r.sql = s.directory, kept.Wait.Shown
	r.entry = entryOf(r.cursor.subject)
	r.entry.Place = kept.Place
	return r
}

// queuedRuns returns the statements that wait in the store.
func (s *slots) queuedRuns(ctx context.Context) (runs []*run) {
	if s.shared == nil {
		return nil
	}
	tickets, _ := s.records.Tickets(ctx, queuedTickets) // none is known while it is down
	for _, body := range tickets {
		if r := s.decodeQueued(body); r != nil {
			runs = append(runs, r)
		}
	}
	return runs
}
