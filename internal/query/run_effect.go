package query

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"sluice/internal/audit"
	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/rights"
	"sluice/internal/store"
	"sluice/internal/upstream"
)

// Trino and the store share no transaction. So a statement that creates,
// renames or drops something leaves a record of its effect before it starts,
// and whichever gateway first learns of its end settles that record.
//
// Invariant: no two unsettled effects are about one object, unless both
// create, of which Trino lets one succeed. Otherwise a client could hold back
// the last page of its CREATE, and own a later table of that name.

// effects are by request id.
var effects = store.DefineQuiet[effect]("effect")

// The verbs of an effect.
const (
	creating  = "create"
	replacing = "replace"
	keeping   = "keep"
	renaming  = "rename"
	dropping  = "drop"
)

type effect struct {
	Verb    string             `json:"verb"`
	Object  governance.Object  `json:"object"`
	NewName *governance.Object `json:"new_name,omitempty"`
	Hides   bool               `json:"hides,omitempty"` // the new name is a private one
	By      governance.Grantee `json:"by,omitempty"`
	Owner   governance.Grantee `json:"owner,omitempty"`
	IsView  bool               `json:"is_view,omitempty"`
	Maker   *rights.Maker      `json:"maker,omitempty"` // of a view that lends

	Subject audit.Subject `json:"subject"`
	QueryID string        `json:"query_id"`
	Link    upstream.Link `json:"link"`
	Begun   time.Time     `json:"begun"`
}

// effectPatience is how long a statement waits for another on the same object,
// and how long that one's client may keep it waiting meanwhile.
const effectPatience = 10 * time.Second

var errInTheWay = errors.New("another effect is in the way")

func (e *effect) objects() []governance.Object {
	if e.NewName == nil {
		return []governance.Object{e.Object}
	}
	return []governance.Object{e.Object, *e.NewName}
}

func (e *effect) excludes(other *effect) bool {
	adds := func(e *effect) bool { return e.Verb == creating || e.Verb == keeping }
	return (!adds(e) || !adds(other)) && slices.ContainsFunc(e.objects(), func(a governance.Object) bool {
		return slices.ContainsFunc(other.objects(), func(b governance.Object) bool { return a.Contains(b) || b.Contains(a) })
	})
}

// begin records the effect of a statement that is registered and has not started.
func (p *Pipeline) begin(ctx context.Context, e effect, c *Cursor) *failure.Error {
	e.Subject, e.QueryID, e.Link = c.subject, c.queryID, c.link
	for deadline := time.Now().Add(effectPatience + 3*time.Second); ; {
		var first effect
		e.Begun = time.Now().UTC()
		err := p.engine.Store().Update(ctx, audit.AdminChange{Subject: e.Subject, Action: e.Verb}, func(tx *store.Tx) error {
			for _, first = range effects.All(tx) {
				if e.excludes(&first) {
					return errInTheWay
				}
			}
			effects.Put(tx, e.Subject.RequestID, e)
			if e.Hides {
				rights.Hiding(tx, e.Object, *e.NewName)
			}
			return nil
		})
		switch {
		case err == nil:
			return nil
		case !errors.Is(err, errInTheWay):
			return changeFailure(err)
		case ctx.Err() != nil || time.Now().After(deadline):
			return failure.New(failure.QueryRejected, "Another statement is creating, renaming or dropping '%s' or something in it; try again when that has ended", e.Object.Name)
		case !p.settleIfOver(ctx, first, effectPatience):
			time.Sleep(pollWait / 4)
		}
	}
}

// settleIfOver asks Trino about a statement, and reports whether its effect is
// settled. It cancels one that has waited that long for its client alone: to
// start it, or to read its end, before which Trino does not say that it has committed.
func (p *Pipeline) settleIfOver(ctx context.Context, e effect, patience time.Duration) bool {
	status, err := p.trino.Status(ctx, e.QueryID)
	unstarted := errors.Is(err, upstream.ErrUnknownQuery) && time.Since(e.Begun) >= patience
	if unstarted || err == nil && status.State == "FINISHING" && status.Idle >= patience {
		if err := p.trino.Cancel(ctx, e.Link); err != nil && !errors.Is(err, upstream.ErrUnknownQuery) {
			return false
		}
		if !unstarted {
			_ = p.trino.CancelByID(ctx, e.QueryID) // its status tells
		}
		if status, err = p.trino.Status(ctx, e.QueryID); errors.Is(err, upstream.ErrUnknownQuery) {
			return p.settle(ctx, e, false)
		}
	}
	return err == nil && status.Over() && p.settle(ctx, e, status.State == upstream.Finished)
}

// displaced refuses to start a statement whose effect has been settled without
// it. Trino cancels an unstarted query only once it has started, which is too late for a quick one.
func (p *Pipeline) displaced(ctx context.Context, c *Cursor) *failure.Error {
	if !c.trail.hasEffect || !strings.HasPrefix(string(c.link), "/v1/statement/queued/") {
		return nil
	}
	records := p.engine.Store()
	if records.Refresh(ctx) == nil && effects.Version(records.State(), c.subject.RequestID) != 0 {
		return nil
	}
	if _, err := p.trino.Status(ctx, c.queryID); err == nil { // it has started already
		return nil
	}
	return failure.New(failure.Abandoned, "The statement was not started in time, or the gateway's store cannot be reached; it has not run, so submit it again")
}

// settleOwn settles the effect of a query that has ended here, before its client learns of the end.
func (p *Pipeline) settleOwn(requestID string, o outcome) {
	ctx, cancel := context.WithTimeout(context.Background(), 3*effectPatience)
	defer cancel()
	records := p.engine.Store()
	if effects.Version(records.State(), requestID) == 0 {
		_ = records.Refresh(ctx) // another gateway may have begun it; if this fails, the watcher finds it
	}
	switch e, begun := effects.Get(records.State(), requestID); {
	case !begun:
	case o == outcome{}:
		p.settle(ctx, e, true)
	default: // Trino may not agree that it has ended, or how
		p.settleIfOver(ctx, e, 0)
	}
}

// settle ends an effect. A statement that has failed may have got half way, and
// one with IF EXISTS may have done nothing, so Trino is asked what is left.
func (p *Pipeline) settle(ctx context.Context, e effect, finished bool) bool {
	p.planner.forgetSchemasOf(e.objects())
	exists := finished
	var err error
	if e.Verb == dropping || e.Verb == renaming {
		exists, err = p.planner.Exists(ctx, e.Object.Name)
	}
	if err == nil {
		id := e.Subject.RequestID
		err = p.engine.Store().Update(ctx, audit.AdminChange{Subject: e.Subject, Action: e.Verb}, func(tx *store.Tx) error {
			if begun := effects.Version(tx, id); begun != 0 {
				effects.Delete(tx, id)
				e.apply(tx, begun, finished, exists)
			}
			return nil
		})
	}
	if err != nil && ctx.Err() == nil {
		p.log.Warn("grants cannot follow a statement yet; this is tried again", "request_id", e.Subject.RequestID, "error", err)
	}
	return err == nil
}

func (e *effect) apply(tx *store.Tx, begun int64, finished, exists bool) {
	switch {
	case e.Verb == renaming && !exists && finished:
		rights.Renamed(tx, e.Object, *e.NewName)
	case (e.Verb == renaming || e.Verb == dropping) && !exists:
		rights.Dropped(tx, e.Object)
	case e.Verb == creating && finished:
		rights.Created(tx, e.Object, e.Owner, e.By, begun)
	}
	if e.IsView && e.Verb != keeping && finished {
		rights.Defined(tx, e.Object, e.Maker)
	}
}

// watchEffects settles what its client and its gateway have left.
func (p *Pipeline) watchEffects(ctx context.Context) {
	records := p.engine.Store()
	for ticker := time.Tick(quietAfter); records != nil; {
		select {
		case <-ctx.Done():
			return
		case <-ticker:
		}
		for _, e := range effects.All(records.State()) {
			if time.Since(e.Begun) >= quietAfter && records.Trouble() == nil {
				p.settleIfOver(ctx, e, p.clientTimeout)
			}
		}
	}
}
