package conformance

import (
	"strings"
	"testing"

	"sluice/internal/testbed"
)

func TestServeReportsRulesThatMatchNothing(t *testing.T) {
	r := prepareRuled(t, testbed.GatewayOptions{Config: "trino: {schema_cache_ttl: 1s}", Governance: `version: 1
projects:
  pay:
    scope: [$S.*]
    masks:
      - {column: $S.pay.card, mask: last4}
      - {column: "*.*.*.email", mask: redact}
      - {column: "*.*.*.phone", mask: redact}
      - {column: $S.pai.card, mask: last4}
      - {column: $S.pay.iban, mask: last4, if_exists: true}
    filters: [{table: $S.orders_*, where: "true"}]
roles: {reader: {can: [select]}}`})
	noError(t, r.Start(t.Context()))
	awaitUnmatched := func(count string) (metrics string) {
		testbed.Eventually(t, count+" rules match nothing", func() bool {
			_, metrics = r.Get(t, "/metrics")
			return strings.Contains(metrics, `sluice_policy_unmatched_rules{if_exists="false"} `+count+"\n")
		})
		return metrics
	}
	mentions(t, awaitUnmatched("3"), `sluice_policy_unmatched_rules{if_exists="true"} 1`+"\n", "sluice_policy_unchecked_rules 0\n")
	findings := []string{":8:9: ", "no column matches *.*.*.phone", r.expand("Trino has no table $S.pai"), "iban", r.expand("no table matches $S.orders_*")}
	mentions(t, fails(t, r.Command("policy", "check")), findings...)
	mentions(t, r.Log(), findings...)
	pat := r.person("pat", "reader", "pay")
	gets(t, pat, amelie, "***REDACTED***|****2222")

	direct := testbed.Direct(t).In("memory", r.schema)
	direct.Must(t, "ALTER TABLE pay RENAME TO old")
	direct.Must(t, "CREATE TABLE pay (email, pan, amount) AS SELECT email, card, amount FROM old")
	testbed.Eventually(t, "the table is refused", func() bool {
		refusal := pat.Query(t, "SELECT pan FROM pay").Error
		return refusal != nil && refusal.Name == "INVALID_COLUMN_MASK"
	})
	awaitUnmatched("4")
}

func TestAHooksMaskRequiresItsColumnOnlyOfATableThatItNames(t *testing.T) {
	r := prepareRuled(t, testbed.GatewayOptions{
		Governance: "version: 1\nroles: {reader: {can: [select], scope: [$S.*]}}",
		Config:     "policy: {extensions: [own]}",
		Files: map[string]string{"own/hooks.rego": `package hooks

table := input.action.resource.table.tableName

masks contains {"column": "salary", "mask": "null"}

masks contains {"column": "bonus", "mask": "null"} if startswith(table, "pa")

masks contains {"column": "iban", "mask": "null", "if_exists": true} if table == "pay"

masks contains {"column": "Card", "mask": "last4"} if table in {"pay", "renamed"}
`}}, "CREATE TABLE renamed AS SELECT card AS pan FROM pay")
	noError(t, r.Start(t.Context()))
	pat := r.person("pat", "reader")
	gets(t, pat, amelie, "amelie@example.com|****2222")
	failsWith(t, pat.Query(t, "SELECT pan FROM renamed"), "INVALID_COLUMN_MASK", "names a column that is missing")
	failsWith(t, pat.Query(t, "TABLE renamed"), "INVALID_COLUMN_MASK")
}

func TestPolicyCheckHasTrinoValidateExpressions(t *testing.T) {
	g := testbed.PrepareGateway(t, testbed.GatewayOptions{Governance: `version: 1
masks:
  token: {expression: "(SELECT max(name) FROM nation WHERE nationkey = col)"}
  unused: {expression: "lowr(col)"}
roles:
  reader:
    can: [select]
    scope: [tpch.tiny.*]
    masks: [{column: tpch.tiny.supplier.phone, mask: token}]
    filters:
      - {table: tpch.tiny.orders, where: "orderdate > '1995-01-01'"}
      - {table: "*.*.ord*", where: totalprice}
      - {table: tpch.tiny.customer, where: "nationkey IN (SELECT nationkey FROM natoin)"}
      - {table: tpch.tiny.customer, where: "nationkey IN (SELECT nationkey FROM nation WHERE name = claim('country'))"}
      - {table: tpch.tiny.part, where: "size = (SELECT nationkey FROM nation WHERE regionkey > partkey ORDER BY 1 LIMIT 1)"}
`})
	output := fails(t, g.Command("policy", "check"))
	mentions(t, output, ":4:12: mask unused cannot run on varchar", ":9:13: mask token cannot run on tpch.tiny.supplier.phone",
		":11:9: this filter cannot run on tpch.tiny.orders: Cannot apply operator", ":12:9: this filter cannot run on tpch.tiny.orders",
		":13:9: this filter cannot run on tpch.tiny.customer", "natoin", ":15:9: this filter cannot run on tpch.tiny.part")
	neverMentions(t, output, ":14:")
}
