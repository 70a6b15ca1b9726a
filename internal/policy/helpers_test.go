package policy

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sluice/internal/config"
	"sluice/internal/failure"
	"sluice/internal/identity"
	"sluice/internal/schema"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t testing.TB, name, content string) string {
	t.Helper()
	check(t, os.MkdirAll(filepath.Dir(name), 0o755))
	check(t, os.WriteFile(name, []byte(content), 0o644))
	return name
}

// folder returns a new folder with the given names and contents, in turn.
func folder(t testing.TB, files ...string) string {
	t.Helper()
	dir := t.TempDir()
	for i := 0; i < len(files); i += 2 {
		write(t, filepath.Join(dir, files[i]), files[i+1])
	}
	return dir
}

func withGovernance(t testing.TB, text string) config.Policy {
	t.Helper()
	return config.Policy{Files: []string{write(t, filepath.Join(t.TempDir(), "governance.yaml"), text)}}
}

// withRego returns a policy of one module in package trino.
func withRego(t testing.TB, rules string) config.Policy {
	t.Helper()
	return withModule(t, "package trino\n"+rules)
}

func withModule(t testing.TB, module string) config.Policy {
	t.Helper()
	return config.Policy{Rego: []string{folder(t, "policy.rego", module)}}
}

func open(t testing.TB, cfg config.Policy) *Engine {
	t.Helper()
	e, err := Open(cfg, Options{})
	check(t, err)
	return e
}

func person(name string, groups ...string) *identity.Principal {
	return &identity.Principal{Name: name, Type: identity.User, Groups: groups}
}

func named(text string) schema.Name {
	parts := append(strings.Split(text, "."), "", "")
	return schema.Name{Catalog: parts[0], Schema: parts[1], Object: parts[2]}
}

func table(name string) Resource { return Resource{Kind: Table, Name: named(name)} }

func selecting(name string, columns ...string) Action {
	return Action{Operation: SelectFromColumns, Resource: Resource{Kind: Table, Name: named(name), Columns: columns}}
}

// columnsOf reads columns such as "id bigint"; one without a type is a varchar.
func columnsOf(definitions ...string) []schema.Column {
	columns := make([]schema.Column, len(definitions))
	for i, definition := range definitions {
		name, typ, typed := strings.Cut(definition, " ")
		if !typed {
			typ = "varchar"
		}
		columns[i] = schema.Column{Name: name, Type: typ}
	}
	return columns
}

func sqlOf(expressions []Expression) []string {
	texts := make([]string, len(expressions))
	for i, e := range expressions {
		texts[i] = e.SQL
	}
	return texts
}

// maskOf returns the SQL of the mask on a column given as in columnsOf.
func maskOf(t testing.TB, a *Evaluator, table, column string) string {
	t.Helper()
	masks, err := a.Masks(t.Context(), Read{Table: named(table)}, columnsOf(column))
	check(t, err)
	return masks[0].SQL
}

func filtersOf(t testing.TB, a *Evaluator, table string) string {
	t.Helper()
	filters, err := a.RowFilters(t.Context(), Read{Table: named(table)})
	check(t, err)
	return strings.Join(sqlOf(filters), " AND ")
}

func wantError(t testing.TB, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got the error %v, want one with %q", err, part)
		}
	}
}

// wantRefusal expects a failure whose cause, and not its message, has the text.
func wantRefusal(t testing.TB, err error, cause string) {
	t.Helper()
	refused, ok := errors.AsType[*failure.Error](err)
	if !ok {
		t.Fatalf("got the error %v, want a refusal", err)
	}
	wantError(t, refused.Cause, cause)
	if strings.Contains(refused.Message, cause) {
		t.Errorf("the caller would read %q", refused.Message)
	}
}

func authorizing(resourceType, id, action string, attributes map[string]any) (r Request) {
	r.Resource.Type, r.Resource.ID, r.Resource.Attributes, r.Action.Name = resourceType, id, attributes, action
	return r
}
