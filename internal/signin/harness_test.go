package signin

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
	"sluice/internal/config"
	"sluice/internal/identity"
	"sluice/internal/store"
	"sluice/internal/testbed"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// fixture is a gate with a real store and journal. Its endpoint says whom it has admitted.
type fixture struct {
	*testbed.Gateway
	t        *testing.T
	cfg      *config.Config
	gate     *Gate
	provider *testbed.Provider
}

// start takes what follows the issuers in gateway.yaml: keys of auth, indented, and then other sections.
func start(t *testing.T, settings string) *fixture {
	f := &fixture{Gateway: &testbed.Gateway{Dir: t.TempDir(), Issuer: testbed.NewIssuer()}, t: t, provider: testbed.StartProvider(t)}
	f.provider.SignInAs("carol", "analysts")
	f.Replace(t, "jwks.json", f.Issuer.JWKS())
	f.Replace(t, "gateway.yaml", "trino: {url: 'http://unused.invalid'}\n"+f.provider.Config()+settings)
	f.cfg = must(config.Load(f.Path("gateway.yaml")))
	journal := must(journal.Open(f.cfg.JournalDir()))
	t.Cleanup(func() { _ = journal.Close() })
	f.serve(journal)
	return f
}

// replica returns another gate, which has only the database and the key in common with f's.
func (f *fixture) replica() *fixture {
	other, gateway := *f, *f.Gateway
	other.Gateway = &gateway
	other.serve(f.gate.journal)
	return &other
}

func (f *fixture) serve(journal audit.Journal) {
	records := must(store.Open(f.t.Context(), f.cfg, journal))
	f.gate = must(NewGate(f.cfg, journal, records))
	mux := http.NewServeMux()
	f.gate.Register(mux)
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		req, err := f.gate.Admit(w, r, nil)
		if err != nil {
			http.Error(w, err.Error(), Status(err))
			return
		}
		w.Header().Set("Content-Type", "text/plain")
		_, _ = io.WriteString(w, describe(req.Caller))
	})
	server := httptest.NewServer(mux)
	f.URL, f.HTTP = server.URL, server.Client()
	f.t.Cleanup(func() {
		server.Close()
		_ = records.Close()
	})
}

func describe(p *identity.Principal) string {
	return fmt.Sprintf("%s %s in %v with %v by %s", p.Type, p.Name, p.Groups, p.Scopes, p.SignIn)
}

func (f *fixture) change(edit func(*store.Tx)) {
	f.t.Helper()
	if err := f.gate.records.Update(f.t.Context(), audit.AdminChange{Action: "test"}, func(tx *store.Tx) error { edit(tx); return nil }); err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) putUser(user store.User) {
	f.change(func(tx *store.Tx) { store.Users.Put(tx, store.UserID(user.Name), user) })
}

func (f *fixture) awaitFailure(subject, cause string) {
	f.t.Helper()
	testbed.Eventually(f.t, "the journal has the failed sign-in: "+cause, func() bool {
		return slices.ContainsFunc(f.Events(f.t, "auth_failure"), func(e testbed.Event) bool {
			return e.SubjectID == subject && strings.Contains(e.Reason, cause)
		})
	})
}

type answer struct {
	t      *testing.T
	status int
	header http.Header
	body   string
	url    string // after any redirects
}

// send takes a URL or a route, and headers' names and values in turn.
func (f *fixture) send(client *http.Client, method, target string, headers ...string) answer {
	f.t.Helper()
	if strings.HasPrefix(target, "/") {
		target = f.URL + target
	}
	r := must(http.NewRequestWithContext(f.t.Context(), method, target, nil))
	for pair := range slices.Chunk(headers, 2) {
		if r.Header.Add(pair[0], pair[1]); pair[0] == "Host" {
			r.Host = pair[1]
		}
	}
	response, err := client.Do(r)
	if err != nil {
		f.t.Fatal(err)
	}
	defer response.Body.Close()
	return answer{f.t, response.StatusCode, response.Header, string(must(io.ReadAll(response.Body))), response.Request.URL.String()}
}

func (f *fixture) statement(headers ...string) answer {
	f.t.Helper()
	return f.send(f.HTTP, http.MethodPost, "/v1/statement", headers...)
}

func (f *fixture) bearer(token string) answer { return f.statement("Authorization", "Bearer "+token) }

func (f *fixture) basic(user, password string, headers ...string) answer {
	r := &http.Request{Header: http.Header{}}
	r.SetBasicAuth(user, password)
	return f.statement(append(headers, "Authorization", r.Header.Get("Authorization"))...)
}

func (a answer) is(status int, text string) answer {
	a.t.Helper()
	if a.status != status || !strings.Contains(a.body, text) {
		a.t.Fatalf("got %d %s\nwant %d with %q", a.status, a.body, status, text)
	}
	return a
}

var challengeLinks = regexp.MustCompile(`^Bearer x_redirect_server="([^",]+)", x_token_server="([^",]+)"`)

func (a answer) links() (open, poll string) {
	a.t.Helper()
	found := challengeLinks.FindStringSubmatch(a.header.Get("WWW-Authenticate"))
	if a.status != http.StatusUnauthorized || found == nil {
		a.t.Fatalf("got %d with %v, want a challenge to log in", a.status, a.header)
	}
	return found[1], found[2]
}

func (f *fixture) outcome(poll string) (result outcome) {
	f.t.Helper()
	if err := json.Unmarshal([]byte(f.send(f.HTTP, http.MethodGet, poll).is(http.StatusOK, "").body), &result); err != nil {
		f.t.Fatal(err)
	}
	return result
}

// logIn goes through the handshake, and returns the token that a client would get.
func (f *fixture) logIn() string {
	f.t.Helper()
	open, poll := f.statement().links()
	f.send(f.Browser(), http.MethodGet, open).is(http.StatusOK, "You are signed in")
	return f.outcome(poll).Token
}

// stepper is a browser that stops at each redirect.
func (f *fixture) stepper() *http.Client {
	browser := f.Browser()
	browser.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return browser
}

// step returns where a link redirects to.
func (f *fixture) step(browser *http.Client, link string) string {
	f.t.Helper()
	a := f.send(browser, http.MethodGet, link)
	if a.header.Get("Location") == "" {
		f.t.Fatalf("got %d %s, want a redirect", a.status, a.body)
	}
	return a.header.Get("Location")
}
