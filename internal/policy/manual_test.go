package policy

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

// The manual's table of privileges must have every operation, under the
// privileges that the Rego asks for.
func TestTheManualMapsEachOperationToItsPrivilege(t *testing.T) {
	_, section, _ := strings.Cut(string(must(os.ReadFile("../../docs/governance.md"))), "## Privileges")
	needs := map[string]string{}
	for _, row := range regexp.MustCompile(`(?m)^\| (.+) \| (.+) \|$`).FindAllStringSubmatch(section, -1) {
		for _, name := range regexp.MustCompile("`([A-Z]\\w+)`").FindAllStringSubmatch(row[2], -1) {
			needs[name[1]] = row[1]
		}
	}
	s := open(t, withGovernance(t, `version: 1
roles:
  describe: {can: describe, scope: c.*.*}
  select: {can: select, scope: c.*.*}
  modify: {can: modify, scope: c.*.*}
  create: {can: create, scope: c.*.*}`)).Snapshot()
	operations := regexp.MustCompile(`Operation = "(\w+)"`).FindAllStringSubmatch(string(must(os.ReadFile("operation.go"))), -1)
	if len(operations) != len(needs) {
		t.Errorf("there are %d operations, and the manual has %d", len(operations), len(needs))
	}
	for _, match := range operations {
		need, listed := needs[match[1]]
		if !listed {
			t.Errorf("the manual lacks %s", match[1])
		}
		if strings.Count(need, "`") != 2 || strings.Contains(need, " ") || need == "`impersonate`" {
			continue // more than one privilege, which the Rego's own tests cover
		}
		for _, role := range []string{"describe", "select", "modify", "create"} {
			got := must(s.For(person("pat", role)).Allow(t.Context(), Action{Operation: Operation(match[1]), Resource: table("c.s.t")})).Allowed
			if want := need == "`"+role+"`" || need == "`describe`"; got != want {
				t.Errorf("%s needs %s by the manual, and for one who can %s it is %v", match[1], need, role, got)
			}
		}
	}
}

func TestTheManualsRegoWorks(t *testing.T) {
	cfg := withGovernance(t, oneReader)
	for _, page := range []string{"policy", "authorize"} {
		sample := regexp.MustCompile("(?s)```rego\n(.*?)```").FindSubmatch(must(os.ReadFile("../../docs/" + page + ".md")))
		cfg.Extensions = append(cfg.Extensions, folder(t, page+".rego", string(sample[1])))
	}
	s, pat := open(t, cfg).Snapshot(), person("pat", "reader", "risk")
	pat.Claims = map[string]any{"employment": "contractor"}
	a := s.For(pat)
	if must(a.Allow(t.Context(), selecting("c.payroll.t"))).Allowed || maskOf(t, a, "c.s.t", "salary") != "NULL" ||
		filtersOf(t, a, "c.s.documents") != "NOT confidential" || len(s.Warnings()) > 0 {
		t.Errorf("the hooks do not all hold; the warnings are %v", s.Warnings())
	}
	if !must(s.Authorize(t.Context(), pat, authorizing("report", "q3", "read", map[string]any{"team": "risk"}))).Allow {
		t.Error("the team's report is denied")
	}
}
