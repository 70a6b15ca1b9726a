package policy

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/copies"
	"sluice/internal/governance"
	"sluice/internal/store"
)

const storedOver = "version: 1\nroles: {reader: {can: [select]}}\nprojects: {p: {scope: [c.s.*]}}\ntags: {pii: [c.s.t.y]}\n"

func openStored(t *testing.T, cfg config.Policy) (e *Engine, change func(func(*store.Tx))) {
	records := must(store.Open(t.Context(), &config.Config{DataDir: t.TempDir(), Store: config.Store{MaxStale: time.Hour}}, nil))
	t.Cleanup(func() { check(t, records.Close()) })
	return must(Open(cfg, Options{Store: records})), func(edit func(*store.Tx)) {
		if err := records.Update(t.Context(), audit.AdminChange{}, func(tx *store.Tx) error { edit(tx); return nil }); err != nil {
			t.Error(err)
		}
	}
}

func storedMask(rule governance.MaskRule) func(*store.Tx) {
	return func(tx *store.Tx) { store.Masks.Put(tx, "m", store.Mask{Project: "p", MaskRule: rule}) }
}

// Each change must reach the decisions, whatever they have converted and cached before it.
func TestEachRevisionDecidesAsANewGatewayWould(t *testing.T) {
	cfg := withGovernance(t, storedOver)
	e, change := openStored(t, cfg)
	decisions := func(s *Snapshot) string {
		pat := person("pat", "reader", "p")
		pat.Claims = map[string]any{"team": "a"}
		a := s.For(pat)
		if !must(a.Allow(t.Context(), selecting("c.s.t"))).Allowed {
			return "denied"
		}
		return fmt.Sprint(must(a.Masks(t.Context(), Read{Table: named("c.s.t")}, columnsOf("x", "y"))), filtersOf(t, a, "c.s.t"))
	}
	var earlier []*Snapshot
	var answers []string
	for i, edit := range []func(*store.Tx){
		storedMask(governance.MaskRule{Column: "c.s.t.x", Mask: "md5"}),
		storedMask(governance.MaskRule{Column: "c.s.t.x", Mask: "pseudonym", Key: "k"}),
		storedMask(governance.MaskRule{Tag: "pii", Mask: "redact"}),
		func(tx *store.Tx) { store.Tags.Put(tx, "t", store.Tag{Tag: "PII", On: "c.s.t.x"}) },
		func(tx *store.Tx) {
			store.Filters.Put(tx, "f", store.Filter{Project: "p", FilterRule: governance.FilterRule{Table: "c.s.*", Where: "x = claim('team')"}})
		},
		func(tx *store.Tx) { store.Masks.Delete(tx, "m") },
		func(tx *store.Tx) {
			store.GeneralRules.Put(tx, "r", store.Rule{Name: "r", Rule: governance.Rule{Deny: []governance.DeniedTable{{Table: "c.s.t"}}}})
		},
		func(tx *store.Tx) { store.GeneralRules.Delete(tx, "r") },
	} {
		change(edit)
		got, want := e.Snapshot(), must(Open(cfg, Options{State: e.Snapshot().State()})).Snapshot()
		if decisions(got) != decisions(want) || got.Revision() != want.Revision() || i > 0 && decisions(got) == answers[i-1] {
			t.Errorf("change %d:\n got %s in %s\nwant %s in %s", i, decisions(got), got.Revision(), decisions(want), want.Revision())
		}
		earlier, answers = append(earlier, got), append(answers, decisions(got))
	}
	e.cache.InvalidateAll()
	for i, s := range earlier {
		if got := decisions(s); got != answers[i] {
			t.Errorf("revision %d now gives %s, not %s", i, got, answers[i])
		}
	}
}

func TestBlocksAndRevokesHoldWhileRulesAreBeingBuilt(t *testing.T) {
	e, change := openStored(t, withGovernance(t, storedOver))
	granted := func(table string) governance.Grant {
		return governance.Grant{Grantee: "user:pat", Privilege: "select", Object: governance.DataObject(named(table))}
	}
	blocked, revoked, later := granted("c.s.blocked"), granted("c.s.revoked"), granted("c.s.t")
	change(func(tx *store.Tx) {
		store.Grants.Put(tx, store.GrantID(&blocked), blocked)
		store.Grants.Put(tx, store.GrantID(&revoked), revoked)
	})
	expect := func(when, want string) {
		t.Helper()
		a, got := e.Snapshot().For(person("pat", "reader")), ""
		for _, table := range []string{"c.s.blocked", "c.s.revoked", "c.s.t"} {
			got += fmt.Sprint(must(a.Allow(t.Context(), selecting(table))).Allowed, " ")
		}
		if got += must(a.Masks(t.Context(), Read{Table: named("c.s.t")}, columnsOf("x")))[0].Mask; got != want {
			t.Errorf("%s: got %s, want %s", when, got, want)
		}
	}

	e.reloading.Lock() // as a reload that does not end
	change(func(tx *store.Tx) { store.Tags.Put(tx, "t", store.Tag{Tag: "pii", On: "c.s.u"}) })
	done := make(chan struct{})
	go func() { // as another gateway's draft, for which nothing has been built
		defer close(done)
		change(func(tx *store.Tx) {
			store.Roles.Put(tx, "new", store.Role{Name: "new"})
			storedMask(governance.MaskRule{Column: "c.s.t.x", Mask: "md5"})(tx)
			store.Grants.Put(tx, store.GrantID(&later), later)
		})
	}()
	for !e.Snapshot().Behind() {
		time.Sleep(time.Millisecond)
	}
	expect("without its mask, the draft's grant must not hold", "true true false ")
	block := must(store.NewBlock(store.BlockTable, "c.s.blocked"))
	change(func(tx *store.Tx) { store.Blocks.Put(tx, block.ID(), block) })
	change(func(tx *store.Tx) { store.Grants.Delete(tx, store.GrantID(&revoked)) })
	expect("during the build", "false false false ")
	var others sync.WaitGroup // which return only once the build has ended
	defer others.Wait()
	others.Go(func() {
		change(func(tx *store.Tx) {
			store.Users.Put(tx, "sam", store.User{Name: "sam", Deactivated: true})
			copies.Records.Put(tx, governance.DataObject(named("c.s.copy")).String(), copies.Copy{Sources: []copies.Source{{Table: governance.DataObject(named("c.s.t"))}}})
		})
	})
	for deadline := time.Now().Add(10 * time.Second); e.Snapshot().State().Barred("sam", "") == "" && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
	if s := e.Snapshot(); !s.Behind() || s.State().Barred("sam", "") == "" || len(s.CopyOf(named("c.s.copy")).Sources) != 1 {
		t.Error("a deactivation and the record of a copy must hold during the build")
	}
	select {
	case <-done:
		t.Error("the draft has returned before it is in force")
	default:
	}
	e.reloading.Unlock()
	<-done
	expect("after the build", "false false true md5")
}

func TestOwnRegoCanReadAllOfTheGovernanceData(t *testing.T) {
	cfg := withGovernance(t, storedOver)
	cfg.Rego = withRego(t, `allow if {
	data.governance.indexes.tables.c.s.t[0].rules["project p"].masks.names.x[0].mask == "md5"
	data.governance.holders["project p"].protects
	count(data.governance.holders) == 2
	object.get(data.governance, ["groups", "p"], []) == ["project p"]
	not data.governance.holders.nobody
}`).Rego
	e, change := openStored(t, cfg)
	for _, want := range []bool{false, true} {
		if got := must(e.Snapshot().For(person("pat")).Allow(t.Context(), selecting("c.s.t"))); got.Allowed != want {
			t.Errorf("got %+v", got)
		}
		change(storedMask(governance.MaskRule{Column: "c.s.t.x", Mask: "md5"}))
	}
}

func TestOwnRegoCannotTakeANameOfTheGovernanceData(t *testing.T) {
	e, _ := openStored(t, withGovernance(t, storedOver))
	outline := ast.MustParseTerm(governanceOutline).Get(ast.StringTerm("governance"))
	if got, want := outline.Value.(ast.Object).Keys(), e.Snapshot().data.governance.whole().Keys(); ast.NewSet(got...).Compare(ast.NewSet(want...)) != 0 {
		t.Errorf("the outline has %s, and the data %s", got, want)
	}
}
