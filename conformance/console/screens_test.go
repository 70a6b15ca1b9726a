package console

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"sluice/internal/testbed"
)

const hostile = `<img src=x onerror=alert(1)>'&amp;</td>`

// TestEveryScreen uses what the story does not, with markup wherever text can be given.
func TestEveryScreen(t *testing.T) {
	s := startSite(t)
	s.signIn("otto")
	s.sees("Nothing here that you can see")
	s.photograph("catalog-empty")
	for _, step := range []func(){s.keepUsers, s.keepRules, s.proposeAndApprove, s.stopQuery, s.changeSettings, s.needToken, s.keepKeys, s.showErrors} {
		step()
	}
}

func (s *site) seesAsText(name string) {
	s.t.Helper()
	s.sees(hostile)
	s.await(`return !document.querySelector("main img, dialog img")`)
	s.photograph(name)
}

func (s *site) keepUsers() {
	s.click("Users")
	for _, name := range []string{"carol", hostile} {
		s.click("Add user")
		s.enter("Name", name)
		s.enter("Groups", "analyst\nsales")
		s.submit("Save")
	}
	s.seesAsText("users")
	s.click("Add user")
	s.enter("Name", "carol")
	s.click("Save")
	s.sees("already exists")
	s.press(kb.Escape)
}

func (s *site) keepKeys() {
	s.switchTo("carol")
	s.click("API keys")
	s.click("New key")
	s.enter("Label", hostile)
	s.click("Make key")
	s.sees("It is not shown again")
	secret, err := evaluate[string](s.browser, `return labelled("Key").value`)
	noError(s.t, err)
	s.press(kb.Escape)
	s.seesAsText("keys")
	useKey := func() int {
		reply, err := s.WithToken(secret).Do(s.t.Context(), http.MethodGet, s.URL+"/api/me", "")
		noError(s.t, err)
		return reply.Status
	}
	before := useKey()
	s.click("Revoke")
	s.submit("Revoke")
	s.sees("No keys")
	if after := useKey(); before != http.StatusOK || after != http.StatusUnauthorized {
		s.t.Errorf("the key got %d, and %d once it was revoked", before, after)
	}
}

func (s *site) keepRules() {
	s.click("Grants")
	s.click("Grant")
	s.enter("Grantee", "oscar")
	s.enter("Object", "tpch.tiny.region")
	s.enter("Reason", hostile)
	s.submit("Grant")
	s.seesAsText("grants")

	s.click("Overrides")
	s.click("Add override")
	s.enter("User", hostile)
	s.choose("Column", "name")
	s.enter("Value", hostile)
	s.enter("Reason", hostile)
	s.choose("Takes effect", "In a new draft")
	s.photograph("add-override")
	s.submit("Add override")
	s.sees("+ user: "+hostile, "No recent statement would be decided otherwise")
	s.click("Apply")
	s.submit("Apply")
	s.click("Drafts")
	s.sees("Changes that are not in force")
	s.seesAsText("drafts")
	s.click("Overrides")
	s.sees("Expires in")
	s.seesAsText("overrides-hostile")
}

func (s *site) proposeAndApprove() {
	s.switchTo("olga")
	s.click("Grants")
	s.click("Grant")
	s.enter("Grantee", "olga")
	s.choose("On a", "project")
	s.enter("Object", "sales")
	s.enter("Reason", hostile)
	s.submit("Grant")
	s.sees("Nothing has changed yet")

	s.switchTo("otto")
	s.click("Requests")
	s.sees("+ grantee: user:olga")
	s.seesAsText("proposals")
	s.click("Approve")
	s.submit("Approve")
	s.sees("No change is waiting")
	s.Client("olga", "analyst").Must(s.t, "SELECT count(*) FROM tpch.tiny.nation")
}

func (s *site) stopQuery() {
	s.click("Running queries")
	s.sees("Nothing is running")
	page, err := s.carol.Submit(s.t.Context(), "SELECT 1 -- "+hostile+"\u202e\u200f\r+ 1")
	noError(s.t, err)
	s.sees(`\u202e\u200f\u000d+ 1`)
	s.seesAsText("queries")
	s.click("Stop")
	s.submit("Stop")
	s.sees("Nothing is running")
	if result, err := s.carol.Finish(s.t.Context(), page); err == nil && result.Error == nil {
		s.t.Error("the query that was stopped ran to its end")
	}
	s.open("/decisions?text=" + url.QueryEscape(hostile))
	s.seesAsText("decisions-hostile")
}

func (s *site) changeSettings() {
	s.click("Settings")
	s.click("Edit concurrency")
	s.enter("Queries at once, for each user", "17")
	s.submit("Save")
	s.sees("17", "Housekeeping")
	s.click("Edit maintenance")
	s.enter("Message", hostile)
	s.await(`labelled("Refuse new statements").click(); return true`)
	s.submit("Save")
	s.sees("new statements are refused")
	s.seesAsText("settings")
	if _, err := s.carol.Exec(s.t.Context(), "SELECT 1"); err == nil || !strings.Contains(err.Error(), hostile) {
		s.t.Errorf("during maintenance a statement got %v", err)
	}
}

func (s *site) needToken() {
	const post = `const { csrf_token } = await (await fetch("/console/session")).json();
		const token = { none: "", wrong: csrf_token.replace(/.$/, "x"), right: csrf_token }[a];
		const headers = { "Content-Type": "application/json", ...(token && { "X-CSRF-Token": token }) };
		return (await fetch("/api/users", { method: "POST", headers, body: JSON.stringify({ name: a }) })).status`
	for token, want := range map[string]int{"none": http.StatusForbidden, "wrong": http.StatusForbidden, "right": http.StatusCreated} {
		if got, err := evaluate[int](s.browser, post, token); got != want {
			s.t.Errorf("a change with the %s token got %d (%v), want %d", token, got, err, want)
		}
	}
}

func (s *site) showErrors() {
	s.open("/drafts?id=" + url.QueryEscape(hostile))
	s.sees("Not found", "There is no draft")
	s.seesAsText("error")
	s.open("/nothing")
	s.sees("There is no such screen")
	s.open("/users")
	s.sees("You do not have access to this")
	s.Kill()
	s.click("Grants")
	s.sees("The gateway cannot be reached")
}

func TestThePageHasAStrictPolicy(t *testing.T) {
	g := testbed.StartGateway(t, testbed.GatewayOptions{Governance: governance})
	for path, want := range map[string]int{"": 200, "/grants": 200, "/static/main.js": 200, "/static/": 404, "/static/console.go": 404} {
		reply, err := g.WithToken("").Do(t.Context(), http.MethodGet, g.URL+"/console"+path, "")
		noError(t, err)
		policy := reply.Header.Get("Content-Security-Policy")
		if reply.Status != want || !strings.Contains(policy, "default-src 'none'") || !strings.Contains(policy, "trusted-types 'none'") || strings.Contains(policy, "unsafe") {
			t.Errorf("%s: got %d with the policy %q", path, reply.Status, policy)
		}
	}
}
