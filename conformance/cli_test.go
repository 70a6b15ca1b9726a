package conformance

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

func succeeds(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd.Args[1:], err, output)
	}
	return string(output)
}

func fails(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	output, err := cmd.CombinedOutput()
	if err == nil {
		t.Fatalf("%v did not fail:\n%s", cmd.Args[1:], output)
	}
	return string(output)
}

// withoutTrino returns the URL of a port on which nothing listens.
func withoutTrino(t *testing.T) string {
	address, err := testbed.FreeAddress()
	noError(t, err)
	return "http://" + address
}

func TestPolicyCheckComparesTheRulesWithTrino(t *testing.T) {
	const rules = `version: 1
roles:
  reader:
    can: [select]
    scope: [tpch.tiny.*]
    masks:
      - {column: tpch.tiny.customer.phon, mask: redact}
      - {column: tpch.tiny.customer.acctbal, mask: sha256}
      - {column: tpch.tiny.custmer.name, mask: redact}
    filters:
      - {table: tpch.tiny.orders, column: orderdate, op: LIKE, value: "1995%"}
      - {table: tpch.tiny.orders, where: "orderdate > current_date"}
`
	g := testbed.PrepareGateway(t, testbed.GatewayOptions{Governance: rules})
	mentions(t, fails(t, g.Command("policy", "check")),
		`governance.yaml:7:9: tpch.tiny.customer has no column "phon"; did you mean "phone"?`,
		"governance.yaml:8:9: mask sha256 is for varchar and char, and tpch.tiny.customer.acctbal is double",
		"governance.yaml:9:9: Trino has no table tpch.tiny.custmer",
		"governance.yaml:11:9: this operator or value does not fit orderdate, which is date",
		"data.trino.rowFilters", "data.authorize.storage")
	mentions(t, succeeds(t, g.Command("policy", "check", "--offline")), "No mistakes, 0 warnings.")
	if _, err := os.Stat(g.Path("data")); err == nil {
		t.Error("the check has created data_dir")
	}

	g = testbed.PrepareGateway(t, testbed.GatewayOptions{Governance: rules, TrinoURL: withoutTrino(t)})
	mentions(t, succeeds(t, g.Command("policy", "check")), "warning: tables, columns and types were not checked")
	mentions(t, fails(t, g.Command("policy", "check", "--strict")), "1 warning")

	g.Replace(t, "governance.yaml", strings.NewReplacer("filters", "filers", "sha256", "sha265").Replace(rules))
	mentions(t, fails(t, g.Command("policy", "check")), `:8:46: unknown mask "sha265"; did you mean "sha256"?`, `:10:5: unknown key "filers"`)
}

func TestPolicyTestSaysWhatDiffers(t *testing.T) {
	g := testbed.PrepareGateway(t, testbed.GatewayOptions{
		TrinoURL:   withoutTrino(t),
		Config:     "policy: {openmetadata: {url: '" + withoutTrino(t) + "', catalogs: [{service: a, database: b}]}}",
		Governance: "version: 1\nroles: {reader: {can: select, scope: lake.crm.*, masks: {tag: PII, mask: last4}}}",
	})
	mentions(t, fails(t, g.Command("policy", "test")), "there are no tests")

	g.Replace(t, "crm_test.yaml", `version: 1
tables: {lake.crm.people: {id: int, phone: varchar}}
tags: {PII: lake.crm.people.phone}
cases:
  - &pat {name: right, user: pat, groups: reader, sql: SELECT * FROM people, catalog: lake, schema: crm, expect: allow,
     masks: {lake.crm.people.phone: last4}}
  - {<<: *pat, name: another mask, masks: {lake.crm.people.phone: redact}}
  - {name: a typo, user: pat, groups: reader, sql: SELECT * FROM lake.crm.peple, expect: deny}
  - {name: another typo, user: pat, authorize: {type: storge, action: read}, expect: deny}
`)
	mentions(t, fails(t, g.Command("policy", "test", "-v")),
		"ok    "+g.Path("crm_test.yaml:5: right"),
		"FAIL  "+g.Path("crm_test.yaml:7: another mask"),
		"lake.crm.people.phone has the mask last4 from role reader (governance.yaml:2), and should have redact",
		"lake.crm.peple' does not exist", "no package authorize.storge", "3 of 4 tests failed")
}

func TestExplainShowsWhatTheGatewayWouldSend(t *testing.T) {
	r := startRuled(t, `roles: {reader: {can: [select], max_concurrent_queries: 5}}
projects:
  pay:
    scope: [$S.*]
    masks: [{column: $S.pay.email, mask: sha256}]
    filters: [{table: $S.pay, where: "region = claim('region')"}]`)
	sql := r.expand("SELECT email FROM $S.pay")
	output := succeeds(t, r.Command("explain", "--user", "pat", "--groups", "reader,pay", "--claim", "region=NA", sql))
	if len(r.Events(t, "policy_decision")) > 0 {
		t.Error("explain has written to the journal")
	}
	pat := r.bearer(testbed.Claims{"region": "NA"}, "reader", "/pay", "raeder", "sales-team")
	pat.Must(t, sql)
	mentions(t, output, "allowed", "5 at once", "from project pay (governance.yaml:6)", "region = 'NA'", "from project pay (governance.yaml:7)",
		r.Decision(t, sql).RewrittenSQL)

	mentions(t, succeeds(t, r.Command("explain", "--user", "pat", "--groups", "reader,pay", "--claim", "region=NA", "SELECT 1 FROM ("+sql+") AS t (n) WHERE CAST(n AS integer) > 0")),
		"Held back     CAST(n AS integer) > 0")

	byToken := r.Command("explain", "--token", "-")
	byToken.Stdin = strings.NewReader(pat.Token + "\n")
	mentions(t, succeeds(t, byToken), "pat (user)", testbed.IssuerName, "/pay        project pay",
		`raeder      matches no role or project; did you mean "reader"?`, "sales-team  matches no role or project\n")

	mentions(t, succeeds(t, r.Command("explain", "--user", "oscar", "--groups", "reader", sql)), "denied", "none of your roles or projects")
	mentions(t, fails(t, r.Command("explain", "--token", testbed.NewIssuer().Token("pat"), sql)), "signature")
	mentions(t, fails(t, r.Command("explain", "--user", "pat", "--groups", "reader", "SELECT FROM")), "line 1:8")
	mentions(t, fails(t, r.Command("explain", sql)), "say who asks")
}
