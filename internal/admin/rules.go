package admin

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"strings"

	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/store"
)

// ruleSet is one kind of rule, in both layers: the files' and the store's.
// T is what is stored, and V what is served.
type ruleSet[T, V any] struct {
	kind  store.Kind[T]
	parts func(*V) (*Meta, *T)
	// on is the object on which ShowRules lets one read a rule.
	on        func(T) governance.Object
	mayChange func(*authz.Authorizer, T) error
	inFiles   func([]governance.File) []T

	// The rest may be nil.
	name   func(T) string // nil if rules of this kind have made-up ids
	reach  func(T) governance.Reach
	put    func(ch *authz.Change, id string, value T) error // stands in for mayChange on the new value, and the Put
	remove func(ch *authz.Change, id string) error          // stands in for mayChange and the Delete
	adorn  func(*call, *V)
}

// filePrefix starts the id of a rule in a file that has no name.
const filePrefix = "file-"

// RuleFilter is the input of a list of rules.
type RuleFilter struct {
	Paging
	Project string `query:"project" maxLength:"512"`
}

func filesOf(snapshot *policy.Snapshot) []governance.File {
	if snapshot.Model() == nil {
		return nil
	}
	return snapshot.Model().Files()
}

func errInFile(what string) error {
	return authz.Refusef(authz.Conflict, "file", "this %s comes from a governance file; change it there", what)
}

func (s ruleSet[T, V]) routes(a *API, path string) {
	s.editRoutes(a, path)
	handle(a, "POST "+path, "Create one "+noun(s.kind), signedIn, func(c *call, in *Creation[V]) (V, error) {
		_, value := s.parts(&in.Body)
		id := s.idFor(*value)
		return s.changed(c, id, "create", in.Reason, func(ch *authz.Change) error { return s.create(ch, id, *value) })
	}, creates)
}

func (s ruleSet[T, V]) editRoutes(a *API, path string) {
	what := noun(s.kind)
	handle(a, "GET "+path, "List "+what+"s", signedIn, s.list)
	handle(a, "GET "+path+"/{id}", "Read one "+what, signedIn, func(c *call, in *Ref) (view V, err error) {
		id := governance.FoldName(in.ID)
		value, err := s.toRead(c.Authorizer, c.state, id)
		if err != nil {
			return view, err
		}
		return s.view(c, id, value), nil
	})
	handle(a, "PUT "+path+"/{id}", "Change one "+what, signedIn, func(c *call, in *Update[V]) (V, error) {
		id := governance.FoldName(in.ID)
		meta, value := s.parts(&in.Body)
		return s.changed(c, id, "change", in.Reason, func(ch *authz.Change) error { return s.replace(ch, id, *value, in.Match, meta.Version) })
	})
	handle(a, "DELETE "+path+"/{id}", "Delete one "+what, signedIn, func(c *call, in *Target) (Meta, error) {
		id := governance.FoldName(in.ID)
		return Meta{ID: id}, c.apply(s.kind.Name()+".delete", in.Reason, func(ch *authz.Change) error { return s.drop(ch, id, in.Match, anyVersion) })
	})
}

func (s ruleSet[T, V]) changed(c *call, id, verb, reason string, edit func(*authz.Change) error) (view V, err error) {
	if err := c.applyRules(s.kind.Name()+"."+verb, reason, edit); err != nil {
		return view, err
	}
	value, _ := s.kind.Get(c.state, id)
	return s.view(c, id, value), nil
}

func (s ruleSet[T, V]) idFor(value T) string {
	if s.name == nil {
		return newID()
	}
	return governance.FoldName(s.name(value))
}

func (s ruleSet[T, V]) fromFiles(snapshot *policy.Snapshot) map[string]T {
	byID := map[string]T{}
	for _, value := range s.inFiles(filesOf(snapshot)) {
		if s.name != nil {
			byID[s.idFor(value)] = value
			continue
		}
		text, _ := json.Marshal(value) // what was decoded from YAML always encodes
		byID[fmt.Sprintf("%s%.8x", filePrefix, sha256.Sum256(text))] = value
	}
	return byID
}

func (s ruleSet[T, V]) all(snapshot *policy.Snapshot) map[string]T {
	all := s.fromFiles(snapshot)
	maps.Insert(all, s.kind.All(snapshot.State()))
	return all
}

func (s ruleSet[T, V]) view(c *call, id string, value T) (view V) {
	meta, into := s.parts(&view)
	*meta, *into = metaOf(c.state, s.kind, id), value
	meta.InFile = meta.Version == 0
	if s.adorn != nil {
		s.adorn(c, &view)
	}
	return view
}

func (s ruleSet[T, V]) list(c *call, in *RuleFilter) (Page[V], error) {
	return pageOf(in.Paging, sorted(s.all(c.Snapshot())), func(id string, value T) (*V, error) {
		if in.Project != "" && s.on(value) != projectNamed(in.Project) {
			return nil, nil
		}
		if shown, err := allows(c.Authorizer, policy.ShowRules, s.on(value)); !shown {
			return nil, err
		}
		return new(s.view(c, id, value)), nil
	})
}

func (s ruleSet[T, V]) toRead(j *authz.Authorizer, v store.View, id string) (T, error) {
	value, found := s.kind.Get(v, id)
	if !found {
		value, found = s.fromFiles(j.Snapshot())[id]
	}
	words := "see this " + noun(s.kind)
	switch {
	case found && s.name == nil && !strings.HasPrefix(id, filePrefix):
		return value, j.Require(policy.ShowRules, s.on(value), words)
	case found:
		if shown, err := allows(j, policy.ShowRules, s.on(value)); shown || err != nil {
			return value, err
		}
	}
	// A name, or an id that follows from a rule's text, can be guessed. So a
	// hidden rule and a missing one get the very same answer.
	if s.name != nil {
		if err := j.Require(policy.ShowRules, authz.Server, words); err != nil {
			return value, err
		}
	}
	return value, notFound(noun(s.kind), id)
}

// stored returns a rule that is about to be changed.
func (s ruleSet[T, V]) stored(ch *authz.Change, id string) (T, error) {
	if value, found := s.kind.Get(ch.Tx, id); found && s.name == nil {
		return value, nil
	}
	value, err := s.toRead(ch.Authorizer, ch.Tx, id)
	if err == nil && s.kind.Version(ch.Tx, id) == 0 {
		err = errInFile(noun(s.kind))
	}
	return value, err
}

func (s ruleSet[T, V]) create(ch *authz.Change, id string, value T) error {
	_, taken := s.fromFiles(ch.Snapshot())[id]
	taken = taken || s.kind.Version(ch.Tx, id) != 0
	if err := s.write(ch, id, value); err != nil || !taken {
		return err
	}
	return errExists(noun(s.kind), id)
}

func (s ruleSet[T, V]) replace(ch *authz.Change, id string, value T, match Match, version int64) error {
	old, err := s.stored(ch, id)
	if err != nil {
		return err
	}
	if err := cmp.Or(s.mayChange(ch.Authorizer, old), checkVersion(ch.Tx, s.kind, id, match, version)); err != nil {
		return err
	}
	return s.write(ch, id, value)
}

func (s ruleSet[T, V]) write(ch *authz.Change, id string, value T) error {
	if err := ch.Enforced(); err != nil {
		return err
	}
	if s.name != nil {
		if err := governance.CheckName(s.name(value)); err != nil {
			return authz.Invalidf("name", "%v", err)
		} else if s.idFor(value) != id {
			return authz.Invalidf("name", "a %s cannot be renamed", noun(s.kind))
		}
	}
	if s.put != nil {
		return s.put(ch, id, value)
	}
	if err := s.mayChange(ch.Authorizer, value); err != nil {
		return err
	}
	s.kind.Put(ch.Tx, id, value)
	return nil
}

func (s ruleSet[T, V]) drop(ch *authz.Change, id string, match Match, version int64) error {
	old, err := s.stored(ch, id)
	if err != nil {
		return err
	}
	outdated := checkVersion(ch.Tx, s.kind, id, match, version)
	if s.remove != nil {
		return cmp.Or(s.remove(ch, id), outdated)
	}
	s.kind.Delete(ch.Tx, id)
	return cmp.Or(s.mayChange(ch.Authorizer, old), outdated)
}
