package workflow

import (
	"testing"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/store"
)

func TestTheOverridesOfEarlierApprovalsBecomeAdditive(t *testing.T) {
	records, err := store.Open(t.Context(), &config.Config{DataDir: t.TempDir()}, nil)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = records.Close() })
	// As the first release stored them.
	override := func(id, where string) store.Edit {
		return store.Edit{Kind: "override", ID: id, Value: []byte(`{"user":"carol","project":"sales","table":"a.b.c","where":"` + where +
			`","reason":"r","approved_by":"olga","expires":"2999-01-01T00:00:00Z"}`)}
	}
	request := func(override string) store.Edit {
		return store.Edit{Kind: "request", ID: "for-" + override, Value: []byte(`{"table":"a.b.c","filter":{"where":"x"},"reason":"r","duration":"1d",` +
			`"owner":"user:carol","status":"approved","decided_by":"user:olga","override":"` + override + `"}`)}
	}
	for _, edits := range [][]store.Edit{
		{request("asked"), override("asked", "x"), request("edited"), override("edited", "x"), request("ended"), override("own", "x")},
		{override("edited", "y")},
	} {
		err := records.Update(t.Context(), audit.AdminChange{}, func(tx *store.Tx) error {
			for _, e := range edits {
				tx.Apply(e)
			}
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	for range 2 {
		if err := MigrateRequests(t.Context(), records); err != nil || records.State().Sequence() != 3 {
			t.Fatalf("the store is at change %d: %v", records.State().Sequence(), err)
		}
	}
	for id, want := range map[string]bool{"asked": true, "edited": false, "own": false} {
		if o, found := store.Overrides.Get(records.State(), id); !found || o.Additive != want || o.ApprovedBy != "olga" {
			t.Errorf("%s: got %+v", id, o)
		}
	}
}
