package admin

import (
	"slices"
	"strings"

	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/store"
)

// owned is a kind of record that belongs to whoever made it. T is what is
// stored, and V what is served.
type owned[T, V any] struct {
	kind  store.Kind[T]
	owner func(T) governance.Grantee
	view  func(*call, Meta, T) V
	// private keeps admins out too.
	private bool

	// The rest may be nil.
	status  func(store.View, string, T) string
	shared  func(*call, T) (bool, error) // whether someone else may read it
	cleanUp func(*store.Tx, string)      // removes what goes with a record
}

// OwnedFilter is the input of a list of records that have owners.
type OwnedFilter struct {
	Paging
	Owner  string `query:"owner" maxLength:"600" doc:"A person's name, or service:CLIENT."`
	Status string `query:"status" maxLength:"20"`
}

func (o owned[T, V]) routes(a *API, path string) {
	what := noun(o.kind)
	handle(a, "GET "+path, "List "+what+"s", signedIn, o.list)
	handle(a, "GET "+path+"/{id}", "Read one "+what, signedIn, func(c *call, in *Ref) (V, error) { return o.show(c, in.ID) })
	handle(a, "DELETE "+path+"/{id}", "Delete one "+what, signedIn, func(c *call, in *Target) (Meta, error) {
		return Meta{ID: in.ID}, c.apply(o.kind.Name()+".delete", in.Reason, func(ch *authz.Change) error {
			if _, err := o.toChange(ch, in.ID); err != nil {
				return err
			}
			if err := checkVersion(ch.Tx, o.kind, in.ID, in.Match, anyVersion); err != nil {
				return err
			}
			o.remove(ch.Tx, in.ID)
			return nil
		})
	})
}

func (o owned[T, V]) list(c *call, in *OwnedFilter) (Page[V], error) {
	owner := ownerNamed(in.Owner)
	return pageOf(in.Paging, o.kind.All(c.state), func(id string, value T) (*V, error) {
		if owner != "" && o.owner(value) != owner || in.Status != "" && (o.status == nil || o.status(c.state, id, value) != in.Status) {
			return nil, nil
		}
		if readable, err := o.readable(c, value); !readable {
			return nil, err
		}
		return new(o.view(c, metaOf(c.state, o.kind, id), value)), nil
	})
}

// ownerNamed takes a bare name for a person's.
func ownerNamed(text string) governance.Grantee {
	if grantee, err := governance.ParseGrantee(text); err == nil {
		return grantee
	} else if text = strings.TrimSpace(text); text != "" {
		return governance.NewGrantee(governance.ToUser, text)
	}
	return ""
}

func (o owned[T, V]) controls(actor authz.Actor, value T) bool {
	return o.owner(value) == actor.Self() || actor.Tier >= authz.Admin && !o.private
}

func (o owned[T, V]) readable(c *call, value T) (bool, error) {
	if controls := o.controls(c.Actor, value); controls || o.shared == nil {
		return controls, nil
	}
	return o.shared(c, value)
}

func (o owned[T, V]) toRead(c *call, id string) (value T, err error) {
	if value, err = find(c.state, o.kind, id); err != nil {
		return value, err
	}
	if readable, err := o.readable(c, value); readable || err != nil {
		return value, err
	}
	return value, notOwner(noun(o.kind), o.owner(value))
}

func (o owned[T, V]) show(c *call, id string) (view V, err error) {
	value, err := o.toRead(c, id)
	if err != nil {
		return view, err
	}
	return o.view(c, metaOf(c.state, o.kind, id), value), nil
}

func (o owned[T, V]) toChange(ch *authz.Change, id string) (T, error) {
	value, err := find(ch.Tx, o.kind, id)
	switch {
	case err != nil, o.owner(value) == ch.Self():
		return value, err
	case o.controls(ch.Actor, value):
		return value, ch.CheckScopes()
	}
	return value, notOwner(noun(o.kind), o.owner(value))
}

// add refuses an owner who has limit records already, not counting those that someone has decided.
func (o owned[T, V]) add(ch *authz.Change, id string, value T, limit int, decided ...string) error {
	count := 0
	for otherID, other := range o.kind.All(ch.Tx) {
		if o.owner(other) == ch.Self() && (o.status == nil || !slices.Contains(decided, o.status(ch.Tx, otherID, other))) {
			count++
		}
	}
	if count >= limit {
		return authz.Refusef(authz.Conflict, "limit", "you have %d %ss, which is the limit; delete one first", limit, noun(o.kind))
	}
	o.kind.Put(ch.Tx, id, value)
	return nil
}

func (o owned[T, V]) remove(tx *store.Tx, id string) {
	o.kind.Delete(tx, id)
	if o.cleanUp != nil {
		o.cleanUp(tx, id)
	}
}
