package ownership

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"sluice/internal/audit"
	"sluice/internal/copies"
	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/schema"
	"sluice/internal/store"
	"sluice/internal/upstream"
)

// Tracker records effects and applies them. It is safe for concurrent use.
type Tracker struct {
	records *store.Store
	trino   *upstream.Client
	catalog *upstream.Catalog
	log     *slog.Logger
}

// NewTracker returns one for a store. Without a store no plan has an effect.
func NewTracker(records *store.Store, trino *upstream.Client, catalog *upstream.Catalog, log *slog.Logger) *Tracker {
	return &Tracker{records, trino, catalog, log}
}

// effectPatience is how long a statement waits for another on the same object,
// and how long that one's client may keep it waiting meanwhile.
const effectPatience = 10 * time.Second

var errConflict = errors.New("another effect is in the way")

// Begin records the effect of a statement that is registered and has not started.
func (t *Tracker) Begin(ctx context.Context, e Effect) *failure.Error {
	for deadline := time.Now().Add(effectPatience + 3*time.Second); ; {
		var first Effect
		var gained bool
		e.Begun = time.Now().UTC()
		err := t.records.Update(ctx, audit.AdminChange{Subject: e.Subject, Action: e.Verb}, func(tx *store.Tx) (err error) {
			for _, first = range effects.All(tx) {
				if e.excludes(&first) {
					return errConflict
				}
			}
			effects.Put(tx, e.Subject.RequestID, e)
			if e.Hides {
				Hiding(tx, e.Object, *e.NewName)
			}
			if e.Copy != nil {
				gained, err = copies.Begin(tx, e.Subject.RequestID, *e.Copy)
			}
			return err
		})
		switch {
		case err == nil:
			if gained || e.Displaces != nil {
				t.records.AwaitReplicas(ctx) // or one could still read the table as it was decided before
			}
			return t.checkName(ctx, e)
		case !errors.Is(err, errConflict):
			return store.Failure(err)
		case ctx.Err() != nil || time.Now().After(deadline):
			return failure.New(failure.QueryRejected, "Another statement is creating, renaming or dropping '%s' or something in it; try again when that has ended", e.Object.Name)
		case !t.applyIfOver(ctx, first, effectPatience):
			time.Sleep(time.Second / 4)
		}
	}
}

// checkName repeats a check of the plan, since only the recorded effect keeps others from taking the name.
func (t *Tracker) checkName(ctx context.Context, e Effect) *failure.Error {
	name, taken, err := e.TakenElsewhere(ctx, t.catalog.On(e.Cluster))
	if err != nil {
		return failure.From(err)
	}
	if taken {
		return failure.New(failure.TableAlreadyExists, NameTaken, name)
	}
	return nil
}

// applyIfOver asks Trino about a statement, and reports whether its effect has been
// applied. It cancels one that has waited that long for its client alone: to
// start it, or to read its end, before which Trino does not say that it has committed.
func (t *Tracker) applyIfOver(ctx context.Context, e Effect, patience time.Duration) bool {
	status, err := t.trino.Status(ctx, e.QueryID)
	if errors.Is(err, upstream.ErrUnavailable) && time.Since(e.Begun) >= max(patience, effectPatience) && t.trino.IsRetired(ctx, e.Cluster) {
		return t.end(ctx, e, false, true) == nil // nobody can say any more what it did
	}
	unstarted := errors.Is(err, upstream.ErrUnknownQuery) && time.Since(e.Begun) >= patience
	if unstarted || err == nil && status.State == "FINISHING" && status.Idle >= patience {
		if err := t.trino.Cancel(ctx, e.Link); err != nil && !errors.Is(err, upstream.ErrUnknownQuery) {
			return false
		}
		if !unstarted {
			_ = t.trino.CancelByID(ctx, e.QueryID) // its status tells
		}
		if status, err = t.trino.Status(ctx, e.QueryID); errors.Is(err, upstream.ErrUnknownQuery) {
			return t.apply(ctx, e, false)
		}
	}
	return err == nil && status.Over() && t.apply(ctx, e, status.State == upstream.Finished)
}

// CheckStart refuses to start a statement whose effect has been given up meanwhile.
// Trino cancels an unstarted query only once it has started, which is too late for a quick one.
func (t *Tracker) CheckStart(ctx context.Context, requestID, queryID string) *failure.Error {
	if t.records.Refresh(ctx) == nil && effects.Version(t.records.State(), requestID) != 0 {
		return nil
	}
	if _, err := t.trino.Status(ctx, queryID); err == nil { // it has started already
		return nil
	}
	return failure.New(failure.Abandoned, "The statement was not started in time, or the gateway's store cannot be reached; it has not run, so submit it again")
}

// Ended applies the effect of a query that has ended here, before its client learns of the end.
func (t *Tracker) Ended(requestID string, succeeded bool) {
	ctx, cancel := context.WithTimeout(context.Background(), 3*effectPatience)
	defer cancel()
	records := t.records
	if effects.Version(records.State(), requestID) == 0 {
		_ = records.Refresh(ctx) // another gateway may have begun it; if this fails, the watcher finds it
	}
	switch e, begun := effects.Get(records.State(), requestID); {
	case !begun:
	case succeeded:
		t.apply(ctx, e, true)
	default: // Trino may not agree that it has ended, or how
		t.applyIfOver(ctx, e, 0)
	}
}

// apply ends an effect. A statement that has failed may have got half way, and
// one with IF EXISTS may have done nothing, so Trino is asked what is left.
func (t *Tracker) apply(ctx context.Context, e Effect, finished bool) bool {
	for _, o := range e.objects() {
		if e.Verb == Write {
			break
		}
		if o.Kind == governance.Catalog {
			o.Name = schema.Name{}
		}
		t.catalog.Forget(o.Name.Parent())
	}
	exists := true
	var err error
	if e.Verb == Drop || e.Verb == Rename || e.Verb == Create && !finished && copies.Inside(t.records.State(), e.Object) {
		exists, err = t.remains(ctx, e)
	}
	if err == nil {
		err = t.end(ctx, e, finished, exists)
	}
	if err != nil && ctx.Err() == nil {
		t.log.Warn("grants cannot follow a statement yet; this is tried again", "request_id", e.Subject.RequestID, "error", err)
	}
	return err == nil
}

func (t *Tracker) end(ctx context.Context, e Effect, finished, exists bool) error {
	id := e.Subject.RequestID
	return t.records.Update(ctx, audit.AdminChange{Subject: e.Subject, Action: e.Verb}, func(tx *store.Tx) error {
		if begun := effects.Version(tx, id); begun != 0 {
			effects.Delete(tx, id)
			e.apply(tx, begun, finished, exists)
		}
		return nil
	})
}

// remains reports whether an effect's object is there, on the cluster that ran its statement.
// Grants and inherited rules go by name, so they outlast a drop while another cluster has that name.
func (t *Tracker) remains(ctx context.Context, e Effect) (bool, error) {
	catalog, err := t.catalog.OfQuery(ctx, e.QueryID)
	if err != nil {
		return false, err
	}
	if exists, err := catalog.Exists(ctx, e.Object.Name); exists || err != nil || e.Verb == Rename {
		return exists, err
	}
	return catalog.ExistsElsewhere(ctx, e.Object.Name)
}

// Sweep applies the effects, older than minAge, that their clients and gateways have left.
func (t *Tracker) Sweep(ctx context.Context, minAge, clientTimeout time.Duration) {
	if t.records == nil {
		return
	}
	for _, e := range effects.All(t.records.State()) {
		if time.Since(e.Begun) >= minAge && t.records.Trouble() == nil {
			t.applyIfOver(ctx, e, clientTimeout)
		}
	}
}
