//go:build clients

package keycloak_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/goccy/go-yaml"

	"sluice/internal/config"
	"sluice/internal/provision"
	"sluice/internal/testbed"
)

func provisioner(keycloak config.Keycloak) *provision.Provisioner {
	return must(provision.New(&config.Config{Keycloak: &keycloak, Provision: config.Provision{
		Names:          config.NameTemplates{Group: "projet-{name}", Client: "svc-projet-{name}"},
		Group:          "keycloak",
		ServiceAccount: &config.ServiceAccount{Audience: testbed.Audience, Namespace: "data"},
	}}, nil))
}

// create returns the steps in Keycloak, which follow that of the schema.
func create(p *provision.Provisioner, names provision.Names) []provision.Step {
	return p.Create(names, "")[1:]
}

// run runs steps that must end with the given statuses.
func run(t *testing.T, steps []provision.Step, want ...provision.Status) provision.Report {
	t.Helper()
	report := provision.Run(t.Context(), steps...)
	if !slices.EqualFunc(report.Steps, want, func(r provision.Result, s provision.Status) bool { return r.Status == s }) {
		t.Fatalf("got %+v, want %v", report, want)
	}
	return report
}

func TestProvisioningSteps(t *testing.T) {
	realm := testbed.Keycloak(t)
	realm.AdminClient(t, "gateway", "manage-users", "manage-clients")
	p := provisioner(settings(realm, "gateway"))
	signsIn := func(c *provision.Credentials) bool {
		_, err := realm.ServiceToken(c.ClientID, c.ClientSecret)
		return err == nil
	}

	t.Run("the secret is shown once, and archiving ends it", func(t *testing.T) {
		names := must(p.Names("scoring"))
		first := run(t, create(p, names), provision.Done, provision.Done).Credentials
		var manifest struct {
			Kind       string
			Metadata   map[string]string
			StringData map[string]string `yaml:"stringData"`
		}
		if err := yaml.Unmarshal([]byte(first.Manifest), &manifest); err != nil || manifest.Kind != "Secret" || manifest.Metadata["namespace"] != "data" ||
			manifest.StringData["TOKEN_URL"] != realm.Issuer+"/protocol/openid-connect/token" {
			t.Errorf("%v in\n%s", err, first.Manifest)
		}

		var group, account struct{ ID string }
		var clients []struct{ ID string }
		realm.Admin(t, http.MethodGet, "/group-by-path/projet-scoring", nil, &group)
		realm.Admin(t, http.MethodGet, "/clients?clientId=svc-projet-scoring", nil, &clients)
		realm.Admin(t, http.MethodGet, "/clients/"+clients[0].ID+"/service-account-user", nil, &account)
		realm.Admin(t, http.MethodPut, "/users/"+account.ID+"/groups/"+group.ID, nil, nil)
		claims := claimsOf(must(realm.ServiceToken(manifest.StringData["CLIENT_ID"], manifest.StringData["CLIENT_SECRET"])))
		if !strings.Contains(fmt.Sprint(claims["aud"]), testbed.Audience) || fmt.Sprint(claims["groups"]) != "[/projet-scoring]" || claims["client_id"] != names.Client {
			t.Errorf("its token has %v", claims)
		}

		if again := run(t, create(p, names), provision.Unchanged, provision.Unchanged); again.Credentials != nil || !signsIn(first) {
			t.Error("a second run showed or changed the secret")
		}
		second := run(t, []provision.Step{p.ReplaceSecret(names)}, provision.Done).Credentials
		if signsIn(first) || !signsIn(second) {
			t.Error("the secret was not replaced")
		}

		run(t, p.Archive(names), provision.Done)
		run(t, p.Archive(names), provision.Unchanged)
		run(t, []provision.Step{p.ReplaceSecret(names)}, provision.Failed)
		if signsIn(second) {
			t.Error("the account of an archived project signs in")
		}

		if restored := run(t, create(p, names), provision.Unchanged, provision.Done).Credentials; !signsIn(restored) || signsIn(second) {
			t.Error("a restored project has no account, or its old secret works")
		}
		realm.Admin(t, http.MethodPut, "/clients/"+clients[0].ID, map[string]any{"enabled": false}, nil)
		run(t, create(p, names), provision.Unchanged, provision.Unchanged) // what an administrator has disabled stays so
	})

	t.Run("another's client is left alone", func(t *testing.T) {
		realm.Client(t, "svc-projet-billing")
		realm.AdminClient(t, "staging", "manage-users", "manage-clients")
		staged := run(t, create(provisioner(settings(realm, "staging")), must(p.Names("risk"))), provision.Done, provision.Done).Credentials
		realm.Group(t, "projet-billing")
		for name, theirs := range map[string]*provision.Credentials{
			"billing": {ClientID: "svc-projet-billing", ClientSecret: testbed.Password("svc-projet-billing")}, "risk": staged,
		} {
			names := must(p.Names(name))
			created := run(t, create(p, names), provision.Unchanged, provision.Failed)
			replaced := run(t, []provision.Step{p.ReplaceSecret(names)}, provision.Failed)
			run(t, p.Archive(names), provision.Unchanged)
			if !strings.Contains(created.Steps[1].Detail, "did not make it") || created.Credentials != nil || replaced.Credentials != nil || !signsIn(theirs) {
				t.Errorf("%s: got %+v and %+v", name, created, replaced)
			}
		}
	})

	t.Run("a run resumes after a failure at any request", func(t *testing.T) {
		var untilFailure atomic.Int32
		keycloak := httputil.NewSingleHostReverseProxy(must(url.Parse(realm.URL)))
		faulty := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if untilFailure.Add(-1) == 0 {
				http.Error(w, "down", http.StatusServiceUnavailable)
				return
			}
			keycloak.ServeHTTP(w, r)
		}))
		defer faulty.Close()
		cfg := settings(realm, "gateway")
		cfg.URL = faulty.URL

		for request := int32(1); ; request++ {
			p := provisioner(cfg)
			steps := create(p, must(p.Names(fmt.Sprint("p", request))))
			untilFailure.Store(request)
			failed := provision.Run(t.Context(), steps...)
			if failed.Complete {
				if request < 6 {
					t.Errorf("a run made only %d requests", request-1)
				}
				return
			}
			if resumed := provision.Run(t.Context(), steps...); failed.Credentials != nil || resumed.Credentials == nil || !signsIn(resumed.Credentials) {
				t.Errorf("after %+v came %+v", failed, resumed)
			}
		}
	})
}
