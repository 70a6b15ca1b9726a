package workflow

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/store"
)

// DraftChange is one call to the routes of rules or grants, put off.
type DraftChange struct {
	Kind    string          `json:"kind"`
	ID      string          `json:"id,omitempty" maxLength:"600" doc:"The record to change or delete. A new one is given its id."`
	Version int64           `json:"version,omitempty" minimum:"0" doc:"That of the record to change or delete. Without one, a value is a new record."`
	Value   json.RawMessage `json:"value,omitempty" doc:"The record, as its own route takes it. Without one, it is deleted."`
}

// draftKind is what a draft needs of a kind of record.
type draftKind interface {
	Name() string
	// normalize checks a value's shape, and returns it without its Meta and with the id that a new one would get.
	normalize(value json.RawMessage) (_ json.RawMessage, id string, err error)
	edit(*authz.Change, DraftChange) error
	// objects returns those on which an operation lets one see the record that a change names, and the one that it would make.
	objects(*policy.Snapshot, DraftChange) (policy.Operation, []governance.Object)
	// current returns the stored record, or nil.
	current(v store.View, id string) (value any, version int64)
	// masksOf returns the masks that a stored record names.
	masksOf(v store.View, id string) []governance.MaskRule
}

var (
	draftKinds = map[string]draftKind{}
	// DraftKinds are the values of a DraftChange's Kind.
	DraftKinds []string
)

// define lets drafts hold a kind of record. It is for a package-level variable.
func define[K draftKind](kind K) K {
	draftKinds[kind.Name()], DraftKinds = kind, append(DraftKinds, kind.Name())
	return kind
}

// normalize looks at nothing but the text: a draft may be unfinished, and its author may not see the policy.
func (t *DraftText) normalize() error {
	changes, size, seen := make([]DraftChange, len(t.Changes)), 0, map[[2]string]bool{}
	for i, change := range t.Changes {
		field := fmt.Sprintf("changes[%d]", i)
		if change.ID = governance.FoldName(change.ID); change.Value != nil && string(change.Value) != "null" {
			value, id, err := draftKinds[change.Kind].normalize(change.Value)
			if err != nil {
				return authz.Invalidf(field+".value", "%s: %s", field, strings.TrimPrefix(err.Error(), "json: "))
			}
			change.Value, change.ID = value, cmp.Or(id, change.ID, NewID())
		} else if change.Value = nil; change.ID == "" {
			return authz.Invalidf(field+".id", "%s needs a value, or the id of what it deletes", field)
		}
		if key := [2]string{change.Kind, change.ID}; seen[key] {
			return authz.Invalidf(field, "%s is the second change to that %s", field, change.Kind)
		} else if seen[key], size = true, size+len(change.ID)+len(change.Value); size > maxDraftBytes {
			return authz.Invalidf("changes", "a draft's changes have at most %d KiB", maxDraftBytes>>10)
		}
		changes[i] = change
	}
	t.Changes = changes
	return nil
}

func (t DraftText) edit(ch *authz.Change) error {
	for i, change := range t.Changes {
		if err := draftKinds[change.Kind].edit(ch, change); err != nil {
			if refusal, ok := errors.AsType[*authz.Error](err); ok {
				placed := *refusal
				placed.Field = strings.TrimSuffix(fmt.Sprintf("changes[%d].value.%s", i, refusal.Field), ".value.")
				return &placed
			}
			return err
		}
	}
	return nil
}

// visibleTo reports whether an actor may see all that the changes are about.
func (t DraftText) visibleTo(az *authz.Authorizer) (bool, error) {
	if len(t.Changes) == 0 {
		shown, err := az.Allows(policy.ShowRules, authz.Server)
		return shown.Allowed, err
	}
	for _, change := range t.Changes {
		if shown, err := change.visibleTo(az); !shown {
			return false, err
		}
	}
	return true, nil
}

func (change DraftChange) visibleTo(az *authz.Authorizer) (bool, error) {
	op, objects := draftKinds[change.Kind].objects(az.Snapshot(), change)
	if objects == nil {
		objects = append(objects, authz.Server)
	}
	for _, object := range objects {
		if shown, err := az.Allows(op, object); !shown.Allowed {
			return false, err
		}
	}
	return true, nil
}

func (s Rules[T, V]) decode(text json.RawMessage) (T, error) {
	var view V
	err := DecodeJSON(text, &view)
	_, value := s.Parts(&view)
	return *value, err
}

func (s Rules[T, V]) normalize(text json.RawMessage) (_ json.RawMessage, id string, err error) {
	value, err := s.decode(text)
	if err == nil && s.name != nil {
		id, err = s.idFor(value), governance.CheckName(s.name(value))
	}
	if err != nil {
		return nil, "", err
	}
	text, err = json.Marshal(value)
	return text, id, err
}

func (s Rules[T, V]) edit(ch *authz.Change, change DraftChange) error {
	if change.Value == nil {
		return s.drop(ch, change.ID, Expected{Version: cmp.Or(change.Version, AnyVersion)})
	}
	value, err := s.decode(change.Value)
	switch {
	case err != nil:
		return err
	case change.Version == 0:
		return s.Add(ch, change.ID, value)
	}
	return s.replace(ch, change.ID, value, Expected{Version: change.Version})
}

func (s Rules[T, V]) objects(snapshot *policy.Snapshot, change DraftChange) (_ policy.Operation, about []governance.Object) {
	old, found := s.Get(snapshot.State(), change.ID)
	if !found && s.name != nil { // the id of a file's rule that has no name would confirm a guess at its text
		old, found = s.fromFiles(snapshot)[change.ID]
	}
	if found {
		about = append(about, s.on(old))
	}
	if value, err := s.decode(change.Value); err == nil {
		about = append(about, s.on(value))
	}
	return policy.ShowRules, about
}

func (s Rules[T, V]) current(v store.View, id string) (any, int64) {
	if value, found := s.Get(v, id); found {
		return value, s.Version(v, id)
	}
	return nil, 0
}

func (s Rules[T, V]) masksOf(v store.View, id string) []governance.MaskRule {
	if value, found := s.Get(v, id); found && s.masks != nil {
		return s.masks(value)
	}
	return nil
}

type draftGrants struct{ store.Kind[governance.Grant] }

func (draftGrants) decode(text json.RawMessage) (governance.Grant, error) {
	var view Grant
	if err := DecodeJSON(text, &view); err != nil {
		return governance.Grant{}, err
	}
	view.GrantedBy = ""
	return view.Parse()
}

func (k draftGrants) normalize(text json.RawMessage) (_ json.RawMessage, id string, err error) {
	g, err := k.decode(text)
	if err != nil {
		return nil, "", err
	}
	text, err = json.Marshal(g.Rule())
	return text, store.GrantID(&g), err
}

func (k draftGrants) edit(ch *authz.Change, change DraftChange) error {
	if change.Value == nil {
		return Revoke(ch, change.ID, Expected{Version: cmp.Or(change.Version, AnyVersion)})
	}
	g, err := k.decode(change.Value)
	if err != nil {
		return err
	}
	return ch.Grant(g)
}

func (draftGrants) current(v store.View, id string) (any, int64) {
	if g, found := store.Grants.Get(v, id); found {
		return g.Rule(), store.Grants.Version(v, id)
	}
	return nil, 0
}

func (k draftGrants) objects(snapshot *policy.Snapshot, change DraftChange) (policy.Operation, []governance.Object) {
	if g, err := k.decode(change.Value); err == nil {
		return policy.ShowGrants, []governance.Object{g.Object}
	} else if g, found := k.Get(snapshot.State(), change.ID); found {
		return policy.ShowGrants, []governance.Object{g.Object}
	}
	return policy.ShowGrants, nil
}

func (draftGrants) masksOf(store.View, string) []governance.MaskRule { return nil }
