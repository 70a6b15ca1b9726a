package store

import (
	"fmt"
	"testing"
)

// backUp copies the store's tables, and returns the way to put them back with no connection lost, as behind a pooler.
func (d testDatabase) backUp(s *Store) (restore func()) {
	name := "copy_" + NewID()
	run := func(sql string) {
		tx := must(s.db.BeginTx(d.t.Context(), nil))
		for _, table := range []string{"sluice_store", "sluice_records", "sluice_outbox"} {
			must(tx.ExecContext(d.t.Context(), fmt.Sprintf(sql, table, name+table)))
		}
		must(0, tx.Commit())
	}
	run("CREATE TABLE %[2]s AS SELECT * FROM %[1]s")
	return func() { run("DELETE FROM %[1]s; INSERT INTO %[1]s SELECT * FROM %[2]s") }
}

func testRollback(t *testing.T, d testDatabase) {
	journal, count := d.journal()
	gateway, command := d.open(journal), d.open(nil)
	d.change(command, func(tx *Tx) { Users.Put(tx, "revoked", User{Name: "revoked"}) })
	reports := 0
	expect := func(what string, s *Store, more int) {
		t.Helper()
		d.refresh(s)
		d.refresh(s)
		if reports += more; count(`"store_rolled_back"`) != reports || more > 0 && s.RolledBackAt() == 0 {
			t.Fatalf("%s: %d events, want %d", what, count(`"store_rolled_back"`), reports)
		}
	}
	expect("another's change", gateway, 0)

	for _, newChanges := range []int{0, 1, 3} { // behind, level with and past what the gateway knew
		restore := d.backUp(command)
		d.change(gateway, func(tx *Tx) { Users.Delete(tx, "revoked") })
		expect("its own change", gateway, 0)
		restore()
		for range newChanges {
			d.change(command, func(tx *Tx) { Users.Put(tx, NewID(), User{}) })
		}
		expect(fmt.Sprint("a rollback and ", newChanges, " changes"), gateway, 1)
		if Users.Version(gateway.State(), "revoked") != 1 || count(`{"kind":"user","id":"revoked","after":`) != reports {
			t.Errorf("after %d changes, the gateway or its event lacks the record that is back", newChanges)
		}
	}

	restore := d.backUp(command)
	d.change(gateway, func(tx *Tx) { Users.Delete(tx, "revoked") })
	expect("a restart", d.open(journal), 0)
	restore()
	d.change(command, func(tx *Tx) { Users.Put(tx, NewID(), User{}) })
	restarted := d.open(journal)
	expect("a rollback during a restart", restarted, 1)

	must(command.db.ExecContext(t.Context(), "UPDATE sluice_store SET sequence = sequence + $1", keptDeletions))
	d.refresh(command)
	command.prune(t.Context())
	expect("a marker that was pruned", restarted, 0)
}
