package conformance

import (
	"errors"
	"net/http"
	"slices"
	"testing"
	"time"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/store"
	"sluice/internal/testbed"
)

// This file is about people who come without a token: named by a service, or by an API key.

// withUsers returns a gateway that reads such people's groups from its users table.
func withUsers(t *testing.T, options testbed.GatewayOptions, groups map[string][]string) *ruled {
	t.Helper()
	options.Config += "\nauth: {directory: users}"
	r := prepareRuled(t, options)
	changeStore(t, r.Gateway, func(tx *store.Tx) {
		for name := range groups {
			store.Users.Put(tx, store.UserID(name), store.User{Name: name, Groups: groups[name]})
		}
	})
	noError(t, r.Start(t.Context()))
	return r
}

func changeStore(t *testing.T, g *testbed.Gateway, edit func(*store.Tx)) {
	t.Helper()
	cfg, err := config.Load(g.Path("gateway.yaml"))
	noError(t, err)
	records, err := store.Open(t.Context(), cfg, nil)
	noError(t, err)
	defer func() { _ = records.Close() }()
	noError(t, records.Update(t.Context(), audit.AdminChange{Action: "test"}, func(tx *store.Tx) error { edit(tx); return nil }))
}

func (r *ruled) actingAs(user string) *testbed.Client {
	service := r.service("dashboards")
	service.User = user
	return service
}

// withKey returns a session with a new API key, once the gateway knows that.
func (r *ruled) withKey(t *testing.T, owner string, scopes ...string) *testbed.Client {
	t.Helper()
	c := r.WithToken("").In("memory", r.schema)
	changeStore(t, r.Gateway, func(tx *store.Tx) {
		_, c.Token = store.NewKey(tx, store.Key{Owner: owner, OwnerType: "user", Issuer: testbed.IssuerName, Scopes: scopes, Expires: time.Now().Add(time.Hour)})
	})
	testbed.Eventually(t, "the key is accepted", func() bool { return statusOf(t, c, http.MethodHead, "/v1/statement", "") == http.StatusOK })
	return c
}

func statusOf(t *testing.T, c *testbed.Client, method, route, body string) int {
	t.Helper()
	reply, err := c.Do(t.Context(), method, c.URL+route, body)
	noError(t, err)
	return reply.Status
}

const regionalRules = `version: 1
roles:
  admin: {level: 5, unrestricted: true}
  emea: {can: [select], scope: [$S.*], filters: [{table: $S.pay, where: "region = 'EMEA'"}]}
  apac: {can: [select], scope: [$S.*], filters: [{table: $S.pay, where: "region = 'APAC'"}]}
  staff: {can: [select], scope: [$S.*]}
service_accounts:
  dashboards: {can: [select], scope: [$S.*], impersonate: {groups: [emea, apac]}}
`

func TestAServiceActsAsThePersonWhomItNames(t *testing.T) {
	r := withUsers(t, testbed.GatewayOptions{Governance: regionalRules}, map[string][]string{
		"carol": {"emea"}, "chen": {"apac"}, "sam": {"staff"}, "alice": {"emea", "admin"},
	})
	gets(t, r.service("dashboards"), amounts, allAmounts...)
	gets(t, r.actingAs("chen"), amounts, "1750")

	// Neither the service's own groups nor any that it claims for the person count.
	carol := r.actingAs("Carol")
	carol.Token = r.Issuer.Sign(testbed.Claims{"client_id": "dashboards", "groups": "staff"})
	carol.Header = http.Header{"X-Trino-Groups": {"admin"}, "X-Forwarded-Groups": {"admin"}}
	gets(t, carol, "SELECT current_user", "carol")
	gets(t, carol, amounts, "2400", "180")
	if e := r.Decision(t, amounts); e.SubjectID != "carol" || e.SubjectType != "user" || e.ActorID != "dashboards" || !slices.Equal(e.Groups, []string{"emea"}) {
		t.Errorf("got %s", e.JSON)
	}

	const refused = "unknown, shut out, or not one of those"
	for _, user := range []string{"sam", "alice", "stranger"} {
		isDenied(t, r.actingAs(user), amounts, "cannot impersonate user "+user, refused)
	}
	person := r.person("chen", "apac")
	person.User = "carol"
	gets(t, person, amounts, "1750")

	changeStore(t, r.Gateway, func(tx *store.Tx) {
		store.Users.Put(tx, "carol", store.User{Name: "carol", Groups: []string{"apac"}})
		store.Users.Put(tx, "chen", store.User{Name: "chen", Groups: []string{"apac"}, Deactivated: true})
	})
	testbed.Eventually(t, "carol has her new group", func() bool { return slices.Equal(carol.Must(t, amounts).Lines(), []string{"1750"}) })
	isDenied(t, r.actingAs("chen"), amounts, refused)
}

func TestAnAPIKeyOpensEveryEndpointUntilItsOwnerIsBlocked(t *testing.T) {
	r := withUsers(t, testbed.GatewayOptions{Governance: regionalRules + "scopes: {select: [read]}"}, map[string][]string{"carol": {"emea"}})
	key := r.withKey(t, "carol", "read")
	gets(t, key, amounts, "2400", "180")
	isDenied(t, r.withKey(t, "carol"), amounts, "scope")
	question := `{"resource": {"type": "dataset", "id": "` + r.expand("$S.pay") + `"}, "action": {"name": "read"}}`
	reply, err := key.Do(t.Context(), http.MethodPost, r.URL+"/v1/authorize", question)
	noError(t, err)
	mentions(t, string(reply.Body), `"allow":true`, "EMEA")

	changeStore(t, r.Gateway, func(tx *store.Tx) {
		block := store.Block{Kind: store.BlockUser, Name: "carol"}
		store.Blocks.Put(tx, block.ID(), block)
	})
	for _, c := range []*testbed.Client{key, r.person("carol", "emea")} {
		for route, body := range map[string]string{"/v1/statement": "SELECT 1", "/v1/authorize": question} {
			testbed.Eventually(t, "carol is refused at "+route, func() bool { return statusOf(t, c, http.MethodPost, route, body) == http.StatusUnauthorized })
		}
	}
}

func TestAnUnknownClaimIsNotTakenForAnAbsentOne(t *testing.T) {
	r := withUsers(t, testbed.GatewayOptions{Governance: `version: 1
masks: {own: {expression: "IF(claim('contractor') IS NULL, col)", types: [varchar]}}
roles:
  filtered: {can: [select], scope: [$S.*], filters: [{table: $S.pay, where: "region = coalesce(claim('region'), region)"}]}
  masked: {can: [select], scope: [$S.*], masks: [{column: $S.pay.email, mask: own}]}
service_accounts:
  dashboards: {impersonate: {groups: [filtered, masked]}}`}, map[string][]string{"fay": {"filtered"}, "max": {"masked"}})
	const hasEmail = "SELECT count(email) FROM pay"
	gets(t, r.person("fay", "filtered"), amounts, allAmounts...)
	gets(t, r.person("max", "masked"), hasEmail, "4")
	for _, fay := range []*testbed.Client{r.actingAs("fay"), r.withKey(t, "fay")} {
		isDenied(t, fay, amounts, "reads a claim")
	}
	for _, masked := range []*testbed.Client{r.actingAs("max"), r.withKey(t, "max")} {
		gets(t, masked, hasEmail, "0")
	}

	const rego = `package trino
allow := true
rowFilters contains {"expression": "amount < 200"} if input.context.identity.claims.contractor
`
	own := func(rules string) *testbed.Client {
		options := testbed.GatewayOptions{Config: "policy: {files: null, rego: rego}", Files: map[string]string{"rego/trino.rego": rules}}
		return withUsers(t, options, map[string][]string{"fay": nil}).withKey(t, "fay")
	}
	isDenied(t, own(rego), amounts, "reads claims")
	gets(t, own(rego+`rowFilters contains {"expression": "amount < 200"} if input.context.identity.claims._claims_unknown`), amounts, "180")
}

func TestARunningQueryOutlastsItsToken(t *testing.T) {
	g := testbed.StartGateway(t, testbed.GatewayOptions{Governance: "version: 1\nroles: {reader: {can: [select], scope: [tpch.tiny.*]}}"})
	g.Client("carol", "reader").Must(t, "SELECT * FROM tpch.tiny.nation") // so that the next is quick to start
	expires := time.Now().Add(3 * time.Second)
	c := g.WithToken(g.Issuer.Sign(testbed.Claims{"sub": "carol", "groups": "reader", "exp": expires.Unix()}))
	page, err := c.Submit(t.Context(), "SELECT * FROM tpch.tiny.nation")
	noError(t, err)
	time.Sleep(time.Until(expires))

	_, err = c.Submit(t.Context(), "SELECT 1")
	if refusal, ok := errors.AsType[*testbed.StatusError](err); !ok || refusal.Status != http.StatusUnauthorized {
		t.Errorf("a new statement got %v", err)
	}
	if result, err := c.Finish(t.Context(), page); err != nil || len(result.Rows) != 25 {
		t.Errorf("got %d rows, %v", len(result.Rows), err)
	}
}
