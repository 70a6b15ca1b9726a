package conformance

import (
	"bytes"
	"encoding/json"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"sluice/internal/audit/lokitest"
	"sluice/internal/testbed"
)

const auditedRules = `version: 1
roles:
  admin: {level: 9, unrestricted: true}
  reader: {level: 1, can: [select]}
projects:
  pay:
    scope: [$S.*]
    masks: [{column: $S.pay.email, mask: redact}]
`

func TestAnAuditorFindsWhoSawAColumnAndWhy(t *testing.T) {
	loki := lokitest.Start(t, lokitest.Defaults())
	r := prepareRuled(t, testbed.GatewayOptions{Governance: auditedRules, Config: "audit: {loki: {url: '" + loki.URL + "'}}"})
	noError(t, r.Start(t.Context()))
	tail, err := testbed.StartProcess(r.Command("audit", "tail", "--outcome", "denied"), r.Path("tail"))
	noError(t, err)
	defer tail.Kill()

	root := r.person("root", "admin")
	root.Must(t, "GRANT SELECT ON pay TO gus")
	root.Must(t, "SELECT upper(email) AS loud FROM pay")
	r.person("pat", "reader", "pay").Must(t, "SELECT amount FROM pay WHERE email IS NULL")
	r.person("gus", "reader").Must(t, "SELECT email FROM pay")
	isDenied(t, r.person("=oscar", "reader"), "SELECT email, '\x1b[2J' FROM pay")
	testbed.Eventually(t, "tail shows the denial", func() bool { return strings.Contains(tail.Log(), `'\u001b[2J'`) })
	noError(t, tail.Stop())
	noError(t, r.Stop())

	for _, source := range []string{"--journal=" + r.Path("data/audit"), "--loki"} {
		summary := succeeds(t, r.Command("audit", "search", source, "--since", "1h", "--column", "pay.email", "--use", "seen", "--summary", "--strict"))
		if !regexp.MustCompile(`^SUBJECT.*\ngus .* masked .*grant of select on .*pay to user:gus .*project pay.*\nroot .* clear .*role admin.*\n$`).MatchString(summary) {
			t.Errorf("%s:\n%s", source, summary)
		}
	}
	mentions(t, succeeds(t, r.Command("audit", "search", "--column", "email")), "pay.email: clear into loud; granted by role admin", "pay.email: filtered")
	mentions(t, succeeds(t, r.Command("audit", "search", "--outcome", "denied", "--format", "csv")), ",denied,'=oscar,")
	mentions(t, fails(t, r.Command("audit", "search", "--since", "yesterday")), "is not a time")
	mentions(t, fails(t, r.Command("audit", "search", "--summary")), "needs a column")
	mentions(t, fails(t, r.Command("audit", "search", "--loki", "--strict")), "This is partial")
	mentions(t, fails(t, r.Command("audit", "tail", "-n", "20000")), "1 to 10000")

	revision := r.Decision(t, "SELECT email FROM pay").PolicyRevision
	mentions(t, succeeds(t, r.Command("audit", "revision", revision, "grants.jsonl")), `"user:gus"`)
	mentions(t, succeeds(t, r.Command("audit", "revision", revision, "governance.yaml")), r.expand(auditedRules))
	mentions(t, succeeds(t, r.Command("policy", "who", r.expand("$S.pay.EMAIL"))), "role admin\n", "project pay\n", "user gus\n", "REDACTED")
	mentions(t, fails(t, r.Command("policy", "who", r.expand("$S.nope"))), "does not exist")
	mentions(t, fails(t, r.Command("policy", "who", "pay")), "is not catalog.schema.table")

	_, head, _ := strings.Cut(strings.TrimSpace(succeeds(t, r.Command("audit", "verify", "--loki"))), "--head ")
	file := r.JournalFiles()[0]
	text, err := os.ReadFile(file)
	noError(t, err)
	noError(t, os.WriteFile(file, text[:bytes.LastIndexByte(text[:len(text)-1], '\n')+1], 0o600))
	folder := "--journal=" + r.Path("data/audit")
	succeeds(t, r.Command("audit", "verify", folder))
	for _, evidence := range [][]string{{}, {folder, "--head", head}, {folder, "--loki"}} {
		mentions(t, fails(t, r.Command(append([]string{"audit", "verify"}, evidence...)...)), "its end was cut off")
	}
	noError(t, os.WriteFile(file, bytes.Replace(text, []byte("loud"), []byte("soft"), 1), 0o600))
	mentions(t, fails(t, r.Command("audit", "verify")), "00000001.jsonl:", "does not match its hash")
}

func TestReplayAndShadowModeTellWhatACandidateWouldChange(t *testing.T) {
	r := prepareRuled(t, testbed.GatewayOptions{Governance: auditedRules, Config: "audit: {shadow: [next.yaml]}"})
	next := r.expand(strings.Replace(auditedRules, "pay.email", "pay.card", 1))
	r.Replace(t, "next.yaml", "version: 1\nrols: {}\n")
	noError(t, r.Start(t.Context()))
	testbed.Eventually(t, "the broken candidate is reported", func() bool { return strings.Contains(r.Log(), "the shadow policy cannot be loaded") })
	mentions(t, fails(t, r.Command("audit", "replay", "--policy", r.Path("next.yaml"))), `unknown key "rols"`)
	r.Replace(t, "next.yaml", next)
	testbed.Eventually(t, "the candidate is loaded", func() bool { return strings.Contains(r.Log(), "shadow policy loaded") })
	mentions(t, fails(t, r.Command("audit", "replay", "--policy", r.Path("next.yaml"))), "no statement was replayed")

	root := r.person("root", "admin")
	root.Must(t, insertPay)
	root.Must(t, "GRANT SELECT ON pay TO gus")
	gets(t, r.person("gus", "reader"), amelie, "***REDACTED***|4242000011112222")
	var logged []testbed.Event
	testbed.Eventually(t, "the difference is logged", func() bool { logged = r.Events(t, "shadow_difference"); return len(logged) > 0 })
	mentions(t, logged[0].JSON, r.Decision(t, amelie).RequestID, `"effect":"gains","what":"clear values"`)

	replay := []string{"audit", "replay", "--policy", r.Path("next.yaml")}
	mentions(t, fails(t, r.Command(append(replay, "--strict")...)),
		r.expand("gus gains clear values: $S.pay.email (1 statement)"), r.expand("gus loses clear values: $S.pay.card"), "1 of 3 statements")
	var report struct{ Impacts []struct{ Effect string } }
	noError(t, json.Unmarshal([]byte(succeeds(t, r.Command(append(replay, "--format", "json")...))), &report))
	if len(report.Impacts) != 2 || len(logged) != 1 {
		t.Errorf("%d differences were logged, and the report is %+v", len(logged), report)
	}
	succeeds(t, r.Command("audit", "replay", "--policy", r.Path("governance.yaml"), "--strict"))
	mentions(t, fails(t, r.Command("audit", "replay", "--policy", r.Dir)), "holds no Rego")
	gets(t, root, "SELECT count(*) FROM pay", "5") // the INSERT ran once
}

func TestAnOrphanedJournalIsShippedToARealStore(t *testing.T) {
	logs := testbed.PrepareVictoriaLogs(t)
	g := testbed.StartGateway(t, testbed.GatewayOptions{Governance: "version: 1\nroles: {reader: {can: [select]}}", Config: "audit: {loki: {url: '" + logs.PushURL + "'}}"})
	long := "SELECT 1 /* " + strings.Repeat("long ", 60_000) + "*/"
	g.Client("pat", "reader").Must(t, long)
	mentions(t, fails(t, g.Command("audit", "ship")), "another process is using it")
	g.Kill()
	logs.Start(t)
	mentions(t, succeeds(t, g.Command("audit", "ship")), "and has all of replica")
	whole := g.Decision(t, long)
	testbed.Eventually(t, "the store has the statement, marked as cut", func() bool {
		for _, e := range logs.Events(t) {
			if e.EventID == whole.EventID {
				return strings.Contains(e.JSON, `"cut":true`) && strings.HasPrefix(e.SQL, long[:1000])
			}
		}
		return false
	})
	// It takes Loki's pushes but not Loki's queries, which must not pass for "no events".
	mentions(t, fails(t, g.Command("audit", "search", "--loki")), "search Loki")
}

func TestAServiceThatWasAllowedATableMayHaveSeenAnyColumn(t *testing.T) {
	g := testbed.StartGateway(t, testbed.GatewayOptions{Governance: strings.ReplaceAll(auditedRules, "$S", "lake.s")})
	_, err := g.Client("pat", "reader", "pay").Do(t.Context(), http.MethodPost, g.URL+"/v1/authorize",
		`{"resource": {"type": "dataset", "id": "lake.s.pay"}, "action": {"name": "read"}}`)
	noError(t, err)
	mentions(t, succeeds(t, g.Command("audit", "search", "--column", "pay.card", "--use", "clear")), "lake.s.pay.card: unknown; granted by project pay")
}
