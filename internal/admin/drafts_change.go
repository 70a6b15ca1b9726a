package admin

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/policy"
	"sluice/internal/store"
)

// DraftChange is one call to the routes of rules or grants, put off.
type DraftChange struct {
	Kind    string          `json:"kind" enum:"project,role,service_account,custom_mask,mask,filter,override,grant"`
	ID      string          `json:"id,omitempty" maxLength:"600" doc:"The record to change or delete. A new one is given its id."`
	Version int64           `json:"version,omitempty" minimum:"0" doc:"That of the record to change or delete. Without one, a value is a new record."`
	Value   json.RawMessage `json:"value,omitempty" doc:"The record, as its own route takes it. Without one, it is deleted."`
}

// draftKind is what a draft needs of a kind of record.
type draftKind interface {
	// normalize checks a value's shape, and returns it without its Meta and with the id that a new one would get.
	normalize(value json.RawMessage) (_ json.RawMessage, id string, err error)
	edit(*authz.Change, DraftChange) error
	// shown reports whether an actor may see the record that a change names, and the one that it would make.
	shown(*authz.Authorizer, DraftChange) (bool, error)
	// current returns the stored record, or nil.
	current(v store.View, id string) (value any, version int64)
	// reachOf returns what a stored record names, and the object that it is a rule of.
	reachOf(v store.View, id string) (governance.Reach, governance.Object)
}

var draftKinds = map[string]draftKind{
	store.Projects.Name(): projects, store.Roles.Name(): roles, store.ServiceAccounts.Name(): serviceAccounts,
	store.CustomMasks.Name(): customMasks, store.Masks.Name(): masks, store.Filters.Name(): filters,
	store.Overrides.Name(): overrides, store.Grants.Name(): draftGrants{},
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
			change.Value, change.ID = value, cmp.Or(id, change.ID, newID())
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

// Preview returns what a draft would come to if it were applied to a snapshot
// now; the result's After is the policy that it would make. It checks nobody's
// rights, so the caller must.
func (a *API) Preview(ctx context.Context, snapshot *policy.Snapshot, draft DraftText) (authz.Result, error) {
	approver := &identity.Principal{Name: "(whoever applies it)", Type: identity.User}
	if model := snapshot.Model(); model != nil {
		approver.Scopes, _ = model.Scopes("modify")
	}
	return a.rights.Try(ctx, snapshot, authz.Actor{Caller: approver, Tier: authz.Ops, AcknowledgesOpenings: true}, draft.edit)
}

// seesRulesOf reports whether the caller may see all that the changes are about.
func (c *call) seesRulesOf(changes []DraftChange) (bool, error) {
	if len(changes) == 0 {
		return allows(c.Authorizer, policy.ShowRules, authz.Server)
	}
	for _, change := range changes {
		if shown, err := draftKinds[change.Kind].shown(c.Authorizer, change); !shown {
			return false, err
		}
	}
	return true, nil
}

func (s ruleSet[T, V]) decode(text json.RawMessage) (T, error) {
	var view V
	err := decodeJSON(text, &view)
	_, value := s.parts(&view)
	return *value, err
}

func (s ruleSet[T, V]) normalize(text json.RawMessage) (_ json.RawMessage, id string, err error) {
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

func (s ruleSet[T, V]) edit(ch *authz.Change, change DraftChange) error {
	if change.Value == nil {
		return s.drop(ch, change.ID, Match{}, cmp.Or(change.Version, anyVersion))
	}
	value, err := s.decode(change.Value)
	switch {
	case err != nil:
		return err
	case change.Version == 0:
		return s.create(ch, change.ID, value)
	}
	return s.replace(ch, change.ID, value, Match{}, change.Version)
}

func (s ruleSet[T, V]) shown(j *authz.Authorizer, change DraftChange) (bool, error) {
	var about []governance.Object
	old, found := s.kind.Get(j.Snapshot().State(), change.ID)
	if !found && s.name != nil { // the id of a file's rule that has no name would confirm a guess at its text
		old, found = s.fromFiles(j.Snapshot())[change.ID]
	}
	if found {
		about = append(about, s.on(old))
	}
	if value, err := s.decode(change.Value); err == nil {
		about = append(about, s.on(value))
	}
	if about == nil {
		about = append(about, authz.Server)
	}
	for _, object := range about {
		if shown, err := allows(j, policy.ShowRules, object); !shown {
			return false, err
		}
	}
	return true, nil
}

func (s ruleSet[T, V]) current(v store.View, id string) (any, int64) {
	if value, found := s.kind.Get(v, id); found {
		return value, s.kind.Version(v, id)
	}
	return nil, 0
}

type draftGrants struct{}

func (draftGrants) decode(text json.RawMessage) (governance.Grant, error) {
	var view Grant
	if err := decodeJSON(text, &view); err != nil {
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
		return revoke(ch, change.ID, Match{}, cmp.Or(change.Version, anyVersion))
	}
	g, err := k.decode(change.Value)
	if err != nil {
		return err
	}
	return ch.Grant(g)
}

func (k draftGrants) shown(j *authz.Authorizer, change DraftChange) (bool, error) {
	on := authz.Server
	if g, err := k.decode(change.Value); err == nil {
		on = g.Object
	} else if g, found := store.Grants.Get(j.Snapshot().State(), change.ID); found {
		on = g.Object
	}
	return allows(j, policy.ShowGrants, on)
}

func (draftGrants) current(v store.View, id string) (any, int64) {
	if g, found := store.Grants.Get(v, id); found {
		return g.Rule(), store.Grants.Version(v, id)
	}
	return nil, 0
}

func (draftGrants) reachOf(store.View, string) (governance.Reach, governance.Object) {
	return governance.Reach{}, authz.Server
}
