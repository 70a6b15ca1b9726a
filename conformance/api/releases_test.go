package api

import (
	"testing"

	"sluice/internal/testbed"
)

// copySite has a copy of the project's customers, which Oscar may read and Olga does not know of.
type copySite struct {
	*site
	root         caller
	schema, copy string
}

func startCopySite(t *testing.T, governance string) copySite {
	schema := "iceberg." + testbed.Schema(t, "iceberg")
	s := copySite{site: startSite(t, testbed.GatewayOptions{Governance: governance}), schema: schema, copy: schema + ".mart"}
	s.root = s.as("root", "superuser")
	s.root.Must(t, "CREATE TABLE "+s.copy+" AS SELECT custkey AS id, phone AS contact, phone AS other FROM tpch.tiny.customer WHERE custkey = 1")
	s.ada.create(t, "/api/grants", grantOf("select", s.copy, "user:oscar"))
	s.oscar.gets(t, s.first(), redacted+","+redacted)
	return s
}

const (
	redacted   = "***REDACTED***"
	firstPhone = "25-989-741-2988"
)

func (s copySite) first() string { return "SELECT contact, other FROM " + s.copy + " WHERE id = 1" }

func TestAProjectsKeeperReleasesOnlyWhatCameFromItsTables(t *testing.T) {
	s := startCopySite(t, "")
	whole := object{"table": s.copy, "reason": "a public directory"}
	refusal := s.oscar.call(t, "POST /api/releases", whole).is(403)
	s.oscar.call(t, "POST /api/releases", object{"table": s.schema + ".absent", "reason": "r"}).is(403, "message", refusal.at("message"))
	s.sam.call(t, "POST /api/releases", whole).is(403) // who does not manage the project's rules
	s.olga.call(t, "POST /api/releases", object{"table": s.schema + ".absent", "reason": "r"}).is(403)
	s.olga.call(t, "POST /api/releases", object{"table": s.copy, "sources": []string{"tpch.tiny.customer", "tpch.tiny.supplier"}, "reason": "r"}).is(403)

	column := s.olga.create(t, "/api/releases", object{"table": s.copy, "column": "Contact", "reason": "r"})
	s.oscar.gets(t, s.first(), firstPhone+","+redacted)
	s.ada.get(t, "/api/copies/"+s.copy).has("sources.0.released", "some")
	s.oscar.call(t, "DELETE "+column, nil).is(403)
	s.olga.call(t, "DELETE "+column, nil).is(200)

	release := s.olga.create(t, "/api/releases", whole)
	s.olga.get(t, release).has("sources.*", "tpch.tiny.customer")
	s.olga.get(t, "/api/releases").has("items.*.table", s.copy)
	s.oscar.get(t, "/api/releases").has("items.*.table", "")
	s.oscar.gets(t, s.first(), firstPhone+","+firstPhone)
	s.ada.get(t, "/api/copies/"+s.copy).has("sources.0.released", "all")
	mentions(t, s.changes(t), "release.create", "a public directory")

	s.ada.create(t, "/api/projects", object{"name": "buying", "record_only": true, "scope": []string{"tpch.tiny.supplier"}})
	s.ada.create(t, "/api/masks", object{"project": "buying", "column": "tpch.tiny.supplier.phone", "mask": "redact"})
	s.root.Must(t, "INSERT INTO "+s.copy+" (id, other) SELECT 2, phone FROM tpch.tiny.supplier WHERE suppkey = 1")
	s.oscar.gets(t, s.first(), firstPhone+","+redacted)
	neverMentions(t, string(s.olga.call(t, "PUT "+release, whole, "If-Match", "*").is(403).body), "supplier", "buying")
}

func TestAProjectsKeeperReleasesNothingThatOthersProtect(t *testing.T) {
	s := startCopySite(t, "")
	whole := object{"table": s.copy, "reason": "r"}
	for _, scope := range []string{"tpch.*.*", s.copy} { // on the copy it holds by the inherited tag alone
		rule := s.ada.create(t, "/api/rules", object{"name": "pii", "scope": []string{scope}, "masks": []object{{"tag": "PII", "mask": "redact"}}})
		s.olga.call(t, "POST /api/releases", whole).is(403)
		s.ada.call(t, "DELETE "+rule, nil).is(200)
	}

	open := s.schema + ".open"
	s.root.Must(t, "CREATE TABLE "+open+" AS SELECT name FROM tpch.tiny.region")
	s.olga.call(t, "POST /api/releases", object{"table": open, "reason": "r"}).is(403)
	s.olga.call(t, "POST /api/releases", object{"table": open, "sources": []string{"tpch.tiny.region"}, "reason": "r"}).is(403)
	s.sam.call(t, "POST /api/releases", object{"table": open, "reason": "r"}).is(201, "sources", "")
}

func TestAReleaseWaitsForASecondKeeper(t *testing.T) {
	s := startCopySite(t, "two_person: true\n")
	s.ada.create(t, "/api/grants", grantOf("security_admin", "project:sales", "user:kim"))
	approve := "POST /api/proposals/" + s.olga.call(t, "POST /api/releases", object{"table": s.copy, "reason": "r"}).is(202).at("proposal") + "/approve"
	for _, c := range []caller{s.olga, s.oscar, s.sam} {
		c.call(t, approve, nil).is(403)
	}
	s.oscar.gets(t, s.first(), redacted+","+redacted)
	s.as("kim").call(t, approve, nil).is(200)
	s.oscar.gets(t, s.first(), firstPhone+","+firstPhone)
}

func TestCopiesAreNamedOnlyToThoseWhoMayKnowOfThem(t *testing.T) {
	s := startCopySite(t, "")
	const ofCustomers = "/api/copies/tpch.tiny.customer"
	s.ada.get(t, ofCustomers).has("copies.*.table", "mart", "copies.0.columns.*", "custkey,phone", "copies.0.rows", "true", "hidden_copies", "0")
	s.ada.get(t, "/api/copies/"+s.copy).has("sources.*.table", "customer", "sources.0.columns.*", "contact,id,other", "sources.0.released", "")
	neverMentions(t, string(s.olga.get(t, ofCustomers).has("hidden_copies", "1").body), "mart", "iceberg")
	s.ada.create(t, "/api/grants", grantOf("select", s.copy, "user:olga"))
	s.olga.get(t, ofCustomers).has("copies.*.table", "mart")
	s.olga.call(t, "GET /api/copies/"+s.copy, nil).is(403)
	s.carol.call(t, "GET "+ofCustomers, nil).is(403)
	s.ada.call(t, "GET /api/copies/tpch.tiny.*", nil).is(400, "field", "table")

	s.ada.create(t, "/api/projects", object{"name": "marts", "record_only": true, "scope": []string{s.copy}})
	s.ada.create(t, "/api/grants", grantOf("auditor", "project:marts", "user:ida"))
	neverMentions(t, string(s.as("ida").get(t, "/api/copies/"+s.copy).has("hidden_sources", "1").body), "customer")
}
