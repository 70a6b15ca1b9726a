package api

import (
	"encoding/json"
	"os"
	"testing"

	"sluice/internal/testbed"
)

const acknowledge = "X-Acknowledge"

func TestAProjectAdoptsNoSchemaUnasked(t *testing.T) {
	prefix := testbed.Schema(t, "iceberg") + "_"
	create := func(name string) string {
		schema := "iceberg." + prefix + name
		t.Cleanup(func() { testbed.Direct(t).Must(t, "DROP SCHEMA IF EXISTS "+schema+" CASCADE") })
		testbed.Direct(t).Must(t, "CREATE SCHEMA "+schema)
		return schema
	}
	people := create("hr") + ".people"
	testbed.Direct(t).Must(t, "CREATE TABLE "+people+" AS SELECT 'secret' AS ssn")
	s := startSite(t, testbed.GatewayOptions{Config: `provision: {names: {schema: "iceberg.` + prefix + `{name}"}}`, Governance: "two_person: true\n"})
	s.ada.create(t, "/api/projects", object{"name": "payroll", "record_only": true, "scope": []string{people}})
	s.ada.create(t, "/api/masks", object{"project": "payroll", "column": people + ".ssn", "mask": "redact"})
	member := s.as("mia", "analyst", "projet-hr")

	s.ada.call(t, "POST /api/projects", object{"name": "hr"}).is(409, "rule", "schema_exists", "field", "adopt_schema")
	s.ada.call(t, "POST /api/projects", object{"name": "hr"}, acknowledge, "opens").is(409, "rule", "schema_exists")
	refusal := s.ada.call(t, "POST /api/projects", object{"name": "hr", "adopt_schema": true}).is(409, "rule", "opens")
	mentions(t, refusal.at("opens.0"), "projet-hr", people+".ssn", "payroll")
	s.ada.call(t, "GET /api/projects/projet-hr", nil).is(404)
	member.isRefused(t, "SELECT ssn FROM "+people, "Access Denied")

	s.ada.call(t, "POST /api/projects", object{"name": "hr", "adopt_schema": true}, acknowledge, "opens").is(201, "setup.complete", "true")
	member.gets(t, "SELECT ssn FROM "+people, "secret")

	t.Run("nor one that is made while it waits for an approver", func(t *testing.T) {
		proposal := s.ada.call(t, "POST /api/projects", object{"name": "late", "groups": []string{"admins"}}).is(202).at("proposal")
		create("late")
		s.otto.call(t, "POST /api/proposals/"+proposal+"/approve", nil).is(409, "rule", "schema_exists")
	})
}

func TestNoProjectIsRecordedWhileTrinoCannotSayWhetherItsSchemaExists(t *testing.T) {
	relay := testbed.NewRelay(t, testbed.Trino(t)).Up(t)
	s := startSite(t, testbed.GatewayOptions{TrinoURL: relay.URL})
	relay.Down(t)
	s.ada.call(t, "POST /api/projects", object{"name": "hr"}).is(503)
	s.ada.call(t, "GET /api/projects/projet-hr", nil).is(404)
}

func TestAChangeThatOpensWhatAnotherProjectProtectsMustBeAcknowledged(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{Governance: "two_person: true\n"})
	const phone = "SELECT phone FROM tpch.tiny.customer WHERE custkey = 1"
	member, wide := s.as("mia", "analyst", "other"), object{"name": "other", "scope": []string{"tpch.tiny.*"}}
	s.ada.create(t, "/api/projects", object{"name": "other", "record_only": true, "scope": []string{"tpch.tiny.region"}})
	s.ada.call(t, "PUT /api/projects/other", wide, "If-Match", "*").is(409, "rule", "opens")
	s.ada.call(t, "PUT /api/projects/other", wide, "If-Match", "*", acknowledge, "yes").is(400)

	widening := object{"kind": "project", "version": json.Number(s.ada.get(t, "/api/projects/other").at("version")), "value": wide}
	draft := s.ada.create(t, "/api/drafts", draftOf(widening))
	mentions(t, s.ada.get(t, draft+"/diff").at("warnings.*"), "tpch.tiny.customer.address", "sales")
	s.ada.call(t, "POST "+draft+"/apply", object{}, "If-Match", "*").is(409, "rule", "opens")

	noError(t, os.WriteFile(s.Path("import.yaml"), []byte("version: 1\nprojects: {imported: {scope: [tpch.*.nation]}}"), 0o600))
	mentions(t, fails(t, s.Command("store", "import", s.Path("import.yaml"))), "tpch.tiny.nation", "sales", "--acknowledge-opens")
	succeeds(t, s.Command("store", "import", s.Path("import.yaml"), "--acknowledge-opens"))

	// With the same rules in the same change, nothing is opened.
	wide["scope"], wide["deny_columns"] = []string{"tpch.tiny.customer"}, []string{"tpch.tiny.customer.address"}
	draft = s.ada.create(t, "/api/drafts", draftOf(widening, object{"kind": "mask", "id": "pii", "value": object{"project": "other", "tag": "PII", "mask": "redact"}}))
	s.ada.call(t, "POST "+draft+"/apply", object{}, "If-Match", "*").is(200)
	member.gets(t, phone, "***REDACTED***")

	s.ada.create(t, "/api/grants", grantOf("security_admin", "project:other", "user:oscar"))
	refusal := s.oscar.call(t, "DELETE /api/masks/pii", nil).is(409, "rule", "opens")
	neverMentions(t, string(refusal.body), "sales") // whose rules he may not see

	t.Run("by its approver too", func(t *testing.T) {
		proposal := s.as("oscar", "analyst", "other").call(t, "DELETE /api/masks/pii", nil, acknowledge, "opens").is(202).at("proposal")
		s.ada.call(t, "POST /api/proposals/"+proposal+"/approve", nil).is(409, "rule", "opens")
		member.gets(t, phone, "***REDACTED***")
		s.ada.call(t, "POST /api/proposals/"+proposal+"/approve", nil, acknowledge, "opens").is(200)
		member.gets(t, phone, "25-989-741-2988")
	})
	mentions(t, s.changes(t), `"opens":["project other would read the columns tagged pii`, `"project imported would read the rows`)
}
