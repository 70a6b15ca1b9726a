package authz

import (
	"fmt"
	"testing"

	"sluice/internal/governance"
	"sluice/internal/store"
)

func TestOtherChangesGoAheadOfOneThatIsSlowToBuild(t *testing.T) {
	f, root := start(t, rules, ""), person("root", Ops, "root")
	mask := func(n int) store.Mask {
		return store.Mask{Project: "hr", MaskRule: governance.MaskRule{Column: fmt.Sprint("lake.hr.t.c", n), Mask: "redact"}}
	}
	block, builds := must(store.NewBlock(store.BlockTable, "lake.pay.t")), 0
	f.does(root, func(c *Change) error {
		if !c.candidates.InTurn {
			// In the store's turn these would never return.
			builds++
			f.does(root, putting(store.Blocks, block.ID(), block))
			f.does(root, putting(store.Masks, "meanwhile", mask(0)))
		}
		for n := range 50 {
			store.Masks.Put(c.Tx, fmt.Sprint(n), mask(n+1))
		}
		store.Roles.Put(c.Tx, "new", store.Role{Name: "new"})
		return c.Grant(grant("user:pat assignee role:new"))
	})
	after := f.engine.Snapshot()
	required := after.Model().Unconfirmed(grant("user:pat select table:lake.hr.t").Object.Name, nil)
	if _, made := after.Model().Role("new"); builds != 1 || !made || len(required) != 51 || store.Blocks.Version(after.State(), block.ID()) == 0 || after.Behind() {
		t.Errorf("after %d builds: the role is there: %t; %d masks", builds, made, len(required))
	}
}

func TestASlowChangeIsJudgedByItsAuthorsGrantsAtItsCommit(t *testing.T) {
	for meanwhile, widens := range map[string]bool{"user:sue select table:lake.pay.t": false, "user:sam select table:lake.pay.t": true} {
		f, root := start(t, rules, ""), person("root", Ops, "root")
		f.does(root, putting(store.Masks, "m", store.Mask{Project: "pay", MaskRule: governance.MaskRule{Column: "lake.pay.t.x", Mask: "redact"}}))
		result := f.does(sam, func(c *Change) error {
			if !c.candidates.InTurn {
				f.does(root, giving(meanwhile))
			}
			store.Masks.Delete(c.Tx, "m")
			store.Roles.Put(c.Tx, "new", store.Role{Name: "new"})
			return nil
		})
		if result.Widens != widens {
			t.Errorf("after a grant of %s, it widens: %t", meanwhile, result.Widens)
		}
	}
}
