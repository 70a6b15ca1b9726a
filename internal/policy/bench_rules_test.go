package policy

import (
	"fmt"
	"strings"
	"testing"
)

// holdingRules are the four that bind the caller of BenchmarkRules on its table.
const holdingRules = `
  pii: {except: ["role:privacy", "purpose:fraud"], masks: [{tag: PII, mask: sha256}]}
  regions: {filters: [{tag: Region, where: "col = claim('country')"}]}
  numbers: {to: ["group:staff-*"], scope: [lake.crm.*], masks: [{column: "*.*.*.ssn", mask: last4}]}
  assistants: {to: ["client:chat-*"], max_rows: 1000}
`

// otherRules have a number for #. Each misses the query by its selector, its table, its column or its tag.
var otherRules = []string{
	`{to: ["group:ext#-*"], deny: [{tag: T#}, lake.crm.*]}`,
	`{except: ["role:privacy"], masks: [{tag: T#, mask: redact}]}`,
	`{filters: [{tag: T#, where: "col = 'x'"}]}`,
	`{scope: [lake.s#.*], masks: [{tag: Unclassified, mask: "null"}]}`,
	`{to: ["client:app#-*", "user:u#"], max_rows: 100, masks: [{tag: PII, mask: redact}]}`,
	`{to: ["role:analyst"], deny: [lake.s#.*], deny_columns: [{tag: T#}]}`,
	`{except: ["group:team#"], masks: [{column: "*.*.*.secret#*", mask: md5}, {column: lake.crm.t#.home.street, mask: redact}]}`,
}

func withRules(count int) string {
	tags, rules := []byte("  PII: [lake.crm.people.email]\n  Region: [lake.crm.people.region]\n"), []byte(holdingRules)
	for i := range count - 4 {
		tags = fmt.Appendf(tags, "  T%[1]d: [lake.s%[1]d, lake.crm.t%[1]d.c]\n", i)
		rules = fmt.Appendf(rules, "  r%d: %s\n", i, strings.ReplaceAll(otherRules[i%len(otherRules)], "#", fmt.Sprint(i)))
	}
	return fmt.Sprintf(`version: 1
roles: {analyst: {can: select, scope: lake.*.*}, privacy: {can: select}}
purposes: {fraud: {to: "group:investigators"}}
tags:
%srules:%s`, tags, rules)
}

// Target: at most 1.5 times as long under 1,000 rules as under ten. The two
// take turns, since a shared machine's speed drifts.
func BenchmarkRules(b *testing.B) {
	const turns = 21
	read := Read{Table: named("lake.crm.people"), Columns: columnsOf("id bigint", "email", "region", "amount double", "day date", "note", "ssn", "status")}
	pat, used := person("pat", "analyst", "staff-eu"), []string{"id", "email"}
	pat.Client, pat.Claims = "chat-1", map[string]any{"country": "FR"}
	counts, snapshots := []int{10, 1000}, map[int]*Snapshot{}
	for _, count := range counts {
		cfg := withGovernance(b, withRules(count))
		cfg.Cache.Disabled = true
		snapshots[count] = open(b, cfg).Snapshot()
	}
	for range turns {
		for _, count := range counts {
			b.Run(fmt.Sprint("rules=", count), func(b *testing.B) {
				for b.Loop() {
					decide(b, snapshots[count].For(pat), read, used)
				}
			})
		}
	}
}
