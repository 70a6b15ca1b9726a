package ownership

import (
	"slices"
	"strings"

	"sluice/internal/copies"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/store"
)

// Views are the definer's views that were made through the gateway, by their text as objects.
var Views = store.Define[View]("view")

// View says with whose rights a view reads.
type View struct {
	Definer Definer `json:"maker"`
	// Owner is who owned it then, if anyone did. The view has its definer's rights only while they do.
	Owner governance.Grantee `json:"owner,omitempty"`
	// Made numbers the change of the store with which its statement began.
	Made int64 `json:"made,omitempty"`
}

// Definer is a caller as of the day on which it made a view.
type Definer struct {
	Name   string   `json:"name"`
	Type   string   `json:"type"`
	Groups []string `json:"groups,omitempty"`
	Scopes []string `json:"scopes,omitempty"`
	Client string   `json:"client,omitempty"`
}

// DefinerOf returns what is kept of a caller.
func DefinerOf(caller *identity.Principal) Definer {
	return Definer{caller.Name, string(caller.Type), caller.Groups, caller.Scopes, caller.Client}
}

// Principal returns the caller with whose rights a view reads, or nil if it has lost
// them. A person whom the users table gives groups is only in those that they still have.
func (v View) Principal(state *store.State, view governance.Object) *identity.Principal {
	owned := store.GrantID(&governance.Grant{Grantee: v.Owner, Privilege: governance.Ownership, Object: view})
	if v.Owner != "" && store.Grants.Version(state, owned) == 0 || state.Barred(v.Definer.Name, v.Definer.Client) != "" {
		return nil
	}
	m := v.Definer
	definer := &identity.Principal{Name: m.Name, Type: identity.Type(m.Type), Groups: m.Groups, Scopes: m.Scopes, Client: m.Client}
	if record, _ := store.Users.Get(state, store.UserID(m.Name)); definer.Type == identity.User && len(record.Groups) > 0 {
		definer.Groups = slices.DeleteFunc(slices.Clone(m.Groups), func(group string) bool {
			return !slices.ContainsFunc(record.Groups, func(own string) bool { return strings.TrimPrefix(own, "/") == strings.TrimPrefix(group, "/") })
		})
	}
	return definer
}

// Created gives an object that is proved new to its owner, if there is one.
// What the store had on that name up to the change numbered since was about
// an earlier object, which was dropped round the gateway.
func Created(tx *store.Tx, object governance.Object, owner, by governance.Grantee, since int64) {
	forget(tx, object, since)
	if owner != "" {
		g := governance.Grant{Grantee: owner, Privilege: governance.Ownership, Object: object, GrantedBy: by}
		store.Grants.Put(tx, store.GrantID(&g), g)
	}
}

// Defined records who has made or replaced a view. A nil definer stands for an invoker's view.
func Defined(tx *store.Tx, view governance.Object, definer *Definer, begun int64) {
	if definer == nil {
		Views.Delete(tx, view.String())
		return
	}
	record := View{Definer: *definer, Made: begun}
	for g := range tx.After().Grants().On(view) {
		if g.Privilege == governance.Ownership {
			record.Owner = g.Grantee
		}
	}
	Views.Put(tx, view.String(), record)
}

// Dropped ends what the store has on an object and inside it. Managed access
// stays, for whatever gets the name next.
func Dropped(tx *store.Tx, object governance.Object) { forget(tx, object, tx.Before().Sequence()) }

func forget(tx *store.Tx, object governance.Object, upTo int64) {
	for g := range tx.After().Grants().Inside(object) {
		if id := store.GrantID(g); store.Grants.Version(tx, id) <= upTo {
			store.Grants.Delete(tx, id)
		}
	}
	forgetRecords(tx, Views, object, upTo)
	forgetRecords(tx, store.FormerNames, object, upTo)
}

func forgetRecords[T any](tx *store.Tx, kind store.Kind[T], object governance.Object, upTo int64) {
	for _, table := range tablesIn(tx.After(), kind, object) {
		if kind.Version(tx, table.String()) <= upTo {
			kind.Delete(tx, table.String())
		}
	}
}

// tablesIn returns the tables in an object of which a kind has a record.
func tablesIn[T any](state *store.State, kind store.Kind[T], object governance.Object) (tables []governance.Object) {
	_, name, _ := strings.Cut(object.String(), ":")
	for id := range kind.Range(state, string(governance.Table)+":"+name, "") {
		if table, err := governance.ParseObject(id); err == nil && object.Contains(table) {
			tables = append(tables, table)
		}
	}
	return tables
}

// Follows reports whether the store has anything that a drop or a rename of the object would change.
func Follows(state *store.State, object governance.Object) bool {
	for range state.Grants().Inside(object) {
		return true
	}
	return copies.Inside(state, object) || len(tablesIn(state, Views, object))+len(tablesIn(state, store.FormerNames, object)) > 0 || store.Managed.Version(state, object.String()) > 0
}

// Hiding comes before a table gets a private name, which keeps the rules of
// its earlier names. So the table is never without them.
func Hiding(tx *store.Tx, table, as governance.Object) {
	names, _ := store.FormerNames.Get(tx, as.String())
	earlier, _ := store.FormerNames.Get(tx, table.String())
	for _, name := range append(slices.Clip(earlier), table) {
		if name != as && !slices.Contains(names, name) {
			names = append(slices.Clip(names), name)
		}
	}
	store.FormerNames.Put(tx, as.String(), names)
}

// Renamed moves what the store has on an object and inside it to its new name.
func Renamed(tx *store.Tx, from, to governance.Object) {
	before := tx.After()
	for g := range before.Grants().Inside(to) {
		store.Grants.Delete(tx, store.GrantID(g))
	}
	forgetRecords(tx, Views, to, tx.Before().Sequence())
	for g := range before.Grants().Inside(from) {
		follower := *g
		follower.Object = copies.Moved(g.Object, from, to)
		store.Grants.Put(tx, store.GrantID(&follower), follower)
	}
	for _, view := range tablesIn(before, Views, from) {
		record, _ := Views.Get(before, view.String())
		Views.Put(tx, copies.Moved(view, from, to).String(), record)
	}
	if store.Managed.Version(before, from.String()) > 0 {
		store.Managed.Delete(tx, from.String())
		store.Managed.Put(tx, to.String(), to)
	}
	Dropped(tx, from)
}

// endReleases ends the stored releases of what is dropped, since the next table of that name may hold anything.
func endReleases(tx *store.Tx, object governance.Object) {
	for id, release := range store.Releases.All(tx.After()) {
		if table, _, err := governance.ParseName(release.Table, false); err == nil && object.Contains(governance.DataObject(table)) {
			store.Releases.Delete(tx, id)
		}
	}
}
