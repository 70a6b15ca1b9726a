package policy

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"sluice/internal/config"
	"sluice/internal/governance"
	"sluice/internal/tags"
)

func masking(mask string) string {
	return "version: 1\nroles:\n  reader:\n    can: select\n    scope: c.*.*\n    masks: [{column: c.s.t.a, mask: " + mask + "}]\n"
}

func maskInForce(t *testing.T, e *Engine) string {
	t.Helper()
	return must(e.Snapshot().For(person("pat", "reader")).Masks(t.Context(), Read{Table: named("c.s.t")}, columnsOf("a")))[0].Mask
}

// watching runs a test on a simulated clock. Its settle lets half a second
// pass, which leaves the rest of the promised two for compiling.
func watching(t *testing.T, cfg config.Policy, opts Options, test func(t *testing.T, e *Engine, settle func())) {
	cfg.Cache.Disabled = true // its goroutine would outlive the simulation
	synctest.Test(t, func(t *testing.T) {
		e := must(Open(cfg, opts))
		var watcher sync.WaitGroup
		watcher.Go(func() { e.Watch(t.Context()) })
		t.Cleanup(watcher.Wait)
		test(t, e, func() {
			time.Sleep(500 * time.Millisecond)
			synctest.Wait()
		})
	})
}

func TestABadEditKeepsTheLastGoodPolicy(t *testing.T) {
	cfg, good := withGovernance(t, masking("md5")), masking("md5")
	file := cfg.Files[0]
	head, _, _ := strings.Cut(good, "\n    masks")
	var changes []Change
	watching(t, cfg, Options{OnChange: func(c Change) { changes = append(changes, c) }}, func(t *testing.T, e *Engine, settle func()) {
		for cause, edit := range map[string]func(){
			`:6:31: unknown mask "md6"`: func() { write(t, file, masking("md6")) },
			"cut off":                   func() { write(t, file, head) },
			"only the beginning":        func() { write(t, file, "") },
			"no such file":              func() { check(t, os.Remove(file)) },
		} {
			edit()
			settle()
			if wantError(t, e.Stale(), cause); maskInForce(t, e) != "md5" {
				t.Errorf("%s: the mask is gone", cause)
			}
			write(t, file, good)
			settle()
			check(t, e.Stale())
		}

		before := e.Snapshot()
		write(t, file, masking("last4"))
		settle()
		if maskInForce(t, e) != "last4" || !strings.Contains(maskOf(t, before.For(person("pat", "reader")), "c.s.t", "a"), "md5") {
			t.Error("the edit must hold for new statements, and only for them")
		}
		want := Change{Revision: e.Snapshot().Revision(), Previous: before.Revision(), Source: "file", Summary: "changed role reader", Snapshot: e.Snapshot()}
		if len(changes) != 2 || changes[1] != want {
			t.Errorf("got %+v", changes)
		}
	})
}

func TestAFileIsNotLoadedWhileItIsBeingWritten(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux tells whether a file is open for writing")
	}
	cfg := withGovernance(t, masking("md5"))
	watching(t, cfg, Options{}, func(t *testing.T, e *Engine, settle func()) {
		head, tail, _ := strings.Cut(masking("last4"), "    masks")
		f := must(os.Create(cfg.Files[0]))
		must(f.WriteString(head))
		settle()
		if wantError(t, e.Stale(), "still open for writing"); maskInForce(t, e) != "md5" {
			t.Error("the mask is gone")
		}
		must(f.WriteString("    masks" + tail))
		check(t, f.Close())
		if settle(); maskInForce(t, e) != "last4" {
			t.Error("the finished file is not in force")
		}
	})
}

func TestAConfigMapOfRegoIsSwapped(t *testing.T) {
	mount := folder(t, "..1/p.rego", "package trino\nallow := data.open", "..1/data.json", `{"open": false}`,
		"..2/p.rego", "package trino\nallow := data.wide", "..2/data.json", `{"wide": true}`)
	for link, target := range map[string]string{"..data": "..1", "..next": "..2", "p.rego": "..data/p.rego", "data.json": "..data/data.json"} {
		check(t, os.Symlink(target, filepath.Join(mount, link)))
	}
	watching(t, config.Policy{Rego: []string{mount}}, Options{}, func(t *testing.T, e *Engine, settle func()) {
		allowed := func() bool {
			return must(e.Snapshot().For(person("pat")).Allow(t.Context(), selecting("c.s.t"))).Allowed
		}
		before := allowed()
		check(t, os.Rename(filepath.Join(mount, "..next"), filepath.Join(mount, "..data")))
		if settle(); before || !allowed() {
			t.Errorf("allowed before the swap: %v, and after: %v", before, allowed())
		}
	})
}

func TestABrokenFileDoesNotHoldBackANewTag(t *testing.T) {
	cfg := withGovernance(t, strings.Replace(masking("md5"), "column: c.s.t.a", "tag: PII", 1))
	e := must(Open(cfg, Options{Tags: tags.Fixed(nil)}))
	if maskInForce(t, e) != "" { // and that answer is now cached
		t.Fatal("a column without the tag is masked")
	}
	e.update("file", func(in *inputs) { in.files = fileSet{{path: "broken.yaml", content: []byte("roles: [")}} })
	e.update("tags", func(in *inputs) {
		in.tags = &governance.SyncedTags{Columns: map[string][]tags.Column{"pii": {{Table: named("c.s.t"), Name: "a"}}}}
	})
	if wantError(t, e.Stale(), "broken.yaml"); maskInForce(t, e) != "md5" {
		t.Error("the tag is not in force")
	}
}

func TestReplicasAgreeOnTheRevision(t *testing.T) {
	revision := func(text string) string { return open(t, withGovernance(t, text)).Snapshot().Revision() }
	if a, b, c := revision(masking("md5")), revision(masking("md5")), revision(masking("last4")); a != b || a == c {
		t.Errorf("got %s, %s and %s", a, b, c)
	}
}

func TestMistakesInRegoStopTheStart(t *testing.T) {
	extended := withGovernance(t, oneReader)
	extended.Extensions = withRego(t, "allow := true").Rego
	byColumn := extended
	byColumn.Extensions = withModule(t, "package hooks\nmasks contains 1 if input.action.resource.column.columnName").Rego
	for cause, cfg := range map[string]config.Policy{
		"policy.rego:2:21: a hook is asked about a table": byColumn,
		"there is no policy":                              {},
		"policy.rego:2:1: `if` keyword is required":       withRego(t, "allow { true }"),
		"set policy.rego_version to v0":                   withRego(t, "allow { true }"),
		"policy.rego:2:10: undefined function nothing":    withRego(t, "allow if nothing(1)"),
		`does not evaluate alow; did you mean "allow"?`:   withRego(t, "alow := true"),
		"data.trino belongs to the built-in Rego":         extended,
		"the folder holds no .rego":                       {Rego: []string{t.TempDir()}},
		"b.json: it sets data that another file sets too": {Rego: []string{folder(t, "a.json", `{"x": 1}`, "b.json", `{"x": 2}`)}},
	} {
		_, err := Open(cfg, Options{})
		wantError(t, err, cause)
	}
}

func TestWarningsOfRegoThatWouldDoNothing(t *testing.T) {
	cfg := withGovernance(t, oneReader)
	cfg.Rego = []string{folder(t,
		"a.rego", "package trino\nallow := true\nreasons := []",
		"b.rego", "package trino.listings\nbatch := []")}
	s := open(t, cfg).Snapshot()
	wantError(t, s.Warnings(), `a.rego:3:1: the gateway does not evaluate reasons; did you mean "reason"?`,
		"b.rego:2:1: the gateway evaluates batch in package trino, not here", "the built-in Rego is replaced")
	if len(s.Warnings()) != 3 || strings.Join(s.EntryPoints(), " ") != "data.trino.allow" {
		t.Errorf("got %v and %v", s.Warnings(), s.EntryPoints())
	}
	wantError(t, hooked(t, "alow := true").Warnings(), `did you mean "allow"?`)
}

func TestRegoThatReadsGroupsIsNotGivenAPersonWithoutThem(t *testing.T) {
	for rules, acts := range map[string]bool{
		"allow := true": true,
		"allow := true\n" + `columnMask := {"expression": "NULL"} if "temps" in input.context.identity.groups`: false,
	} {
		if bo, _, err := open(t, withRego(t, rules)).Snapshot().For(person("app")).Impersonate(t.Context(), "bo"); err != nil || (bo != nil) != acts {
			t.Errorf("%s: got %v, %v", rules, bo, err)
		}
	}
}
