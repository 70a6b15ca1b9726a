package provision

import (
	"crypto/rand"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"sluice/internal/config"
	"sluice/internal/tags/openmetadatatest"
	"sluice/internal/testbed"
	"sluice/internal/upstream"
)

// The steps in Keycloak are tested on a real one, in conformance/clients/keycloak.

func open(t *testing.T, provision string) *Provisioner {
	t.Helper()
	path := filepath.Join(t.TempDir(), "gateway.yaml")
	if err := os.WriteFile(path, []byte("trino: {url: '"+testbed.Trino(t)+"'}\nprovision: "+provision), 0o600); err != nil {
		t.Fatal(err)
	}
	cfg, err := config.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	trino, err := upstream.NewClient(cfg.Trino)
	if err != nil {
		t.Fatal(err)
	}
	p, err := New(cfg, trino)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func expect(t *testing.T, steps []Step, want string) {
	t.Helper()
	report := Run(t.Context(), steps...)
	var got []string
	for _, r := range report.Steps {
		got = append(got, strings.TrimSpace(fmt.Sprint(r.Step, " ", r.Status, " ", r.Detail)))
	}
	if strings.Join(got, "; ") != want || report.Complete == strings.Contains(want, "failed") {
		t.Errorf("got  %s (complete: %v)\nwant %s", strings.Join(got, "; "), report.Complete, want)
	}
}

func TestNames(t *testing.T) {
	p := open(t, "{}")
	names, _ := p.Names("scoring")
	if names != (Names{"scoring", "projet-scoring", "iceberg", "scoring", "", "projects/scoring/", "svc-projet-scoring", "projet-scoring"}) {
		t.Errorf("got %+v", names)
	}
	if len(p.Create(names, "")) > 1 || len(p.Archive(names)) > 0 {
		t.Error("there are steps that nobody configured")
	}
	expect(t, []Step{p.ReplaceSecret(names)}, "service_account failed provision.service_account is not set")
	for _, name := range []string{"", "Scoring", "a_b", "a--b", "a-", "1a", "a.b", "a/b", "*", "é", "a\n", "{name}", "information-schema", strings.Repeat("a", 41)} {
		if _, err := p.Names(name); err == nil {
			t.Errorf("%q is accepted", name)
		}
	}

	names, _ = open(t, "{names: {group: 'P_{name}', schema: 'lake.p_{name}', storage: '{name}/data/', client: '{name}-bot', domain: '{name}'}}").Names("credit-risk")
	if names != (Names{"credit-risk", "P_credit-risk", "lake", "p_credit_risk", "", "credit-risk/data/", "credit-risk-bot", "credit-risk"}) {
		t.Errorf("got %+v", names)
	}
}

func TestTheSchemaIsMadeOnce(t *testing.T) {
	trino, name, dir := testbed.Direct(t), "p-"+strings.ToLower(rand.Text()[:10]), t.TempDir()
	p := open(t, "{names: {location: 'file://"+dir+"/{name}'}}")
	names, _ := p.Names(name)
	defer trino.Must(t, "DROP SCHEMA IF EXISTS iceberg."+names.Schema)

	expect(t, p.Create(names, ""), "schema done")
	expect(t, p.Create(names, ""), "schema unchanged it was there already, and the project covers all that it holds")
	if made := trino.Must(t, "SHOW CREATE SCHEMA iceberg."+names.Schema).Lines()[0]; !strings.Contains(made, dir+"/"+name) {
		t.Errorf("got %s", made)
	}

	names.Catalog = "nowhere"
	if result := Run(t.Context(), p.Create(names, "")...).Steps[0]; result.Status != Failed || !strings.Contains(result.Detail, "'nowhere'") {
		t.Errorf("without the catalog: %+v", result)
	}
}

func TestAFailedRunResumes(t *testing.T) {
	var answer atomic.Int32
	directory := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		const want = `{"action":"create_group","description":"Who \"pays\"","group":"projet-scoring","project":"scoring","version":1}` + "\n"
		if body, _ := io.ReadAll(r.Body); string(body) != want || r.Header.Get("Authorization") != "Bearer hook" || r.URL.Path != "/s3cret" {
			t.Errorf("the webhook got %s at %s with %v", body, r.URL, r.Header)
		}
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(int(answer.Load()))
	}))
	defer directory.Close()
	catalog := openmetadatatest.Start(t)
	p := open(t, fmt.Sprintf("{group: webhook, webhook: {url: '%s/s3cret', token: hook}, openmetadata: {url: '%s/api/', token: %s}}",
		directory.URL, catalog.URL, openmetadatatest.Token))
	names, _ := p.Names("scoring")
	create := p.Create(names, `Who "pays"`)[1:] // the schema has a test of its own

	expect(t, p.Archive(names), "domain unchanged OpenMetadata has no such domain")
	answer.Store(http.StatusFound)
	expect(t, create, "group failed the webhook answered 302: Found; domain not_run")

	answer.Store(http.StatusAccepted)
	catalog.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
		http.Error(w, `{"message": "the bot may not"}`, http.StatusForbidden)
		return true
	})
	expect(t, create, "group done the directory has accepted the request, and will make the group later; domain failed OpenMetadata answered 403: the bot may not")
	expect(t, p.Archive(names), "domain failed OpenMetadata answered 403: the bot may not")

	answer.Store(http.StatusConflict)
	catalog.Intercept(nil)
	expect(t, create, "group unchanged; domain done")
	expect(t, p.Archive(names), "domain done")
	expect(t, p.Archive(names), "domain unchanged")
	expect(t, create, "group unchanged; domain unchanged")
	if domain := catalog.Domain("projet-scoring"); domain.DisplayName != "projet-scoring (archived)" || domain.Description != `Who "pays"` {
		t.Errorf("got %+v", domain)
	}

	directory.Close()
	if result := Run(t.Context(), create...).Steps[0]; result.Status != Failed || strings.Contains(result.Detail, "s3cret") {
		t.Errorf("with the webhook down: %+v", result)
	}
}
