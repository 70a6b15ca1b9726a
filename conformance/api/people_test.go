package api

import (
	"errors"
	"regexp"
	"strings"
	"testing"

	"sluice/internal/config"
	"sluice/internal/store"
	"sluice/internal/testbed"
)

var bootstrapToken = regexp.MustCompile(`bootstrap_token=(\w+)`)

func TestAnOpsUserByARoleEndsTheBootstrap(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	token := bootstrapToken.FindStringSubmatch(s.Log())[1]
	s.otto.get(t, "/api/me").has("tier", "ops")
	s.nobody.call(t, "POST /api/users/bootstrap", object{"token": token, "name": "oscar"}).is(409, "rule", "bootstrapped")

	if err := errors.Join(s.Stop(), s.Start(t.Context())); err != nil {
		t.Fatal(err)
	}
	if tokens := bootstrapToken.FindAllString(s.Log(), -1); len(tokens) != 1 {
		t.Errorf("two starts have logged %d tokens", len(tokens))
	}
}

func TestUsersTiersAndKeys(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{Config: "auth: {directory: users}"})
	token := bootstrapToken.FindStringSubmatch(s.Log())[1]
	s.nobody.call(t, "POST /api/users/bootstrap", object{"token": "mistyped", "name": "oscar"}).is(401)
	root := s.as("root")
	root.get(t, "/api/me").has("tier", "analyst")
	s.nobody.call(t, "POST /api/users/bootstrap", object{"token": token, "name": "root"}).is(201, "tier", "ops")
	s.nobody.call(t, "POST /api/users/bootstrap", object{"token": token, "name": "oscar"}).is(409, "rule", "bootstrapped")
	root.get(t, "/api/me").has("tier", "ops")

	s.ada.call(t, "POST /api/users", object{"name": "ada", "tier": "admin"}).is(403, "rule", "own_tier")
	s.ada.call(t, "POST /api/users", object{"name": "friend", "tier": "ops"}).is(403, "rule", "tier")
	s.ada.call(t, "DELETE /api/users/root", nil).is(403, "rule", "tier")
	s.ada.call(t, "POST /api/blocks", object{"kind": "user", "name": "ROOT", "reason": "r"}).is(403, "tier_needed", "ops")
	root.create(t, "/api/users", object{"name": "otto", "groups": []string{"operators"}})
	s.ada.call(t, "POST /api/blocks", object{"kind": "user", "name": "otto", "reason": "r"}).is(403, "tier_needed", "ops")
	root.call(t, "PUT /api/users/root", object{"name": "root"}, "If-Match", "*").is(409, "rule", "last_ops")

	robot := caller{s.WithToken(s.Issuer.ServiceToken("robot"))}
	s.ada.call(t, "POST /api/grants", grantOf("operator", "server", "service:robot")).is(403)
	root.create(t, "/api/grants", grantOf("operator", "server", "service:robot"))
	robot.get(t, "/api/ops/state")

	s.carol.call(t, "POST /api/keys", object{}).is(409, "rule", "directory")
	s.ada.create(t, "/api/users", object{"name": "carol", "groups": []string{"analyst", "sales"}})
	s.carol.call(t, "POST /api/keys", object{"scopes": []string{"more"}}).is(400, "field", "scopes")
	made := s.carol.call(t, "POST /api/keys", object{"label": "laptop"}).is(201)
	key := caller{s.WithToken(made.at("secret"))}
	key.gets(t, countNations, "5")
	key.call(t, "POST /api/keys", object{}).is(403, "rule", "sign_in")
	s.oscar.call(t, "GET /api/keys/"+made.at("id"), nil).is(403, "owner", "user:carol", "tier", "analyst")
	neverMentions(t, string(s.ada.get(t, "/api/keys").has("items.*.label", "laptop").body)+s.changes(t), made.at("secret"), token)

	s.ada.call(t, "DELETE /api/users/carol?reason=has+left", nil).is(200, "deactivated", "true")
	key.call(t, "GET /api/me", nil).is(401)
	s.carol.call(t, "GET /api/me", nil).is(401)
	mentions(t, s.changes(t), `"action":"user.deactivate","reason":"has left"`, `"action":"user.bootstrap"`)

	// Shutting out the only ops user must not revive the token.
	succeeds(t, s.Command("block", "user", "root", "--reason", "an incident"))
	testbed.Eventually(t, "the block holds", func() bool { return root.call(t, "GET /api/me", nil).status == 401 })
	s.nobody.call(t, "POST /api/users/bootstrap", object{"token": token, "name": "oscar"}).is(409)
}

func TestATokenThatMayOnlyReadCannotUseItsTier(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{Governance: "scopes: {select: [read], modify: [write]}\n"})
	with := func(scope string) caller {
		return caller{s.WithToken(s.Issuer.Sign(testbed.Claims{"sub": "1", "preferred_username": "otto", "groups": []string{"operators"}, "scope": scope}))}
	}
	with("read").get(t, "/api/users")
	with("read").call(t, "POST /api/ops/jobs/purge-keys/run", nil).is(403, "rule", "scopes")
	with("read").call(t, "POST /api/masks", maskOn("name", "md5")).is(403, "rule", "scopes")
	with("read").call(t, "DELETE "+s.carol.create(t, "/api/drafts", draftOf()), nil).is(403, "rule", "scopes")
	with("write").create(t, "/api/masks", maskOn("name", "md5"))
}

func TestExportsHoldOnlyWhatTheirOwnerMayRead(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	s.carol.Must(t, "SELECT phone FROM tpch.tiny.customer LIMIT 1")
	s.olga.Must(t, countRegions)
	export := func(c caller, query object) (job, text string) {
		job = c.awaitExport(t, c.create(t, "/api/export-jobs", query))
		return job, string(c.get(t, job+"/download").body)
	}
	_, own := export(s.carol, object{"format": "jsonl"})
	mentions(t, own, "SELECT phone")
	neverMentions(t, own, "olga", "REDACTED", "rewritten_sql")

	auditor := s.ada.create(t, "/api/grants", grantOf("auditor", "server", "user:oscar"))
	job, all := export(s.oscar, object{"format": "jsonl"})
	mentions(t, all, "olga", "REDACTED", "rewritten_sql")
	s.ada.call(t, "DELETE "+auditor, nil).is(200)
	s.oscar.call(t, "GET "+job+"/download", nil).is(403, "rule", "ReadAudit")

	if _, csv := export(s.ada, object{"table": "region", "events": []string{"policy_decision"}}); strings.Count(csv, "\n") != 2 || !strings.Contains(csv, countRegions) {
		t.Errorf("want a header and Olga's query:\n%s", csv)
	}
	s.ada.call(t, "POST /api/export-jobs", object{"since": "yesterdy"}).is(400, "field", "since")
	s.ada.call(t, "POST /api/export-jobs", object{"events": []string{"decisions"}}).is(400)
	if count := s.nobody.get(t, "/api/export-jobs/pending-count").body; string(count) != "0\n" {
		t.Errorf("the count is %q", count)
	}
}

func TestADeletedExportLeavesTheStore(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	cfg, err := config.Load(s.Path("gateway.yaml"))
	noError(t, err)
	records, err := store.Open(t.Context(), cfg, nil)
	noError(t, err)
	defer func() { noError(t, records.Close()) }()
	chunks := func() int {
		tickets, err := records.Tickets(t.Context(), "export/")
		noError(t, err)
		return len(tickets)
	}
	export := func() string { return s.carol.awaitExport(t, s.carol.create(t, "/api/export-jobs", object{})) }
	gone, kept := export(), export()
	s.carol.call(t, "DELETE "+gone, nil).is(200)
	export() // which runs after the deletion has been seen
	if got := chunks(); got != 2 {
		t.Errorf("two jobs have %d chunks", got)
	}
	s.carol.get(t, kept+"/download")
}

func TestBulkDelete(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	for _, name := range []string{"test-1", "Test-2", "real"} {
		s.carol.create(t, "/api/drafts", object{"name": name})
	}
	s.oscar.create(t, "/api/drafts", object{"name": "test-3"})
	s.olga.create(t, "/api/grants", grantOf("select", "tpch.tiny.region", "user:carol"))
	const bulk = "DELETE /api/admin/resources/bulk?"
	s.ada.call(t, bulk+"prefix=test-", nil).is(400, "field", "reason")
	s.ada.call(t, bulk+"reason=all", nil).is(400, "field", "type")
	s.ada.call(t, bulk+"owner=carol&reason=r&dry_run=true", nil).is(200, "count", "3")
	s.ada.call(t, bulk+"owner=carol&prefix=test-&reason=tidying", nil).is(200, "count", "2")
	s.ada.get(t, "/api/drafts").has("items.*.name", "real,test-3")
	s.ada.call(t, bulk+"owner=carol&type=grant&reason=r", nil).is(200, "items.*.name", "tpch.tiny.region")
	s.carol.isRefused(t, countRegions)
	mentions(t, s.changes(t), `"action":"bulk.delete","reason":"tidying"`)
}
