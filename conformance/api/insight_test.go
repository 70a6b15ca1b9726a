package api

import (
	"net/http"
	"testing"

	"sluice/internal/testbed"
)

const salesTables = "/api/projects/sales/tables"

func (s *site) insightCases(all routeCases) {
	all.fixed("GET /api/events", forSignedIn, "", nil)
	all.fixed("GET /api/events/tally", forSignedIn, "", nil)
	all.fixed("POST /api/view-as", forAdmin, "", object{"user": "oscar", "sql": "SELECT 1"})
	all.on("GET /api/drafts/{id}/what-if", forAdmin, func(t *testing.T) string {
		return s.olga.create(t, "/api/drafts", draftOf(object{"kind": "mask", "value": maskOn("name", "md5")}))
	}, nil)

	const table, customer = "/api/projects/{id}/tables/{table}", salesTables + "/tpch.tiny.customer"
	all.fixed("GET /api/copies/{table}", forOwnerOrSam, "/api/copies/tpch.tiny.customer", nil)
	all.fixed("GET /api/projects/{id}/tables", forOwnerOrAdmin, salesTables, nil)
	all.fixed("GET "+table, forOwnerOrAdmin, customer, nil)
	all.fixed("POST "+table+"/try-filter", forOwnerOrAdmin, customer+"/try-filter", object{"where": "custkey > 1"})
	all.fixed("POST "+table+"/try-masks", forOwnerOrAdmin, customer+"/try-masks", object{"column": "name", "value": "x"})
}

func TestOnlyAuditorsSeeOthersEventsAndPolicyText(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	s.carol.Must(t, "SELECT phone FROM tpch.tiny.customer LIMIT 1")
	s.oscar.isRefused(t, "SELECT phone FROM tpch.tiny.customer")
	const decisions = "/api/events?event=policy_decision"

	mentions(t, string(s.ada.get(t, decisions).has("items.*.subject_id", "oscar,carol").body), "REDACTED", "rewritten_sql")
	neverMentions(t, string(s.carol.get(t, decisions).has("items.*.subject_id", "carol").body), "REDACTED", "rewritten_sql")
	s.carol.get(t, decisions+"&user=oscar").has("items.*.subject_id", "")
	s.ada.get(t, decisions+"&outcome=denied").has("items.*.subject_id", "oscar")
	s.ada.get(t, decisions+"&limit=1&cursor="+s.ada.get(t, decisions+"&limit=1").at("next")).has("items.*.subject_id", "carol")
	s.ada.get(t, "/api/events/tally?steps=2").has("buckets.*.allowed", "0,1", "buckets.*.denied", "0,1")
	s.carol.get(t, "/api/events/tally?steps=2").has("buckets.*.allowed", "0,1", "buckets.*.denied", "0,0")
	s.ada.call(t, "GET /api/events?since=soon", nil).is(http.StatusBadRequest, "field", "since")
}

func TestAProjectsAuditorSeesThatProjectAlone(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	s.ada.create(t, "/api/grants", grantOf("auditor", "project:sales", "user:ida"))
	s.ada.create(t, "/api/grants", grantOf("select", "tpch.tiny.orders", "user:carol"))
	s.carol.Must(t, "SELECT phone FROM tpch.tiny.customer LIMIT 1")
	s.carol.Must(t, "SELECT count(*) FROM tpch.tiny.orders, tpch.tiny.nation WHERE false")
	s.olga.Must(t, "SELECT count(*) FROM tpch.tiny.region")

	ida := s.as("ida")
	events := ida.get(t, "/api/events?event=policy_decision").has("items.*.subject_id", "carol,carol", "items.0.tables.*.name", "tpch.tiny.nation", "items.0.rewritten_sql", "")
	mentions(t, events.at("items.1.rewritten_sql"), "REDACTED")
	asCarol := func(sql string) answer { return ida.call(t, "POST /api/view-as", object{"user": "carol", "sql": sql}) }
	asCarol("SELECT phone FROM tpch.tiny.customer").is(http.StatusOK, "decision.allowed", "true")
	asCarol("SELECT 1 FROM tpch.tiny.customer, tpch.tiny.orders").is(http.StatusForbidden)
	asCarol("SELECT 1 FROM tpch.tiny.customer, tpch.tiny.absent").is(http.StatusForbidden)
	draft := s.olga.create(t, "/api/drafts", draftOf(object{"kind": "filter", "value": object{"project": "sales", "table": "tpch.tiny.customer", "where": "custkey > 1"}}))
	report := string(ida.get(t, draft+"/what-if").body)
	mentions(t, report, "carol")
	neverMentions(t, report, "olga", "tiny.orders")
}

func TestAnAuditorsOwnDraftTellsOfNoHiddenRule(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{Governance: `masks: {salted: {expression: "concat(col, '-pepper')", types: [varchar]}}` + "\n"})
	s.ada.create(t, "/api/grants", grantOf("auditor", "project:sales", "user:ida"))
	s.ada.create(t, "/api/projects", object{"name": "merger", "record_only": true})
	s.carol.Must(t, firstName)
	ida := s.as("ida")
	whatIf := func(c caller, change object) answer {
		return c.call(t, "GET "+c.create(t, "/api/drafts", draftOf(change))+"/what-if", nil)
	}
	for _, change := range []object{
		{"kind": "mask", "value": maskOn("name", "salted")},
		{"kind": "mask", "value": object{"project": "mergers", "tag": "PII", "mask": "md5"}},
		{"kind": "role", "id": "admins"},
	} {
		got := whatIf(ida, change)
		neverMentions(t, string(got.body), "pepper", "merger", "governance file")
		got.has("rule", "ShowRules")
	}
	whatIf(ida, object{"kind": "mask", "value": maskOn("name", "md5")}).is(http.StatusOK, "changed", "1")
	mentions(t, whatIf(s.ada, object{"kind": "mask", "value": maskOn("name", "salted")}).at("impacts.0.after"), "pepper")
}

func TestViewAsDecidesAndRunsNothing(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	asCarol := object{"user": "carol", "sql": "SELECT phone FROM tpch.tiny.customer"}
	s.ada.call(t, "POST /api/view-as", asCarol).is(http.StatusBadRequest, "field", "groups")

	s.carol.Must(t, "SELECT 1")
	viewed := s.ada.call(t, "POST /api/view-as", asCarol).is(http.StatusOK, "decision.allowed", "true", "groups_from", "journal")
	mentions(t, viewed.at("decision.rewritten_sql"), "REDACTED")
	s.olga.create(t, "/api/filters", object{"project": "sales", "table": "tpch.tiny.customer", "where": "custkey > 1"})
	s.ada.call(t, "POST /api/view-as", object{"user": "carol", "sql": "SELECT 1 FROM tpch.tiny.customer WHERE custkey < 9 AND 1 / nationkey = 0"}).
		is(http.StatusOK, "held_back.0", "1 / nationkey = 0")
	asCarol["groups"] = []string{"analyst"}
	s.ada.call(t, "POST /api/view-as", asCarol).is(http.StatusOK, "decision.allowed", "false")

	for _, listing := range []string{
		"SHOW TABLES FROM tpch.tiny", "SELECT * FROM tpch.information_schema.tables", "SELECT * FROM system.jdbc.tables",
		"EXPLAIN SHOW TABLES FROM tpch.tiny", "EXECUTE IMMEDIATE 'SHOW TABLES FROM tpch.tiny'",
	} {
		s.ada.call(t, "POST /api/view-as", object{"user": "carol", "sql": listing}).is(http.StatusOK, "decision.allowed", "true", "decision.rewritten_sql", "")
	}
	s.ada.get(t, "/api/events?event=policy_decision").has("items.*.sql", "SELECT 1")
	mentions(t, s.changes(t), "view_as")
}

func TestAPreviewStaysInItsProjectAndChangesNothing(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{Governance: `masks:
  salted: {expression: "concat(col, '-salt')", types: [varchar]}
  lookup: {expression: "(SELECT min(name) FROM tpch.tiny.region)", types: [varchar]}
  broken: {expression: "CAST(CAST(col AS integer) AS varchar)", types: [varchar]}
`})
	s.olga.get(t, salesTables).has("items.*.name", "customer,nation")
	s.olga.call(t, "GET "+salesTables+"/tpch.tiny.orders", nil).is(http.StatusNotFound)
	s.olga.get(t, salesTables+"/tpch.tiny.customer").has("columns.2.denied", "true", "columns.4.mask", "redact", "predicate", "")

	wide := object{"name": "wide", "record_only": true, "groups": []string{"sales"}, "scope": []string{"tpch.tiny.nat*"}}
	s.ada.call(t, "POST /api/projects", wide, acknowledge, "opens").is(201)
	s.ada.get(t, "/api/projects/wide/tables").has("items.*.name", "nation")
	s.ada.get(t, "/api/projects/wide/tables/tpch.tiny.nation").has("predicate", "", "columns.0.denied", "false") // not that of sales

	const tryFilter = "POST " + salesTables + "/tpch.tiny.nation/try-filter"
	tried := s.olga.call(t, tryFilter, object{"column": "name", "op": "=", "value": "it's"}).is(http.StatusOK)
	mentions(t, tried.at("predicate"), `"regionkey" = 1`, "AND", `"name" = 'it''s'`)
	mentions(t, s.olga.call(t, tryFilter, object{"where": "name = claim('country')"}).is(http.StatusOK).at("predicate"), "<claim country>")
	s.olga.call(t, tryFilter, object{"column": "regionkey", "op": "LIKE", "value": "1%"}).is(http.StatusBadRequest)
	s.carol.gets(t, "SELECT count(*) FROM tpch.tiny.nation", "5")

	const tryMasks = "POST " + salesTables + "/tpch.tiny.customer/try-masks"
	value := object{"column": "name", "value": "o'clock"}
	byAdmin := string(s.ada.call(t, tryMasks, value).is(http.StatusOK).body)
	mentions(t, byAdmin, "o'cl****", "****lock", "o'clock-salt", "No result for this value")
	neverMentions(t, byAdmin, "AFRICA", "year")
	neverMentions(t, string(s.olga.call(t, tryMasks, value).is(http.StatusOK).body), "-salt")
}

func TestAPreviewHasAColumnThatWasJustAdded(t *testing.T) {
	table := "iceberg." + testbed.Schema(t, "iceberg") + ".people"
	testbed.Direct(t).Must(t, "CREATE TABLE "+table+" (id integer)")
	gateway := testbed.StartGateway(t, testbed.GatewayOptions{
		Governance: "version: 1\nroles: {admins: {tier: admin, unrestricted: true}}\nprojects: {hr: {scope: [" + table + "]}}",
	})
	ada := caller{gateway.Client("ada", "admins")}
	ada.get(t, "/api/projects/hr/tables/"+table).has("columns.*.name", "id")
	ada.Must(t, "ALTER TABLE "+table+" ADD COLUMN email varchar")
	ada.get(t, "/api/projects/hr/tables/"+table).has("columns.*.name", "id,email")
}
