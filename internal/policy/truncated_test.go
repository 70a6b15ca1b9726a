package policy

import (
	"path/filepath"
	"strings"
	"testing"

	"sluice/internal/config"
)

func TestATruncatedFileIsHeldBackUntilItIsConfirmed(t *testing.T) {
	cfg, opts := withGovernance(t, masking("md5")), Options{DataDir: t.TempDir()}
	head, _, _ := strings.Cut(masking("md5"), "    masks")
	isHeld := func(t *testing.T, e *Engine) {
		t.Helper()
		if wantError(t, e.Stale(), "governance.yaml is only the beginning", "add a comment"); maskInForce(t, e) != "md5" {
			t.Error("the mask is gone")
		}
	}
	watching(t, cfg, opts, func(t *testing.T, e *Engine, settle func()) {
		for _, text := range []string{head + "\n\n", head} {
			write(t, cfg.Files[0], text)
			settle()
			isHeld(t, e)
		}
	})
	isHeld(t, must(Open(cfg, opts)))
	watching(t, cfg, opts, func(t *testing.T, e *Engine, settle func()) {
		settle()
		isHeld(t, e)
		write(t, cfg.Files[0], "# No masks any more.\n"+head)
		settle()
		if check(t, e.Stale()); maskInForce(t, e) != "" {
			t.Error("the confirmed file is not in force")
		}
	})
	if e := must(Open(cfg, opts)); e.Stale() != nil || maskInForce(t, e) != "" {
		t.Errorf("after a restart: %v", e.Stale())
	}
}

func TestOnlyACutThatProtectsLessIsHeldBack(t *testing.T) {
	const (
		reader   = "roles:\n  reader:\n    can: select\n"
		project  = "projects:\n  p:\n    scope: a.b.*\n"
		override = "overrides:\n  - {user: u, project: p, table: a.b.t, where: x, reason: r, approved_by: d, expires: 2999-01-01}\n"
		grant    = "grants:\n  - grantee: user:u\n    privilege: select\n    object: a.b.t\n"
	)
	for _, c := range []struct {
		kept, lost string
		held       bool
	}{
		{reader, "    filters: {table: a.b.t, where: x}\n", true},
		{reader, "    deny_columns: a.b.t.c\n", true},
		{reader, "    max_queries_per_minute: 5\n", true},
		{reader, "  other: {can: select, masks: {column: a.b.t.c, mask: md5}}\n", true},
		{reader, "functions: {ai_gen: {roles: reader}}\n", true},
		{reader, "scopes: {select: query}\n", true},
		{reader, "two_person: true\n", true},
		{reader + "    masks: {tag: PII, mask: md5}\ntags:\n  PII:\n    - a.b.t.c\n", "    - a.b.t.d\n", true},
		{project, "    archived: true\n", true},
		{project, "    masks: {column: a.b.t.c, mask: md5}\n", true},
		{grant, "    expires: 2999-01-01\n", true},
		{reader, "\n# the end\n", false},
		{reader, "    scope: a.b.*\n", false},
		{reader, "  admin: {unrestricted: true}\n", false},
		{reader, "anonymous: {scope: a.b.*}\n", false},
		{reader, project, false},
		{project, override, false},
		{grant, "  - {grantee: 'user:v', privilege: select, object: a.b.t}\n", false},
	} {
		cfg, opts := withGovernance(t, "version: 1\n"+c.kept+c.lost), Options{DataDir: t.TempDir()}
		must(Open(cfg, opts))
		write(t, cfg.Files[0], "version: 1\n"+c.kept)
		if stale := must(Open(cfg, opts)).Stale(); (stale != nil) != c.held {
			t.Errorf("without %q: got %v", c.lost, stale)
		}
	}
}

func TestTruncatedRegoIsHeldBack(t *testing.T) {
	const head = "package trino\nallow := true\n"
	dir := folder(t, "p.rego", head+`rowFilters contains {"expression": "x"}`+"\n")
	cfg, opts := config.Policy{Rego: []string{dir}}, Options{DataDir: t.TempDir()}
	must(Open(cfg, opts))
	write(t, filepath.Join(dir, "p.rego"), head)
	e := must(Open(cfg, opts))
	if wantError(t, e.Stale(), "p.rego is only the beginning"); filtersOf(t, e.Snapshot().For(person("pat")), "a.b.t") != "x" {
		t.Error("the filter is gone")
	}
}
