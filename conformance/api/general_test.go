package api

import (
	"os"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

const (
	firstSegment = "SELECT mktsegment FROM tpch.tiny.customer WHERE custkey = 1"
	segment      = "tpch.tiny.customer.mktsegment"
)

func hidingSegments(more object) object {
	more["name"], more["masks"] = "segments", []object{{"column": segment, "mask": "redact"}}
	return more
}

func (c caller) withPurpose(t *testing.T, purpose string) caller {
	session := caller{c.Clone()}
	session.Must(t, "SET SESSION sluice.purpose = '"+purpose+"'")
	return session
}

func TestStoredRulesPurposesAndTagsHoldAndSurviveAnExport(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{Governance: "rules: {filed: {to: [\"group:ext-*\"], deny: [tpch.tiny.nation]}}\n"})
	s.sam.create(t, "/api/tags", object{"tag": "Segment", "on": segment, "evidence": "by name"})
	s.sam.create(t, "/api/purposes", object{"name": "fraud", "to": []string{"user:carol"}})
	s.sam.create(t, "/api/rules", object{"name": "segments", "except": []string{"purpose:fraud"}, "masks": []object{{"tag": "Segment", "mask": "redact"}}})
	s.sam.create(t, "/api/rules", object{"name": "denials", "to": []string{"user:eve"}, "deny": []any{"tpch.tiny.nation", object{"tag": "PII"}}, "deny_columns": []object{{"tag": "Segment"}}})
	s.sam.create(t, "/api/releases", object{"table": "lake.marts.totals", "reason": "aggregates"})

	holds := func(s *site) {
		s.carol.gets(t, firstSegment, "***REDACTED***")
		s.carol.withPurpose(t, "fraud").gets(t, firstSegment, "BUILDING")
		s.as("eve", "analyst", "sales").isRefused(t, countNations, "Access Denied")
		s.as("eve", "analyst", "sales").isRefused(t, firstSegment, "Access Denied")
		s.sam.get(t, "/api/releases").has("items.*.table", "lake.marts.totals")
	}
	holds(s)
	s.sam.get(t, "/api/rules").has("items.*.name", "denials,filed,segments", "items.*.in_file", ",true,")
	s.sam.call(t, "DELETE /api/rules/filed", nil).is(409, "rule", "file")
	s.sam.call(t, "DELETE /api/purposes/fraud", nil).is(400, "field", "except")
	s.carol.get(t, "/api/schema/catalogs/tpch/schemas/tiny/tables/customer/columns").has("items.5.tags.*", "Segment", "items.5.fitting_masks.0", "pseudonym")
	for _, path := range []string{"/api/rules", "/api/purposes", "/api/tags", "/api/releases"} {
		s.olga.get(t, path).has("items.*.id", "")
	}

	other := startSite(t, testbed.GatewayOptions{})
	noError(t, os.WriteFile(other.Path("export.yaml"), []byte(succeeds(t, s.Command("store", "export"))), 0o600))
	succeeds(t, other.Command("store", "import", other.Path("export.yaml")))
	testbed.Eventually(t, "the import is in force", func() bool { return other.sam.get(t, "/api/rules").at("items.*.name") != "" })
	holds(other)
}

func TestAMistakeInAGeneralRuleNamesItsField(t *testing.T) {
	table := "iceberg." + testbed.Schema(t, "iceberg") + ".people"
	testbed.Direct(t).Must(t, "CREATE TABLE "+table+" (address row(street varchar))")
	s := startSite(t, testbed.GatewayOptions{})
	rule := func(key string, value any) object { return object{"name": unique("r"), "max_rows": 1, key: value} }
	for _, try := range []struct {
		path, field string
		body        object
	}{
		{"rules", "to", rule("to", []string{"contractors"})},
		{"rules", "to", rule("to", []string{"role:analysts"})},
		{"rules", "to", rule("to", []string{})},
		{"rules", "scope", rule("scope", []string{})},
		{"rules", "except", rule("except", []string{"purpose:fraud"})},
		{"rules", "deny", rule("deny", []string{"tpch.tiny"})},
		{"rules", "deny", rule("deny", []object{{}})},
		{"rules", "tag", rule("masks", []object{{"tag": "PPI", "mask": "null"}})},
		{"rules", "column", rule("masks", []object{{"column": "address.street", "mask": "null"}})},
		{"rules", "masks", rule("masks", []object{{"column": table + ".address.stret", "mask": "null"}})},
		{"rules", "where", rule("filters", []object{{"tag": "PII", "where": "col IN (SELECT name FROM tpch.tiny.region)"}})},
		{"purposes", "to", object{"name": "fraud"}},
		{"purposes", "to", object{"name": "fraud", "to": []string{"team:x"}}},
		{"tags", "tag", object{"tag": "Unclassified", "on": segment}},
		{"tags", "tag", object{"tag": "", "on": segment}},
		{"tags", "on", object{"tag": "PII", "on": "email"}},
		{"tags", "on", object{"tag": "PII", "on": "tpch.tiny.customer.phonee"}},
		{"tags", "on", object{"tag": "PII", "on": table + ".address.stret"}},
		{"releases", "table", object{"table": "lake.marts.*", "reason": "r"}},
		{"releases", "column", object{"table": "lake.marts.t", "column": "*", "reason": "r"}},
		{"releases", "sources", object{"table": "lake.marts.t", "sources": []string{"people"}, "reason": "r"}},
		{"releases", "sources", object{"table": "lake.marts.t", "sources": []string{}, "reason": "r"}},
		{"releases", "reason", object{"table": "lake.marts.t", "reason": " "}},
	} {
		if got := s.ada.call(t, "POST /api/"+try.path, try.body); got.status != 400 || got.at("field") != try.field {
			t.Errorf("%s with %v: got %d %s, want 400 at %s", try.path, try.body, got.status, got.body, try.field)
		}
	}
}

func TestLiftingARuleFromOneselfWaitsForAnApprover(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{Governance: "two_person: true\n"})
	ada := s.as("ada", "admins", "analyst", "sales")
	approve := func(waiting answer) {
		t.Helper()
		path := "POST /api/proposals/" + waiting.is(202).at("proposal") + "/approve"
		ada.gets(t, firstSegment, "***REDACTED***")
		ada.call(t, path, nil).is(403, "rule", "two_person")
		s.olga.call(t, path, nil).is(403)
		s.otto.call(t, path, nil).is(200)
	}
	s.otto.create(t, "/api/roles", object{"name": "interns"})
	assignment := s.otto.create(t, "/api/grants", grantOf("assignee", "role:interns", "user:ada"))
	rule := ada.create(t, "/api/rules", hidingSegments(object{"to": []string{"role:interns"}}))
	ada.call(t, "DELETE "+rule, nil).is(202)
	ada.call(t, "PUT "+rule, hidingSegments(object{"except": []string{"user:ada"}}), "If-Match", "*").is(202)
	ada.call(t, "DELETE /api/roles/interns", nil).is(400, "field", "to")
	approve(ada.call(t, "DELETE "+assignment, nil))
	ada.gets(t, firstSegment, "BUILDING")

	root := s.as("root", "admins", "superuser")
	root.call(t, "PUT "+rule, hidingSegments(object{"to": []string{"group:temps"}}), "If-Match", "*").is(200)
	s.otto.create(t, "/api/users", object{"name": "ada", "groups": []string{"analyst", "sales", "temps"}})
	ada.call(t, "PUT /api/users/ada", object{"name": "ada", "groups": []string{"analyst", "sales"}}, "If-Match", "*").is(202)

	root.create(t, "/api/tags", object{"tag": "Public", "on": "tpch.tiny.customer.custkey"})
	root.call(t, "PUT "+rule, object{"name": "segments", "scope": []string{"tpch.tiny.customer"}, "masks": []object{{"tag": "Unclassified", "mask": "redact"}}}, "If-Match", "*").is(200)
	approve(ada.call(t, "POST /api/tags", object{"tag": "Public", "on": segment}))
}

func TestWhatIfAndViewAsKnowPurposesAndClients(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{Governance: "purposes: {fraud: {to: [\"user:carol\"]}}\n"})
	chat := caller{s.WithToken(s.Issuer.Sign(testbed.Claims{"sub": "id-of-cleo", "preferred_username": "cleo", "azp": "chat-bot", "groups": []string{"analyst", "sales"}}))}
	chat.User = "cleo"
	for _, c := range []caller{s.carol.withPurpose(t, "fraud"), s.as("dave", "analyst", "sales"), chat} {
		c.gets(t, firstSegment, "BUILDING")
	}
	whatIf := func(changes ...object) answer {
		return s.ada.get(t, s.ada.create(t, "/api/drafts", draftOf(changes...))+"/what-if")
	}
	rule := hidingSegments(object{"except": []string{"purpose:fraud", "client:chat-*"}})
	whatIf(object{"kind": "rule", "value": rule}).has("impacts.*.subject_id", "dave", "impacts.0.what", "clear values")
	whatIf(object{"kind": "rule", "value": object{"name": "bots", "to": []string{"client:chat-*"}, "max_rows": 10}}).
		has("impacts.*.subject_id", "cleo", "impacts.0.effect", "loses", "impacts.0.after", "at most 10 rows")
	whatIf(object{"kind": "tag", "value": object{"tag": "PII", "on": segment}}).has("impacts.*.subject_id", "carol,cleo,dave")
	s.ada.get(t, "/api/events?event=policy_decision&user=carol&limit=1").has("items.0.purpose", "fraud")

	s.ada.create(t, "/api/rules", rule)
	viewAs := func(user string, more object) answer {
		more["user"], more["sql"] = user, firstSegment
		return s.ada.call(t, "POST /api/view-as", more)
	}
	const masked = "decision.tables.0.masks.*.column"
	viewAs("carol", object{}).is(200, masked, "mktsegment")
	viewAs("carol", object{"purpose": "fraud"}).is(200, "decision.allowed", "true", "decision.purpose", "fraud", masked, "")
	viewAs("carol", object{"client": "chat-bot"}).is(200, "decision.allowed", "true", masked, "")
	viewAs("dave", object{"purpose": "fraud"}).is(200, "decision.allowed", "false")
	viewAs("robot", object{"service": true, "client": "chat-bot"}).is(400, "field", "client")

	s.carol.Must(t, "SELECT 1 FROM tpch.tiny.customer WHERE name = 'x'")
	mask := s.ada.create(t, "/api/masks", maskOn("name", "md5"))
	searchable := maskOn("name", "md5")
	searchable["searchable"] = true
	whatIf(object{"kind": "mask", "id": strings.TrimPrefix(mask, "/api/masks/")}, object{"kind": "mask", "value": searchable}).
		has("impacts.*.effect", "gains", "impacts.0.what", "search")
}

func TestAProjectsPreviewShowsNoFilterOfARuleForEveryone(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{Governance: "rules: {r: {filters: [{table: tpch.tiny.nation, where: \"name <> 'secret'\"}]}}\n"})
	predicate := s.olga.get(t, salesTables+"/tpch.tiny.nation").at("predicate")
	mentions(t, predicate, "regionkey")
	neverMentions(t, predicate, "secret")
	s.olga.call(t, "POST "+salesTables+"/tpch.tiny.customer/try-masks", object{"column": "name", "value": "x"}).is(200, "samples.0.mask", "pseudonym", "samples.0.result", "")
	mentions(t, s.olga.call(t, "POST /api/masks", maskOn("name", "pseudonym")).is(201).at("warnings.*"), "policy.key_table")
}

func TestClassifyWritesADraftAndChangesNothing(t *testing.T) {
	table := "iceberg." + testbed.Schema(t, "iceberg") + ".people"
	testbed.Direct(t).Must(t, "CREATE TABLE "+table+" AS SELECT 1 AS id, 'zelda@example.com' AS contact")
	s := startSite(t, testbed.GatewayOptions{})
	s.ada.create(t, "/api/rules", object{"name": "pii", "masks": []object{{"tag": "PII", "mask": "redact"}}})
	s.ada.create(t, "/api/grants", grantOf("select", table, "user:oscar"))
	mentions(t, fails(t, s.Command("classify", table, "--draft", "--out", s.Path("tags.yaml"))), "--out", "--draft")

	draft := strings.TrimSpace(succeeds(t, s.Command("classify", table, "--draft")))
	testbed.Eventually(t, "the gateway has the draft", func() bool { return s.ada.call(t, "GET "+draft, nil).status == 200 })
	written := s.ada.get(t, draft).has("changes.*.value.on", table+".contact")
	mentions(t, written.at("changes.0.value.evidence"), "Email")
	neverMentions(t, string(written.body), "zelda")
	s.olga.call(t, "GET "+draft, nil).is(403)
	s.oscar.gets(t, "SELECT contact FROM "+table, "zelda@example.com")

	s.ada.call(t, "POST "+draft+"/apply", object{}, "If-Match", "*").is(200)
	s.oscar.gets(t, "SELECT contact FROM "+table, "***REDACTED***")
	if again := succeeds(t, s.Command("classify", table, "--draft")); again != "" {
		t.Errorf("tags that are stored were drafted again, in %s", again)
	}
}

func TestEventsAreFoundByPurpose(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{Governance: "purposes: {fraud: {to: [\"user:carol\"]}}\n"})
	s.carol.withPurpose(t, "fraud").Must(t, "SELECT 1")
	s.oscar.Must(t, "SELECT 2")
	s.ada.get(t, "/api/events?event=policy_decision&purpose=fraud").has("items.*.subject_id", "carol,carol")
	job := s.ada.awaitExport(t, s.ada.create(t, "/api/export-jobs", object{"events": []string{"policy_decision"}, "purpose": "fraud"}))
	s.ada.get(t, job).has("result.count", "2")
}
