package store

import "time"

// revocations have, by the id that its block would have, the moment before
// which no credential of a user or client counts.
var revocations = DefineQuiet[time.Time]("revocation")

// Revoked reports whether a credential is older than the last time that its
// user or client was let back in. The zero time is older than any.
func (s *State) Revoked(name, client string, issued time.Time) bool {
	for range revocations.All(s) { // as a rule there is none, and no id need be written
		ofUser, _ := revocations.Get(s, Block{Kind: BlockUser, Name: name}.ID())
		ofClient, _ := revocations.Get(s, Block{Kind: BlockClient, Name: client}.ID())
		return issued.Before(ofUser) || issued.Before(ofClient)
	}
	return false
}

// Revoked reports whether the key will never work again, since its owner or its client is or has been shut out.
func (k Key) Revoked(v View) bool {
	return v.view().Barred(k.Owner, k.Client) != "" || v.view().Revoked(k.Owner, k.Client, k.Created)
}

// revoke ends the credentials of whomever the change lets back in, those that
// were issued while they were shut out too. A token tells its age in whole
// seconds, so it ends all before the next one, and returns that moment, or else zero.
func (tx *Tx) revoke() (before time.Time) {
	for _, e := range tx.Edits() {
		if id, lets := tx.letsBackIn(e); lets {
			before = time.Now().UTC().Truncate(time.Second).Add(time.Second)
			revocations.Put(tx, id, before)
		}
	}
	return before
}

func (tx *Tx) letsBackIn(e Edit) (id string, lets bool) {
	switch e.Kind {
	case Users.name:
		old, _ := Users.Get(tx.before, e.ID)
		now, _ := Users.Get(tx, e.ID)
		return Block{Kind: BlockUser, Name: e.ID}.ID(), old.Deactivated && !now.Deactivated
	case Blocks.name:
		old, _ := Blocks.Get(tx.before, e.ID)
		return e.ID, e.Value == nil && old.Kind != BlockTable
	}
	return "", false
}
