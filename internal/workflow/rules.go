package workflow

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

// Rules is one kind of rule, in both layers: the files' and the store's.
// T is what is stored, and V what is served.
type Rules[T, V any] struct {
	store.Kind[T]
	// Parts returns the two fields of what is served.
	Parts func(*V) (*Meta, *T)
	// on is the object on which ShowRules lets one read a rule.
	on      func(T) governance.Object
	inFiles func([]governance.File) []T
	// delegated lets whoever manages the rules of that project change it. Otherwise that takes the server's admin.
	delegated bool

	// The rest may be nil.
	name       func(T) string // nil if rules of this kind have made-up ids
	masks      func(T) []governance.MaskRule
	put        func(ch *authz.Change, id string, value T) error // stands in for mayChange on the new value, and the Put
	remove     func(ch *authz.Change, id string) error          // stands in for mayChange and the Delete
	addDetails func(*Call, *V)
	// keeper refuses all but those who may see and remove a rule without any right to the object that it is on.
	keeper func(*authz.Authorizer, T) error
}

// filePrefix starts the id of a rule in a file that has no name.
const filePrefix = "file-"

// FilesOf returns the governance files of a revision, if it has any.
func FilesOf(snapshot *policy.Snapshot) []governance.File {
	if snapshot.Model() == nil {
		return nil
	}
	return snapshot.Model().Files()
}

func (s Rules[T, V]) idFor(value T) string {
	if s.name == nil {
		return NewID()
	}
	return governance.FoldName(s.name(value))
}

func (s Rules[T, V]) fromFiles(snapshot *policy.Snapshot) map[string]T {
	byID := map[string]T{}
	for _, value := range s.inFiles(FilesOf(snapshot)) {
		if s.name != nil {
			byID[s.idFor(value)] = value
			continue
		}
		text, _ := json.Marshal(value) // what was decoded from YAML always encodes
		byID[fmt.Sprintf("%s%.8x", filePrefix, sha256.Sum256(text))] = value
	}
	return byID
}

// InForce returns the rules of both layers, by id.
func (s Rules[T, V]) InForce(snapshot *policy.Snapshot) map[string]T {
	all := s.fromFiles(snapshot)
	maps.Insert(all, s.All(snapshot.State()))
	return all
}

func (s Rules[T, V]) view(c *Call, id string, value T) (view V) {
	meta, into := s.Parts(&view)
	*meta, *into = MetaOf(c.State, s.Kind, id), value
	meta.InFile = meta.Version == 0
	if s.addDetails != nil {
		s.addDetails(c, &view)
	}
	return view
}

// Listed returns a rule for a list, or nil if the caller may not see it or it is of another project, which may be "".
func (s Rules[T, V]) Listed(c *Call, id string, value T, project string) (*V, error) {
	if project != "" && s.on(value) != projectNamed(project) {
		return nil, nil
	}
	if shown, err := c.Allows(policy.ShowRules, s.on(value)); !shown.Allowed && !s.isKeptBy(c.Authorizer, value) {
		return nil, err
	}
	return new(s.view(c, id, value)), nil
}

// Read returns a rule that the caller may see.
func (s Rules[T, V]) Read(c *Call, id string) (V, error) {
	value, err := s.toRead(c.Authorizer, c.State, id)
	return s.view(c, id, value), err
}

// Create stores a new rule as the caller.
func (s Rules[T, V]) Create(c *Call, value T, reason string) (V, error) {
	id := s.idFor(value)
	return s.save(c, id, "create", reason, func(ch *authz.Change) error { return s.Add(ch, id, value) })
}

// Change replaces a stored rule as the caller.
func (s Rules[T, V]) Change(c *Call, id string, value T, reason string, expected Expected) (V, error) {
	return s.save(c, id, "change", reason, func(ch *authz.Change) error { return s.replace(ch, id, value, expected) })
}

// Remove deletes a stored rule as the caller.
func (s Rules[T, V]) Remove(c *Call, id, reason string, expected Expected) error {
	return c.Apply(s.Name()+".delete", reason, func(ch *authz.Change) error { return s.drop(ch, id, expected) })
}

func (s Rules[T, V]) save(c *Call, id, verb, reason string, edit func(*authz.Change) error) (V, error) {
	err := c.ApplyRules(s.Name()+"."+verb, reason, edit)
	value, _ := s.Get(c.State, id)
	return s.view(c, id, value), err
}

func (s Rules[T, V]) toRead(az *authz.Authorizer, v store.View, id string) (T, error) {
	value, found := s.Get(v, id)
	if !found {
		value, found = s.fromFiles(az.Snapshot())[id]
	}
	words := "see this " + Noun(s.Name())
	switch {
	case found && s.isKeptBy(az, value):
		return value, nil
	case found && s.name == nil && !strings.HasPrefix(id, filePrefix):
		return value, az.Require(policy.ShowRules, s.on(value), words)
	case found:
		if shown, err := az.Allows(policy.ShowRules, s.on(value)); shown.Allowed || err != nil {
			return value, err
		}
	}
	// A name, or an id that follows from a rule's text, can be guessed. So a
	// hidden rule and a missing one get the very same answer.
	if s.name != nil {
		if err := az.Require(policy.ShowRules, authz.Server, words); err != nil {
			return value, err
		}
	}
	return value, NotFound(Noun(s.Name()), id)
}

// stored returns a rule that is about to be changed.
func (s Rules[T, V]) stored(ch *authz.Change, id string) (T, error) {
	if value, found := s.Get(ch.Tx, id); found && s.name == nil {
		return value, nil
	}
	value, err := s.toRead(ch.Authorizer, ch.Tx, id)
	if err == nil && s.Version(ch.Tx, id) == 0 {
		err = authz.Refusef(authz.Conflict, "file", "this %s comes from a governance file; change it there", Noun(s.Name()))
	}
	return value, err
}

// Add makes a new rule part of a change.
func (s Rules[T, V]) Add(ch *authz.Change, id string, value T) error {
	_, taken := s.fromFiles(ch.Snapshot())[id]
	taken = taken || s.Version(ch.Tx, id) != 0
	if err := s.write(ch, id, value); err != nil || !taken {
		return err
	}
	return AlreadyExists(Noun(s.Name()), id)
}

func (s Rules[T, V]) replace(ch *authz.Change, id string, value T, expected Expected) error {
	old, err := s.stored(ch, id)
	if err != nil {
		return err
	}
	if err := cmp.Or(s.mayChange(ch.Authorizer, old), CheckVersion(ch.Tx, s.Kind, id, expected)); err != nil {
		return err
	}
	return s.write(ch, id, value)
}

func (s Rules[T, V]) write(ch *authz.Change, id string, value T) error {
	if err := ch.Enforced(); err != nil {
		return err
	}
	if s.name != nil {
		if err := governance.CheckName(s.name(value)); err != nil {
			return authz.Invalidf("name", "%v", err)
		} else if s.idFor(value) != id {
			return authz.Invalidf("name", "a %s cannot be renamed", Noun(s.Name()))
		}
	}
	if s.put != nil {
		return s.put(ch, id, value)
	}
	if err := s.mayChange(ch.Authorizer, value); err != nil {
		return err
	}
	s.Put(ch.Tx, id, value)
	return nil
}

func (s Rules[T, V]) drop(ch *authz.Change, id string, expected Expected) error {
	old, err := s.stored(ch, id)
	if err != nil {
		return err
	}
	outdated := CheckVersion(ch.Tx, s.Kind, id, expected)
	if s.remove != nil {
		return cmp.Or(s.remove(ch, id), outdated)
	}
	s.Delete(ch.Tx, id)
	return cmp.Or(s.mayChange(ch.Authorizer, old), outdated)
}

func (s Rules[T, V]) mayChange(az *authz.Authorizer, value T) error {
	if s.isKeptBy(az, value) {
		return nil
	}
	if s.delegated {
		return az.Require(policy.ManageRules, s.on(value), "change this project's rules")
	}
	return requireAdminister(az)
}

// isKeptBy takes an error for a no.
func (s Rules[T, V]) isKeptBy(az *authz.Authorizer, value T) bool {
	return s.keeper != nil && s.keeper(az, value) == nil
}
