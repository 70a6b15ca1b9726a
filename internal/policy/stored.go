package policy

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"sluice/internal/copies"
	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/schema"
	"sluice/internal/store"
)

// This file joins the store's records to the policy of the files.

var errTooStale = failure.New(failure.GenericInternal,
	"The gateway's store has been out of reach for so long that a revoke or a block may have been missed; tell its operator")

// Store returns the one that is under the policy, or nil.
func (e *Engine) Store() *store.Store { return e.opts.Store }

// State returns the store's records as of this revision.
func (s *Snapshot) State() *store.State { return s.state }

// LatestState returns the store's records as of now, which may be newer than any revision.
func (s *Snapshot) LatestState() *store.State {
	if records := s.engine.Store(); records != nil {
		return records.State()
	}
	return s.state
}

func (s *Snapshot) tooStale() bool {
	records := s.engine.opts.Store
	return records != nil && records.TooStale()
}

// Behind reports whether the store has newer rules, which are still being built. Of the
// changes that came with them or after them, this has only those that take access away.
func (s *Snapshot) Behind() bool { return s.behind }

// follow puts a state in force. If its rules do not load, the rest of it still holds. It has
// the store's turn, so it leaves a long build to catchUp, and returns what that closes.
func (e *Engine) follow(state *store.State) <-chan struct{} {
	e.mu.Lock()
	defer e.mu.Unlock()
	next, changed := e.Snapshot().rules, state.Rules() != e.wanted.stored
	if e.state, e.wanted.stored = state, state.Rules(); changed && e.behind == nil {
		in := next.in
		in.stored = state.Rules()
		built, err := quickly(in, e.prepared, next)
		switch {
		case errors.Is(err, ErrSlow):
			e.behind = make(chan struct{})
			go e.catchUp()
		case in.same(e.wanted):
			e.report("compile", err)
		default: // the change may have mended a file that did not load
			e.retryLater()
		}
		next, e.prepared, e.tried = cmp.Or(built, next), nil, nil
	}
	e.publish(next, "store")
	return e.behind
}

// catchUp builds the store's newest rules, and then puts all of its state in force.
func (e *Engine) catchUp() {
	for done := false; !done; {
		stored := e.wantedNow().stored
		e.update("store", func(*inputs) {})
		e.mu.Lock()
		if done = stored == e.wanted.stored; done {
			behind := e.behind
			e.behind = nil
			e.publish(e.Snapshot().rules, "store")
			close(behind)
		}
		e.mu.Unlock()
	}
}

// inForceWith returns the snapshot of some rules and of as much of the newest state as may go with them.
// A grant may have come together with the mask on its table.
func (e *Engine) inForceWith(r *rules) *Snapshot {
	if e.behind == nil || r.in.stored == e.state.Rules() {
		return r.with(e.state)
	}
	s := r.with(e.Snapshot().state.RestrictedBy(e.state, copies.Records.Name()))
	s.behind = true
	return s
}

// with returns the snapshot of these rules and the rest of a state.
func (r *rules) with(state *store.State) *Snapshot {
	s := &Snapshot{rules: r, state: state, revision: r.digest, ordinary: isOrdinary(state), hasCopies: r.builtIn && r.model != nil && copies.Exist(state)}
	if current := r.engine.Snapshot(); current != nil && current.rules == r && current.state.Epoch() == state.Epoch() {
		s.revision = current.revision
		return s
	}
	var rest []byte
	if state.Grants().Len() > 0 {
		rest = fmt.Appendf(rest, "%x", state.Grants().Digest())
	}
	for id := range store.Managed.All(state) {
		rest = fmt.Appendf(rest, "managed %q", id)
	}
	for id := range store.Blocks.All(state) {
		rest = fmt.Appendf(rest, "blocked %q", id)
	}
	for id, names := range store.FormerNames.All(state) {
		rest = fmt.Appendf(rest, "%q was %q", id, names)
	}
	if rest != nil {
		sum := sha256.Sum256(append(rest, r.digest...))
		s.revision = fmt.Sprintf("%x", sum[:8])
	}
	return s
}

// Sources returns the text of each file and module that the revision
// is made from, by name. The Model has its stored rules, and the State its grants.
func (s *Snapshot) Sources() map[string][]byte {
	sources := s.in.files.byPath()
	if b := s.in.bundle; b != nil {
		for _, module := range b.Modules {
			sources["bundle/"+module.Path] = module.Raw
		}
	}
	return sources
}

// GranteeOf returns the grantee that a caller is by name, or "" if anonymous.
func GranteeOf(caller *identity.Principal) governance.Grantee {
	return granteeOf(string(caller.Type), caller.Name)
}

func granteeOf(kind, name string) governance.Grantee {
	if kind != governance.ToUser && kind != governance.ToService {
		return ""
	}
	return governance.NewGrantee(kind, name)
}

// EffectiveGrants returns the grants that a caller has now. There must be a Model.
func (s *Snapshot) EffectiveGrants(caller *identity.Principal) *governance.EffectiveGrants {
	return s.model.EffectiveGrants(governance.Member{Self: GranteeOf(caller), Groups: caller.Groups, Client: caller.Client}, s.state.Grants(), time.Now())
}

// Tags returns the synced column tags of this revision.
func (s *Snapshot) Tags() governance.SyncedTags { return *s.in.tags }

// Tagging returns them indexed, with those of the model. There must be a Model.
func (s *Snapshot) Tagging() *governance.Tagging { return s.tagging }

// RenameCheck returns the check of renames under this revision. There must be a Model.
func (s *Snapshot) RenameCheck() governance.RenameCheck {
	return governance.RenameCheck{Model: s.model, Tags: s.tagging}
}

// Owners returns those to whom the store gives a table itself.
func (s *Snapshot) Owners(table schema.Name) (owners []governance.Grantee) {
	for g := range s.state.Grants().On(governance.DataObject(table)) {
		if g.Privilege == governance.Ownership && g.HoldsAt(time.Now()) {
			owners = append(owners, g.Grantee)
		}
	}
	return owners
}
