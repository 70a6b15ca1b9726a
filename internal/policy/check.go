package policy

import (
	"errors"
	"maps"
	"slices"
	"time"

	"sluice/internal/governance"
	"sluice/internal/yamlfile"
)

// EntryPoints returns the full names of the rules and packages that the
// gateway has found in the policy and will evaluate.
func (s *Snapshot) EntryPoints() []string {
	var found []string
	for _, rule := range entryPoints {
		if s.queries[rule] != nil {
			found = append(found, "data.trino."+string(rule))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.resourceTypes)) {
		found = append(found, "data.authorize."+name)
	}
	return found
}

// Warnings returns, in reading order, what is allowed but probably not meant:
// near misses of entry points, and what the governance files give cause for.
func (s *Snapshot) Warnings() yamlfile.Problems {
	all := s.warnings
	if s.model != nil {
		all = slices.Concat(all, s.model.Warnings(), s.model.Stale(time.Now(), s.tags))
	}
	if s.model != nil && !s.builtIn {
		all = append(all, yamlfile.Problem{
			Path:    "policy.files",
			Message: "the built-in Rego is replaced, so these rules hold only as far as your own Rego reads data.governance",
		})
	}
	sorted, _ := errors.AsType[yamlfile.Problems](all.Err())
	return sorted
}

// Model returns the content of the governance files, or nil if there are none.
func (s *Snapshot) Model() *governance.Model { return s.model }
