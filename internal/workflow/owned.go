package workflow

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/store"
)

// Owned is a kind of record that belongs to whoever made it. T is what is
// stored, and V what is served.
type Owned[T, V any] struct {
	store.Kind[T]
	owner func(T) governance.Grantee
	view  func(*Call, Meta, T) V
	// limit is how many one owner may have, not counting those whose status is among decided.
	limit   int
	decided []string
	// private keeps admins out too.
	private bool

	// The rest may be nil.
	status  func(store.View, string, T) string
	shared  func(*Call, T) (bool, error) // whether someone else may read it
	cleanUp func(*store.Tx, string)      // removes what goes with a record
}

// NotOwnerError refuses a record to all but its owner.
type NotOwnerError struct {
	What  string
	Owner governance.Grantee
}

func (e NotOwnerError) Error() string { return fmt.Sprintf("this %s belongs to %s", e.What, e.Owner) }

// OwnerNamed takes a bare name for a person's.
func OwnerNamed(text string) governance.Grantee {
	if grantee, err := governance.ParseGrantee(text); err == nil {
		return grantee
	} else if text = strings.TrimSpace(text); text != "" {
		return governance.NewGrantee(governance.ToUser, text)
	}
	return ""
}

// Listed returns a record for a list, or nil if the caller may not read it or it has another owner or status. Those may be "".
func (o Owned[T, V]) Listed(c *Call, id string, value T, owner governance.Grantee, status string) (*V, error) {
	if owner != "" && o.owner(value) != owner || status != "" && (o.status == nil || o.status(c.State, id, value) != status) {
		return nil, nil
	}
	if readable, err := o.readable(c, value); !readable {
		return nil, err
	}
	return new(o.view(c, MetaOf(c.State, o.Kind, id), value)), nil
}

func (o Owned[T, V]) controls(actor authz.Actor, value T) bool {
	return o.owner(value) == actor.Self() || actor.Tier >= authz.Admin && !o.private
}

func (o Owned[T, V]) readable(c *Call, value T) (bool, error) {
	if controls := o.controls(c.Actor, value); controls || o.shared == nil {
		return controls, nil
	}
	return o.shared(c, value)
}

func (o Owned[T, V]) toRead(c *Call, id string) (value T, err error) {
	if value, err = Find(c.State, o.Kind, id); err != nil {
		return value, err
	}
	if readable, err := o.readable(c, value); readable || err != nil {
		return value, err
	}
	return value, NotOwnerError{Noun(o.Name()), o.owner(value)}
}

// Read returns a record that the caller may read.
func (o Owned[T, V]) Read(c *Call, id string) (view V, err error) {
	value, err := o.toRead(c, id)
	if err != nil {
		return view, err
	}
	return o.view(c, MetaOf(c.State, o.Kind, id), value), nil
}

func (o Owned[T, V]) toChange(ch *authz.Change, id string) (T, error) {
	value, err := Find(ch.Tx, o.Kind, id)
	switch {
	case err != nil, o.owner(value) == ch.Self():
		return value, err
	case o.controls(ch.Actor, value):
		return value, ch.CheckScopes()
	}
	return value, NotOwnerError{Noun(o.Name()), o.owner(value)}
}

// save makes a change, and returns the record as it then is.
func (o Owned[T, V]) save(c *Call, id, verb, reason string, edit func(*authz.Change) error) (view V, err error) {
	if err := c.Apply(o.Name()+"."+verb, reason, edit); err != nil {
		return view, err
	}
	return o.Read(c, id)
}

func (o Owned[T, V]) add(ch *authz.Change, id string, value T) error {
	count := 0
	for otherID, other := range o.All(ch.Tx) {
		if o.owner(other) == ch.Self() && (o.status == nil || !slices.Contains(o.decided, o.status(ch.Tx, otherID, other))) {
			count++
		}
	}
	if count >= o.limit {
		return authz.Refusef(authz.Conflict, "limit", "you have %d %ss, which is the limit; delete one first", o.limit, Noun(o.Name()))
	}
	o.Put(ch.Tx, id, value)
	return nil
}

func (o Owned[T, V]) remove(tx *store.Tx, id string) {
	o.Delete(tx, id)
	if o.cleanUp != nil {
		o.cleanUp(tx, id)
	}
}

// Remove deletes a record as the caller.
func (o Owned[T, V]) Remove(c *Call, id, reason string, expected Expected) error {
	return c.Apply(o.Name()+".delete", reason, func(ch *authz.Change) error {
		_, err := o.toChange(ch, id)
		err = cmp.Or(err, CheckVersion(ch.Tx, o.Kind, id, expected))
		o.remove(ch.Tx, id)
		return err
	})
}
