package policy

import (
	"crypto/sha256"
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

func (s *Snapshot) tooStale() bool {
	records := s.engine.opts.Store
	return records != nil && records.TooStale()
}

// Candidate returns the policy that a state of the store would make, without
// putting it in force. Mistakes in its rules come as one yamlfile.Problems.
func (e *Engine) Candidate(state *store.State) (*Snapshot, error) {
	e.mu.Lock()
	in, current, tried := e.good, e.Snapshot().rules, e.tried
	unchanged := state.Rules() == e.wanted.stored
	e.mu.Unlock()
	// Rules that this gateway's files do not fit must not hold back a revoke.
	if in.stored = state.Rules(); unchanged {
		return current.with(state), nil
	}
	if tried == nil || !tried.in.same(in) {
		var err error
		if tried, err = e.build(in); err != nil {
			return nil, err
		}
		e.mu.Lock()
		e.tried = tried
		e.mu.Unlock()
	}
	return tried.with(state), nil
}

func (in inputs) same(other inputs) bool {
	return in.stored == other.stored && in.bundle == other.bundle && in.tagged == other.tagged && in.files.equal(other.files)
}

// follow puts a state in force. If its rules do not load, the rest of it still holds.
func (e *Engine) follow(state *store.State) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.state = state
	if stored := state.Rules(); stored == e.wanted.stored || !e.updateLocked("store", func(in *inputs) { in.stored = stored }) {
		e.publish(e.Snapshot().with(state), "store")
	}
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

// Sources returns the text of each file, module and stored rule that the
// revision is made from, by name. The State has its grants.
func (s *Snapshot) Sources() map[string][]byte {
	sources := s.in.files.byPath()
	if b := s.in.bundle; b != nil {
		for _, module := range b.Modules {
			sources["bundle/"+module.Path] = module.Raw
		}
	}
	for _, source := range s.in.stored.Sources() {
		sources[source.Path] = source.Text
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
func (s *Snapshot) Tags() governance.SyncedTags { return s.tags }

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
