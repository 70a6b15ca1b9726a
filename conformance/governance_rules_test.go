package conformance

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"sluice/internal/tags/openmetadatatest"
	"sluice/internal/testbed"
)

func TestMasksFitTheColumnsType(t *testing.T) {
	r := startRuled(t, `
roles:
  reader:
    can: [select]
    scope: [$S.*]
    masks:
      - {column: $S.t.*_year, mask: year}
      - {column: $S.t.*_last4, mask: last4}
      - {column: $S.t.*_redact, mask: redact}
      - {column: '$S.t."a ""b"""', mask: first4}`,
		`CREATE TABLE t AS SELECT DATE '1984-03-07' d_year, TIMESTAMP '1984-03-07 10:11:12.345' t_year, 1984 n_year,
			'1234' short_last4, CAST('123' AS char(9)) padded_last4, CAST(NULL AS varchar) null_last4,
			'x' narrow_redact, 1.5 n_redact, 'secret' "a ""b"""`)
	result := r.person("pat", "reader").Must(t, "SELECT * FROM t")
	sameLines(t, result.Lines(), []string{"1984-01-01|1984-01-01 00:00:00.000|NULL|****|****|NULL|***REDACTED***|NULL|secr****"})
	if got := result.Columns[2].Type + " " + result.Columns[7].Type; got != "integer decimal(2, 1)" {
		t.Errorf("the NULLs are of the types %s", got)
	}
}

func TestEachFilterOperator(t *testing.T) {
	filters := []struct{ condition, ids string }{
		{`column: name, op: "=", value: "O'Neil"`, "1"},
		{`column: name, op: "!=", value: "O'Neil"`, "2"},
		{`column: name, op: LIKE, value: "%7"`, "2"},
		{`column: name, op: NOT IN, value: [007, "x') OR ('a'='a"]`, "1"},
		{`column: name, op: is null`, "3"},
		{`column: price, op: "<", value: 2.5`, "1"},
		{`column: price, op: "<=", value: 2.5`, "1 2"},
		{`column: price, op: IN, value: [-1, 9]`, "1"},
		{`column: day, op: ">", value: 2026-01-01`, "2"},
		{`column: day, op: BETWEEN, value: ["2025-01-01", 2026-01-01]`, "1"},
		{`column: at, op: ">=", value: 2026-01-01`, "2"}, // in UTC, whatever the client's zone
		{`column: paid, op: "=", value: true`, "1"},
		{`column: key, op: "=", value: 12151fd2-7586-11e9-8f9e-2a86e4085a59`, "1"},
		{`column: key, op: IS NOT NULL`, "1"},
	}
	rules := []byte("roles:\n  misfit: {can: select, scope: $S.*, filters: {table: $S.t, column: paid, op: LIKE, value: x}}\n")
	for i, f := range filters {
		rules = fmt.Appendf(rules, "  r%d: {can: select, scope: $S.*, filters: {table: $S.t, %s}}\n", i, f.condition)
	}
	r := startRuled(t, string(rules), `CREATE TABLE t (id, name, price, day, at, paid, key) AS VALUES
		(1, 'O''Neil', -1.0, DATE '2026-01-01', TIMESTAMP '2025-12-31 23:00:00 UTC', true, UUID '12151fd2-7586-11e9-8f9e-2a86e4085a59'),
		(2, '007', 2.5, DATE '2026-01-02', TIMESTAMP '2026-01-01 00:00:00 UTC', false, NULL),
		(3, NULL, NULL, NULL, NULL, NULL, NULL)`)
	for i, f := range filters {
		pat := r.person("pat", fmt.Sprint("r", i))
		pat.Header = http.Header{"X-Trino-Time-Zone": {"Asia/Tokyo"}}
		if got := strings.Join(pat.Must(t, "SELECT id FROM t ORDER BY id").Lines(), " "); got != f.ids {
			t.Errorf("%s: got the rows %q, want %q", f.condition, got, f.ids)
		}
	}
	isDenied(t, r.person("pat", "misfit"), "SELECT id FROM t", "does not fit")
}

func TestDeniedColumnsFunctionsAndAnonymousAccess(t *testing.T) {
	r := prepareRuled(t, testbed.GatewayOptions{Config: "policy: {warn: true}", Governance: `version: 1
roles:
  reader: {can: [select], scope: [$S.*, iceberg.none.*], deny_columns: [$S.pay.card]}
  trusted: {can: [select], scope: [iceberg.none.*]}
functions:
  "rev*": {roles: [trusted]}
  upper: {roles: [trusted], on_deny: null}
session_properties:
  join_distribution_type: {roles: [trusted]}
procedures:
  iceberg.system.unregister_table: {roles: [trusted]}
anonymous:
  scope: [$S.pay]
  masks: [{column: $S.pay.email, mask: redact}]
  filters: [{table: $S.pay, where: amount < 1000}]`})
	noError(t, r.Start(t.Context()))

	reader, trusted := r.person("pat", "reader"), r.person("tom", "trusted")
	isDenied(t, reader, "SELECT * FROM pay", "columns that you may not read")
	isDenied(t, reader, "SELECT amount FROM pay WHERE card LIKE '4%'", "card")
	gets(t, reader, amounts, allAmounts...)
	neverMentions(t, strings.Join(reader.Must(t, "DESCRIBE pay").Lines(), "\n"), "card")

	gets(t, trusted, "SELECT reverse('ab'), upper('a')", "ba|A")
	isDenied(t, reader, "SELECT reverse('ab')", "reverse")
	gets(t, reader, "SELECT upper('a')", "NULL")
	const set, call = "SET SESSION join_distribution_type = 'BROADCAST'", "CALL iceberg.system.unregister_table('none', 'none')"
	trusted.Must(t, set)
	isDenied(t, reader, set, "kept for other roles")
	mentions(t, fmt.Sprint(trusted.Query(t, call).Error), "NOT_FOUND") // so Trino got it
	isDenied(t, reader, call, "kept for other roles")
	isDenied(t, trusted, "CALL iceberg.system.rollback_to_snapshot('none', 'none', 1)", "unless the policy lists it")

	nobody := r.WithToken("").In("memory", r.schema)
	result := nobody.Must(t, "SELECT email, amount FROM pay")
	sameLines(t, result.Lines(), []string{"***REDACTED***|180"})
	mentions(t, fmt.Sprint(result.Warnings), r.expand("Rows of $S.pay are filtered"), r.expand("[email] of $S.pay are masked"))
	isDenied(t, nobody, "SELECT * FROM tpch.tiny.nation", "sign in")
}

func TestAColumnTaggedInOpenMetadataIsMaskedWithNoDeploy(t *testing.T) {
	catalogue := openmetadatatest.Start(t)
	outage := func(w http.ResponseWriter, _ *http.Request) bool {
		w.WriteHeader(http.StatusBadGateway)
		return true
	}
	catalogue.Intercept(outage)
	r := prepareRuled(t, testbed.GatewayOptions{
		Governance: `version: 1
roles:
  reader: {can: [select], scope: [$S.*], masks: [{tag: PII.Sensitive, mask: redact}]}
  trusted: {can: [select], scope: [$S.*]}`,
		Config: fmt.Sprintf("policy: {openmetadata: {url: %q, token: %s, interval: 100ms, catalogs: [{service: prod, database: lake, catalog: memory}]}}",
			catalogue.URL, openmetadatatest.Token),
	})
	noError(t, r.Start(t.Context()))
	reader := r.person("pat", "reader")
	isDenied(t, reader, amelie, "have not been synced")
	isDenied(t, reader, "SELECT count(*) FROM pay", "have not been synced")
	gets(t, r.person("tom", "trusted"), amelie, inClear)

	tag := func(want string, columns ...openmetadatatest.Column) {
		catalogue.SetTables(openmetadatatest.Table{Name: "prod.lake." + r.schema + ".pay", Columns: columns})
		catalogue.Intercept(nil)
		testbed.Eventually(t, "the reader gets "+want, func() bool { return strings.Join(reader.Query(t, amelie).Lines(), "") == want })
	}
	email := openmetadatatest.Column{Name: "Email", Tags: []string{"PII.Sensitive"}}
	const bothMasked = "***REDACTED***|***REDACTED***"
	tag("***REDACTED***|4242000011112222", email)
	tag(bothMasked, email, openmetadatatest.Column{Name: "card", Suggested: []string{"PII.Sensitive"}})
	_, metrics := r.Get(t, "/metrics")
	mentions(t, metrics, "\nsluice_tags_synced_timestamp_seconds 1.")

	catalogue.Intercept(outage)
	noError(t, r.Stop())
	noError(t, r.Start(t.Context()))
	gets(t, reader, amelie, bothMasked)
}
