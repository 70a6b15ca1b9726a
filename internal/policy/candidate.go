package policy

import (
	"errors"
	"slices"

	"sluice/internal/governance"
	"sluice/internal/store"
)

// ErrSlow says that a change's rules take too long to build in the store's turn, where a block could be waiting.
var ErrSlow = governance.ErrSlow

// Candidate returns the policy that a state of the store would make, without
// putting it in force. Mistakes in its rules come as one yamlfile.Problems.
func (e *Engine) Candidate(state *store.State) (*Snapshot, error) { return e.Candidates().Of(state) }

// Candidates makes those of one change, which may be tried several times.
type Candidates struct {
	// InTurn is set while the change has the store's turn. Of then returns
	// ErrSlow for any that is not near one which was made before.
	InTurn bool

	engine *Engine
	made   []*rules // the newest first
}

// Candidates returns none yet.
func (e *Engine) Candidates() *Candidates { return &Candidates{engine: e} }

// Of is Engine.Candidate.
func (c *Candidates) Of(state *store.State) (*Snapshot, error) {
	e := c.engine
	e.mu.Lock()
	current, tried, unchanged := e.Snapshot().rules, e.tried, state.Rules() == e.wanted.stored
	e.mu.Unlock()
	if unchanged { // rules that this gateway's files do not fit must not hold back a revoke
		return current.with(state), nil
	}
	in := current.in
	in.stored = state.Rules()
	next, err := quickly(in, slices.Concat([]*rules{current}, c.made, []*rules{tried})...)
	if errors.Is(err, ErrSlow) && !c.InTurn {
		if next, err = e.build(in, current); err == nil {
			tried = next
		}
	}
	if err != nil {
		return nil, err
	}
	c.made = slices.Insert(c.made, 0, next)
	e.mu.Lock()
	defer e.mu.Unlock()
	if c.InTurn {
		e.prepared = next
	} else if tried == next {
		e.tried = next
	}
	return next.with(state), nil
}
