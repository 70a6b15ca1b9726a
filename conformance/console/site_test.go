package console

import (
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"sluice/internal/testbed"
)

// Olga keeps the project's rules, and Carol works on it. Otto has the ops tier, and no data.
const governance = `version: 1
two_person: true
roles:
  analyst:   {can: [select]}
  operators: {tier: ops}
  root:      {tier: admin, unrestricted: true}
tags:
  PII: [tpch.tiny.customer.phone, tpch.tiny.customer.name]
projects:
  sales:
    scope: [tpch.tiny.customer, tpch.tiny.nation, tpch.tiny.orders]
    deny_columns: [tpch.tiny.customer.address]
    filters: [{table: tpch.tiny.customer, column: custkey, op: "<=", value: 6}]
grants:
  - {grantee: "user:olga", privilege: security_admin, object: "project:sales"}
`

var groups = map[string][]string{"olga": {"analyst"}, "carol": {"analyst", "sales"}, "otto": {"operators"}}

type site struct {
	*testbed.Gateway
	*browser
	provider *testbed.Provider
	carol    *testbed.Client
}

func startSite(t *testing.T) *site {
	provider := testbed.StartProvider(t)
	g := testbed.StartGateway(t, testbed.GatewayOptions{Governance: governance, Config: provider.Config() + "  directory: users\n"})
	s := &site{Gateway: g, provider: provider, browser: startBrowser(t), carol: g.WithToken(provider.Token("carol", groups["carol"]...))}
	s.carol.User = "carol"
	s.open("")
	return s
}

func (s *site) open(screen string) {
	s.t.Helper()
	s.do(chromedp.Navigate(s.URL + "/console" + screen))
}

func (s *site) signIn(user string) {
	s.t.Helper()
	s.provider.SignInAs(user, groups[user]...)
	s.click("Sign in")
	s.await(`return !!idle && document.querySelector(".who strong").innerText === a`, user)
}

func (s *site) switchTo(user string) {
	s.t.Helper()
	s.click("Sign out")
	s.await(`return document.title.startsWith("You are signed out")`)
	s.open("/overrides")
	s.signIn(user)
}

func (s *site) carolGets(want ...string) {
	s.t.Helper()
	var got []string
	for _, row := range s.carol.Must(s.t, customers).Rows {
		got = append(got, strings.Join(row.Text(), " "))
	}
	if !slices.Equal(got, want) {
		s.t.Fatalf("%s gives %q, want %q", customers, got, want)
	}
}

func (s *site) neverSees(texts ...string) {
	s.t.Helper()
	for _, text := range texts {
		if page := s.text(); strings.Contains(page, text) {
			s.t.Errorf("%q should not be in:\n%s", text, page)
		}
	}
}
