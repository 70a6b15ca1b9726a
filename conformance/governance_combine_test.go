package conformance

import (
	"crypto/md5"
	"crypto/sha512"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"sluice/internal/testbed"
)

// This file has a test for each rule under "How rules combine" in docs/governance.md.

// ruled is a gateway in front of one small table, pay. In its files, $S stands
// for the table's catalog and schema.
type ruled struct {
	*testbed.Gateway
	schema string
}

const createPay = `CREATE TABLE pay (email, card, region, amount) AS VALUES
	('amelie@example.com', '4242000011112222', 'EMEA', 2400),
	('bruno@example.com',  '4242000033334444', 'EMEA',  180),
	('chen@example.com',   '4242000055556666', 'APAC', 1750),
	('dana@example.com',   '4242000077778888', 'NA',   5200)`

var allAmounts = []string{"2400", "180", "1750", "5200"}

func prepareRuled(t *testing.T, options testbed.GatewayOptions, setup ...string) *ruled {
	t.Helper()
	r := &ruled{schema: testbed.Schema(t, "memory")}
	for _, sql := range append([]string{createPay}, setup...) {
		testbed.Direct(t).In("memory", r.schema).Must(t, sql)
	}
	options.Governance = r.expand(options.Governance)
	r.Gateway = testbed.PrepareGateway(t, options)
	return r
}

func startRuled(t *testing.T, rules string, setup ...string) *ruled {
	t.Helper()
	r := prepareRuled(t, testbed.GatewayOptions{Governance: "version: 1\n" + rules}, setup...)
	noError(t, r.Start(t.Context()))
	return r
}

func (r *ruled) expand(text string) string { return strings.ReplaceAll(text, "$S", "memory."+r.schema) }

func (r *ruled) person(name string, groups ...string) *testbed.Client {
	return r.Client(name, groups...).In("memory", r.schema)
}

func (r *ruled) service(client string) *testbed.Client {
	return r.WithToken(r.Issuer.ServiceToken(client)).In("memory", r.schema)
}

// bearer is the person pat, with further claims.
func (r *ruled) bearer(claims testbed.Claims, groups ...string) *testbed.Client {
	claims["sub"], claims["groups"] = "pat", groups
	return r.WithToken(r.Issuer.Sign(claims)).In("memory", r.schema)
}

func gets(t *testing.T, c *testbed.Client, sql string, lines ...string) {
	t.Helper()
	sameLines(t, c.Must(t, sql).Lines(), lines)
}

func isDenied(t *testing.T, c *testbed.Client, sql string, parts ...string) {
	t.Helper()
	failsWith(t, c.Query(t, sql), "PERMISSION_DENIED", parts...)
}

const (
	amounts   = "SELECT amount FROM pay"
	amelie    = "SELECT email, card FROM pay WHERE amount = 2400"
	inClear   = "amelie@example.com|4242000011112222"
	insertPay = "INSERT INTO pay VALUES ('e@example.com', '1', 'EMEA', 1)"
)

func TestAccessNeedsARoleASourceAndAClientScope(t *testing.T) {
	r := startRuled(t, `
roles:
  admin: {level: 9, unrestricted: true}
  reader: {level: 1, can: [select]}
  viewer: {level: 1, can: [select], scope: [$S.pay]}
  editor: {level: 2, inherits: [viewer], can: [modify]}
  manager: {level: 3, inherits: [editor], groups: [/org/leads]}
projects: {pay: {scope: [$S.*]}}
scopes: {select: [query], modify: [write], create: [write]}`)
	with := func(scope string, groups ...string) *testbed.Client {
		return r.bearer(testbed.Claims{"scope": scope}, groups...)
	}
	gets(t, with("query", "reader", "/pay"), amounts, allAmounts...)
	isDenied(t, with("query", "pay"), amounts, "none of your groups is a role")
	isDenied(t, with("query", "reader", "a-team"), amounts, "none of your roles or projects")
	isDenied(t, with("openid", "reader", "pay"), amounts, "OAuth scopes")
	isDenied(t, with("query", "admin"), insertPay, "OAuth scopes [write]")
	isDenied(t, with("query write", "viewer"), insertPay, "gives insert")

	manager := with("query write", "org/leads")
	manager.Must(t, insertPay)
	gets(t, manager, "SELECT count(*) FROM pay", "5")
}

func TestSourcesAddUp(t *testing.T) {
	r := startRuled(t, `
roles:
  reader: {can: [select], scope: [$S.notes]}
  writer: {can: [select, modify], scope: [$S.drafts]}
projects:
  pay: {scope: [$S.pay]}
  old: {scope: [$S.old], archived: true}`,
		"CREATE TABLE notes AS SELECT 1 n", "CREATE TABLE drafts AS SELECT 2 n", "CREATE TABLE old AS SELECT 3 n")
	pat := r.person("pat", "reader", "writer", "pay", "old")
	gets(t, pat, "SELECT * FROM notes, drafts, old, (SELECT count(*) FROM pay)", "1|2|3|4")
	pat.Must(t, insertPay)
	pat.Must(t, "INSERT INTO drafts VALUES 1")
	isDenied(t, pat, "INSERT INTO notes VALUES 1", "gives insert")
	isDenied(t, pat, "INSERT INTO old VALUES 1", "gives insert")
	isDenied(t, r.person("pat", "reader", "pay"), insertPay, "gives insert")
}

func TestTheHighestRoleThatReachesTheTableDecides(t *testing.T) {
	r := startRuled(t, `
roles:
  elsewhere: {level: 9, can: [select], scope: [tpch.tiny.*]}
  senior: {level: 3, can: [select], scope: [$S.pay]}
  cards: {level: 2, can: [select], scope: [$S.pay], masks: [{column: $S.pay.card, mask: last4}]}
  emails: {level: 2, can: [select], scope: [$S.pay], masks: [{column: $S.pay.email, mask: redact}]}
  junior:
    level: 1
    can: [select]
    scope: [$S.report]
    masks: [{column: $S.pay.card, mask: null}]
    filters: [{table: $S.pay, where: amount > 2000}]`,
		"CREATE VIEW report AS SELECT card, amount FROM pay")
	gets(t, r.person("pat", "senior", "cards", "emails"), amelie, inClear)
	gets(t, r.person("pat", "cards", "emails"), amelie, "***REDACTED***|****2222")
	gets(t, r.person("pat", "elsewhere", "cards"), amelie, "amelie@example.com|****2222")
	gets(t, r.person("pat", "elsewhere", "junior"), "SELECT * FROM report", "NULL|2400", "NULL|5200")
}

func TestAMemberGetsItsProjectsRulesAndAnOutsiderAll(t *testing.T) {
	r := startRuled(t, `
roles:
  member: {can: [select]}
  roamer: {can: [select], scope: [$S.pay]}
  viewer: {can: [select], scope: [$S.report]}
projects:
  emails: {scope: [$S.pay], masks: [{column: $S.pay.email, mask: redact}]}
  cards: {scope: [$S.pay], masks: [{column: $S.pay.card, mask: first4}]}`,
		"CREATE VIEW report AS "+amelie)
	const both = "***REDACTED***|4242****"
	gets(t, r.person("pat", "member", "emails"), amelie, "***REDACTED***|4242000011112222")
	gets(t, r.person("pat", "member", "emails", "cards"), amelie, both)
	gets(t, r.person("pat", "roamer"), amelie, both)
	gets(t, r.person("pat", "viewer"), "SELECT * FROM report", both)

	output, _ := r.Command("policy", "check").CombinedOutput()
	mentions(t, string(output), r.expand(`warning: project "cards" also covers $S.pay.email and does not protect it`))
}

func TestTheMostRestrictiveMaskWins(t *testing.T) {
	const email = "amelie@example.com"
	// From the weakest up: each role adds its mask to those before it.
	ladder := []struct{ mask, want string }{
		{"first4", "amel****"},
		{"last4", "****.com"},
		{"year", "NULL"}, // which does not fit text
		{"md5", fmt.Sprintf("%X", md5.Sum([]byte(email)))},
		{"sha256", sha256Hex(email)},
		{"sha512", fmt.Sprintf("%X", sha512.Sum512([]byte(email)))},
		{"stars", "***"},
		{"redact", "***REDACTED***"},
		{"null", "NULL"},
	}
	rules := []byte(`
masks:
  stars: {expression: "'***'"}
  domain: {expression: "'*@' || split_part(col, '@', 2)"}
roles:
  domain-mask: {can: select, scope: $S.*, masks: {column: $S.*.email, mask: domain}}
`)
	for _, step := range ladder {
		rules = fmt.Appendf(rules, "  %s-mask: {can: select, scope: $S.*, masks: {column: $S.*.email, mask: %[1]s}}\n", step.mask)
	}
	r := startRuled(t, string(rules))
	const sql = "SELECT email FROM pay WHERE amount = 2400"
	var groups []string
	for _, step := range ladder {
		groups = append(groups, step.mask+"-mask")
		gets(t, r.person("pat", groups...), sql, step.want)
	}
	gets(t, r.person("pat", "domain-mask"), sql, "*@example.com")
	gets(t, r.person("pat", "domain-mask", "first4-mask"), sql, "NULL")
}

func TestFiltersAreJoinedByAnd(t *testing.T) {
	r := startRuled(t, `
roles:
  reader: {can: [select], filters: [{table: "*.*.pay", where: "region = 'NA' OR region = 'EMEA'"}]}
projects:
  pay:
    scope: [$S.*]
    filters: [{table: $S.pay, column: amount, op: ">", value: 1000}, {table: $S.p*, where: amount < 5000 OR false}]`)
	gets(t, r.person("pat", "reader", "pay"), amounts, "2400")
}

func TestAnOverrideReplacesItsProjectsFiltersUntilItExpires(t *testing.T) {
	const rules = `version: 1
roles:
  reader: {can: [select], filters: [{table: $S.pay, where: amount > 1000}]}
projects:
  pay:
    scope: [$S.*]
    masks: [{column: $S.pay.email, mask: redact}]
    filters: [{table: $S.pay, where: "region = 'EMEA'"}]
overrides:
  - {name: ticket-7, user: Carol, project: pay, table: $S.pay, where: "region <> 'APAC'", reason: Audit, approved_by: dpo, expires: %q}
`
	r := prepareRuled(t, testbed.GatewayOptions{Governance: fmt.Sprintf(rules, "2999-01-01")})
	noError(t, r.Start(t.Context()))
	carol := r.person("carol", "reader", "pay")
	gets(t, carol, "SELECT amount, email FROM pay", "2400|***REDACTED***", "5200|***REDACTED***")
	gets(t, r.person("bob", "reader", "pay"), amounts, "2400")

	// On a slow machine the override may end before it is seen cached; then take longer.
	for lasts := 2 * time.Second; ; lasts *= 2 {
		end, revisions := time.Now().Add(lasts), len(r.Events(t, "policy_changed"))
		r.Replace(t, "governance.yaml", r.expand(fmt.Sprintf(rules, end.Format(time.RFC3339Nano))))
		var changes []testbed.Event
		testbed.Eventually(t, "the edit is in force", func() bool {
			carol.Must(t, amounts)
			changes = r.Events(t, "policy_changed")
			return len(changes) > revisions && r.Decision(t, amounts).PolicyRevision == changes[revisions].PolicyRevision
		})
		lines := carol.Must(t, amounts).Lines()
		if time.Now().After(end) {
			continue
		}
		sameLines(t, lines, []string{"2400", "5200"})
		if before := r.Decision(t, amounts); !before.Cached || !slices.Equal(before.Tables[0].Overrides, []string{"ticket-7"}) {
			t.Errorf("before the end: %s", before.JSON)
		}
		time.Sleep(time.Until(end))
		gets(t, carol, amounts, "2400")
		if after := r.Decision(t, amounts); after.PolicyRevision != changes[revisions].PolicyRevision || after.Tables[0].Overrides != nil {
			t.Errorf("after the end: %s", after.JSON)
		}
		return
	}
}

func TestAServiceAccountIsFreeOnlyInItsOwnProject(t *testing.T) {
	r := startRuled(t, `
projects:
  pay:
    scope: [$S.*]
    masks: [{column: $S.pay.email, mask: redact}]
    filters: [{table: $S.pay, where: amount > 2000}]
  other: {scope: [tpch.tiny.*]}
service_accounts:
  loader: {project: pay, can: [select], masks: [{column: $S.pay.card, mask: last4}]}
  visitor: {project: other, can: [select], scope: [$S.pay]}`)
	gets(t, r.service("loader"), amelie, "amelie@example.com|****2222")
	keycloak := r.Issuer.Sign(testbed.Claims{"sub": "1", "client_id": "loader", "preferred_username": "service-account-loader"})
	gets(t, r.WithToken(keycloak).In("memory", r.schema), amounts, allAmounts...)
	gets(t, r.service("visitor"), "SELECT email, amount FROM pay", "***REDACTED***|2400", "***REDACTED***|5200")

	isDenied(t, r.person("loader"), amounts)
	isDenied(t, r.bearer(testbed.Claims{"client_id": "loader"}), amounts)
	isDenied(t, r.service("stranger"), amounts)
}

// The gateway has no source for a named person's groups, so under the built-in
// rules it can only refuse. What matters is that it never falls back on the service.
func TestAServiceThatNamesAUserIsNeverRunAsItself(t *testing.T) {
	r := startRuled(t, `
roles: {reader: {can: [select], scope: [$S.*]}}
service_accounts:
  dashboards: {can: [select], scope: [$S.*], impersonate: {groups: [reader]}}
  loader: {can: [select], scope: [$S.*]}`)
	for client, reason := range map[string]string{"dashboards": "no trusted source", "loader": "only a service account with impersonate"} {
		service := r.service(client)
		gets(t, service, amelie, inClear)
		service.User = "carol"
		isDenied(t, service, amelie, "cannot impersonate user carol", reason)
	}
}

func TestAClaimIsALiteral(t *testing.T) {
	r := startRuled(t, `
roles:
  one: {can: [select], scope: [$S.*], filters: [{table: $S.pay, where: "region = claim('region')"}]}
  many: {can: [select], scope: [$S.*], filters: [{table: $S.pay, where: "contains(claim('regions'), region)"}]}
  floor: {can: [select], scope: [$S.*], filters: [{table: $S.pay, where: "amount > 2000-claim('org.margin')"}]}`)
	gets(t, r.bearer(testbed.Claims{"region": "APAC"}, "one"), amounts, "1750")
	gets(t, r.bearer(testbed.Claims{}, "one"), amounts)
	gets(t, r.bearer(testbed.Claims{"region": "x' OR 'a' = 'a"}, "one"), amounts)
	gets(t, r.bearer(testbed.Claims{"regions": []string{"NA", "APAC", "') OR true --"}}, "many"), amounts, "1750", "5200")
	gets(t, r.bearer(testbed.Claims{"regions": []string{}}, "many"), amounts)
	gets(t, r.bearer(testbed.Claims{}, "many"), amounts)
	gets(t, r.bearer(testbed.Claims{"org": map[string]int{"margin": -1000}}, "floor"), amounts, "5200")
}

func TestLimitsQueueRefuseAndStick(t *testing.T) {
	r := prepareRuled(t, testbed.GatewayOptions{Config: "queries: {max_queued: 1}", Governance: `version: 1
roles:
  single: {can: [select], scope: [$S.*], max_concurrent_queries: 1}
  sized: {can: [select], scope: [$S.*], max_query_memory: 1GB, client_tags: [medium]}
service_accounts:
  rationed: {can: [select], scope: [$S.*], max_queries_per_minute: 1}`})
	noError(t, r.Start(t.Context()))

	single := r.person("sam", "single")
	running, _ := untilRows(t, single)
	waiting, err := single.Submit(t.Context(), amounts)
	noError(t, err)
	waiting, err = single.Fetch(t.Context(), waiting.NextURI)
	noError(t, err)
	if waiting.Stats["state"] != "QUEUED" || waiting.Data != nil {
		t.Errorf("the second query: %s", waiting.Body)
	}
	failsWith(t, single.Query(t, amounts), "QUERY_QUEUE_FULL")
	answersWith(t, single, http.MethodDelete, running.NextURI, http.StatusNoContent)
	result, err := single.Finish(t.Context(), waiting)
	noError(t, err)
	sameLines(t, result.Lines(), allAmounts)

	gets(t, r.service("rationed"), amounts, allAmounts...)
	failsWith(t, r.service("rationed").Query(t, amounts), "QUERY_REJECTED", "minute")

	sized := r.person("sue", "sized")
	isDenied(t, sized, "SET SESSION query_max_memory = '9GB'", "set by policy")
	sized.Header = http.Header{"X-Trino-Client-Tags": {"large"}}
	page, _ := untilRows(t, sized)
	seen, err := testbed.Direct(t).Do(t.Context(), http.MethodGet, testbed.Trino(t)+"/v1/query/"+page.ID, "")
	noError(t, err)
	answersWith(t, sized, http.MethodDelete, page.NextURI, http.StatusNoContent)
	mentions(t, string(seen.Body), `"clientTags":["medium"]`, `"query_max_memory":"1GB"`)
	sized.Properties = map[string]string{"query_max_memory": "9GB"}
	isDenied(t, sized, amounts, "set by policy")
}
