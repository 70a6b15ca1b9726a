package authorize

import (
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"sluice/internal/audit/journal"
	"sluice/internal/config"
	"sluice/internal/policy"
	"sluice/internal/signin"
	"sluice/internal/store"
	"sluice/internal/testbed"
)

const rules = `package authorize.thing
allow if input.action.name == "look"
allow if input.subject.id == input.resource.attributes.owner
filters := "the policy's secret" if input.action.name == "break"
`

// fixture is an endpoint with its real parts.
type fixture struct {
	*testbed.Gateway
	mux     *http.ServeMux
	journal *journal.Journal
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func start(t *testing.T, settings string) *fixture {
	f := &fixture{Gateway: &testbed.Gateway{Dir: t.TempDir(), Issuer: testbed.NewIssuer()}, mux: http.NewServeMux()}
	f.Replace(t, "rego/thing.rego", rules)
	f.Replace(t, "jwks.json", f.Issuer.JWKS())
	f.Replace(t, "gateway.yaml", settings+"\ntrino: {url: 'http://unused.invalid'}\npolicy: {rego: rego}\n"+
		"auth: {issuers: {issuer: '"+testbed.IssuerName+"', audience: gateway, jwks_file: jwks.json}}")
	cfg := must(config.Load(f.Path("gateway.yaml")))
	f.journal = must(journal.Open(cfg.JournalDir()))
	t.Cleanup(func() { _ = f.journal.Close() })
	records := must(store.Open(t.Context(), cfg, f.journal))
	t.Cleanup(func() { _ = records.Close() })
	New(cfg.Authorize, must(policy.Open(cfg.Policy, policy.Options{})), must(signin.NewGate(cfg, f.journal, records)), f.journal, slog.New(slog.DiscardHandler)).
		Register(f.mux)
	return f
}

// ask checks the status and the reason, and that only a 200 "allowed" allows.
func (f *fixture) ask(t *testing.T, token, body string, status int, reason string) {
	t.Helper()
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/v1/authorize", strings.NewReader(body))
	if token != "" {
		r.Header.Set("Authorization", "Bearer "+token)
	}
	f.mux.ServeHTTP(w, r)
	var got policy.Decision
	err := json.Unmarshal(w.Body.Bytes(), &got)
	if err != nil || w.Code != status || !strings.Contains(got.Reason, reason) || got.Allow != (reason == "allowed") || strings.Contains(got.Reason, "secret") {
		t.Errorf("%.100s: got %d %s, want %d with %q", body, w.Code, w.Body, status, reason)
	}
}

func request(action, attributes string) string {
	return `{"resource": {"type": "thing", "id": "x", "attributes": {` + attributes + `}}, "action": {"name": "` + action + `"}}`
}

func TestEachAnswerIsOnDiskBeforeItIsSent(t *testing.T) {
	f := start(t, "")
	pat := f.Issuer.Token("pat", "staff")
	f.ask(t, pat, request("take", `"owner": "pat"`), http.StatusOK, "allowed")
	f.ask(t, pat, "\ufeff"+request("take", `"owner": "pat"`), http.StatusOK, "allowed")
	f.ask(t, pat, request("take", `"owner": "someone-else"`), http.StatusOK, "no rule allows this")
	f.ask(t, "", request("look", ""), http.StatusOK, "allowed")
	f.ask(t, pat, request("break", `"owner": "pat"`), http.StatusInternalServerError, "could not be evaluated")

	events := f.Events(t, "policy_decision")
	for i, want := range []string{`"cached":false`, `"cached":true`, `"allowed":false`, `"subject_type":"anonymous"`, `"detail":"filters must give a list`} {
		if len(events) != 5 || !strings.Contains(events[i].JSON, want) || strings.Contains(events[i].JSON, "someone-else") {
			t.Fatalf("event %d lacks %s, or has an attribute: %+v", i, want, events)
		}
	}

	if err := f.journal.Close(); err != nil {
		t.Fatal(err)
	}
	f.ask(t, pat, request("look", ""), http.StatusServiceUnavailable, "audit journal")
}

func TestABadTokenIsNotTakenForNone(t *testing.T) {
	f := start(t, "")
	f.ask(t, testbed.NewIssuer().Token("pat"), request("look", ""), http.StatusUnauthorized, "signature")
	testbed.Eventually(t, "the failure is recorded", func() bool { return len(f.Events(t, "auth_failure")) == 1 })
}

func TestRequestsWithoutATokenAreRationed(t *testing.T) {
	start(t, "authorize: {max_anonymous_per_second: 0}").ask(t, "", request("look", ""), http.StatusUnauthorized, "no token")

	f := start(t, "authorize: {max_anonymous_per_second: 1}")
	served := 0
	for ; served < 1000; served++ {
		w := httptest.NewRecorder()
		if f.mux.ServeHTTP(w, httptest.NewRequest(http.MethodPost, "/v1/authorize", strings.NewReader("{}"))); w.Code == http.StatusTooManyRequests {
			break
		}
	}
	if recorded := len(f.Events(t, "policy_decision")); served < burstSeconds || served == 1000 || recorded != served {
		t.Errorf("%d were served and %d recorded", served, recorded)
	}
	f.ask(t, f.Issuer.Token("pat"), request("look", ""), http.StatusOK, "allowed")
}

func TestABadRequestIsToldItsLimit(t *testing.T) {
	f := start(t, "")
	long, look := func(n int) string { return strings.Repeat("x", n) }, request("look", "")
	cases := []struct{ body, reason string }{
		{"", "as JSON"},
		{look[:20], "as JSON"},
		{"[]", "body cannot be a JSON array"},
		{"{}", "needs resource.type and action.name"},
		{`{"action": "look"}`, "body.action cannot be a JSON string"},
		{`{"subject": {"id": "admin"}}`, `unknown field "subject"`},
		{look + look, "text follows"},
		{strings.Replace(look, "x", "\xff", 1), "not UTF-8"},
		{strings.Replace(look, "x", long(maxIDBytes+1), 1), "2048 bytes"},
		{request(long(maxNameBytes+1), ""), "128 bytes"},
		{request("look", `"n": [1e9999]`), "3 in its exponent"},
		{request("look", `"n": `+strings.Repeat("[", maxDepth+1)+strings.Repeat("]", maxDepth+1)), "32 deep"},
	}
	for _, c := range cases {
		f.ask(t, "", c.body, http.StatusBadRequest, c.reason)
	}
	f.ask(t, "", request("look", `"n": "`+long(maxBodyBytes)+`"`), http.StatusRequestEntityTooLarge, "256 KiB")

	journal := must(os.Stat(f.JournalFiles()[0]))
	if events := f.Events(t, "policy_decision"); len(events) != len(cases)+1 || journal.Size() > int64(len(events))<<10 {
		t.Errorf("%d events of %d bytes in all", len(events), journal.Size())
	}
}
