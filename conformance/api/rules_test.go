package api

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"sluice/internal/testbed"
)

const (
	firstName    = "SELECT name FROM tpch.tiny.customer WHERE custkey = 1"
	countNations = "SELECT count(*) FROM tpch.tiny.nation"
	countRegions = "SELECT count(*) FROM tpch.tiny.region"
)

func TestMasksAndFilters(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	mask := s.olga.create(t, "/api/masks", maskOn("name", "redact"))
	s.carol.gets(t, firstName, "***REDACTED***")

	t.Run("two admins never overwrite each other", func(t *testing.T) {
		read := s.ada.get(t, mask).header.Get("ETag")
		s.ada.call(t, "PUT "+mask, maskOn("name", "last4")).is(400, "field", "version")
		var won atomic.Int32
		var writers sync.WaitGroup
		for _, c := range []caller{s.olga, s.ada, s.otto} {
			writers.Go(func() {
				if got, _ := c.try(t, "PUT "+mask, maskOn("name", "last4"), "If-Match", read); got.status == 200 {
					won.Add(1)
				} else if got.status != 409 {
					t.Errorf("%s: %d %s", got.asked, got.status, got.body)
				}
			})
		}
		if writers.Wait(); won.Load() != 1 {
			t.Errorf("%d writers won", won.Load())
		}
		s.ada.call(t, "DELETE "+mask, nil, "If-Match", read).is(409, "rule", "version")
		s.carol.gets(t, firstName, "****0001")
	})
	t.Run("bad input names its field", func(t *testing.T) {
		post := func(path string, body any) answer { return s.ada.call(t, "POST "+path, body) }
		mentions(t, post("/api/masks", maskOn("acctbal", "sha256")).is(400).at("message"), "acctbal is double")
		mentions(t, post("/api/masks", maskOn("nmae", "sha256")).is(400).at("message"), `no column "nmae"`)
		post("/api/masks", maskOn("name", "sha265")).is(400, "field", "mask", "rule", "policy")
		post("/api/masks", object{"project": "sales", "colum": "x"}).is(400, "field", "colum")
		post("/api/masks", object{"mask": "redact"}).is(400, "field", "project")
		post("/api/masks", `{"project": `).is(400)
		post("/api/masks", `{"project": "`+strings.Repeat("x", 300<<10)+`"}`).is(413)
		post("/api/filters", object{"project": "sales", "table": "tpch.tiny.nation", "where": "name IN (SELECT name FROM tpch.tiny.region)"}).is(400, "field", "where")
		post("/api/roles", object{"name": "root", "unrestricted": true}).is(400, "field", "unrestricted")
		post("/api/roles", object{"name": "Analyst"}).is(409, "rule", "exists")
		post("/api/grants", grantOf("selct", "tpch.tiny.region", "user:x")).is(400, "field", "privilege")
		post("/api/grants", grantOf("select", "tpch.tiny.regoin", "user:x")).is(404, "field", "object")
		post("/api/custom-masks", object{"name": "zero", "expression": "0", "types": []string{"double"}}).is(201)
		mentions(t, post("/api/masks", maskOn("name", "zero")).is(400).at("message"), "is for double")
		s.ada.call(t, "GET /api/masks?limit=0", nil).is(400, "field", "limit")
		s.ada.call(t, "GET /api/masks?projet=sales", nil).is(400, "field", "projet")
		s.ada.call(t, "GET /api/mask", nil).is(404, "status", "404")
		s.ada.call(t, "PUT /api/masks", nil).is(405, "status", "405")
		s.oscar.call(t, "GET /api/users", nil).is(403, "tier_needed", "admin", "tier", "analyst")
	})
	t.Run("a mistake tells nothing of a table outside the project", func(t *testing.T) {
		for path, rule := range map[string]object{
			"masks":     {"column": "tpch.tiny.orders.totalprize", "mask": "md5"},
			"filters":   {"table": "tpch.tiny.orders", "where": "totalprize > 1"},
			"overrides": {"table": "tpch.tiny.orders", "where": "totalprize > 1", "user": "carol", "reason": "r", "expires": "2200-01-01"},
		} {
			rule["project"] = "sales"
			neverMentions(t, string(s.olga.call(t, "POST /api/"+path, rule).body), "totalprice", "no column")
		}
		mentions(t, s.olga.call(t, "POST /api/masks", maskOn("nmae", "md5")).is(400).at("message"), `no column "nmae"`)
	})
	t.Run("a number keeps its digits", func(t *testing.T) {
		filter := s.olga.create(t, "/api/filters", `{"project": "sales", "table": "tpch.tiny.customer", "column": "custkey", "op": "<", "value": 9007199254740993}`)
		s.olga.get(t, filter).has("value", "9007199254740993")
	})
	t.Run("rules from files are read-only", func(t *testing.T) {
		inFile := "/api/masks/" + s.olga.get(t, "/api/masks").has("items.*.in_file", ",true").at("items.1.id")
		s.ada.call(t, "DELETE "+inFile, nil).is(409, "rule", "file")
		s.ada.call(t, "DELETE /api/projects/sales", nil).is(409, "rule", "file")
		s.carol.get(t, "/api/masks").has("items", "[]")
		s.carol.call(t, "GET "+inFile, nil).is(404)
		s.oscar.call(t, "GET /api/roles/admins", nil).is(403, "message", s.oscar.call(t, "GET /api/roles/none", nil).at("message"))
		for _, project := range []string{"sales", "none"} {
			s.oscar.call(t, "GET /api/projects/"+project, nil).is(403, "rule", "ShowRules")
		}
	})
	t.Run("a rule cannot be moved out of another's project", func(t *testing.T) {
		s.ada.call(t, "POST /api/projects", object{"name": "other", "record_only": true, "scope": []string{"tpch.tiny.customer"}}, acknowledge, "opens").is(201)
		s.ada.create(t, "/api/grants", grantOf("security_admin", "project:other", "user:oscar"))
		moved := object{"project": "other", "column": "tpch.tiny.customer.name", "mask": "md5"}
		s.oscar.call(t, "PUT "+mask, moved, "If-Match", "*").is(403, "rule", "ManageRules")
		s.olga.call(t, "PUT "+mask, moved, "If-Match", "*").is(403, "rule", "ManageRules")
	})
	t.Run("an override's approver is its author", func(t *testing.T) {
		override := object{"project": "sales", "user": "OLGA", "table": "tpch.tiny.nation", "where": "true", "reason": "r", "expires": "2200-01-01", "approved_by": "dpo"}
		s.olga.call(t, "POST /api/overrides", override).is(403, "rule", "own_approval")
		s.ada.call(t, "POST /api/overrides", override).is(201, "approved_by", "ada")
	})
	t.Run("paging neither skips nor repeats", func(t *testing.T) {
		for _, name := range []string{"b", "d", "f"} {
			s.ada.create(t, "/api/users", object{"name": name})
		}
		next := s.ada.get(t, "/api/users?limit=2").has("items.*.id", "b,d").at("next")
		s.ada.create(t, "/api/users", object{"name": "a"})
		s.ada.get(t, "/api/users?limit=2&cursor="+next).has("items.*.id", "f", "next", "")
	})
}

func TestGrantsArePagedAcrossTheStoreAndTheFiles(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	for _, user := range []string{"oscar", "a", "b"} {
		for _, table := range []string{"region", "orders"} {
			s.ada.create(t, "/api/grants", grantOf("select", "tpch.tiny."+table, "user:"+user))
		}
	}
	for _, c := range []struct {
		caller
		filter string
		want   int
	}{
		{s.ada, "", 10}, {s.oscar, "", 2}, {s.ada, "&grantee=user:olga", 3}, {s.ada, "&object=tpch.tiny", 7},
		{s.olga, "&object=tpch", 4}, {s.ada, "&object=tpch.tiny.region&grantee=user:a", 1},
	} {
		var ids []string
		for cursor, more := "", true; more; more = cursor != "" {
			page := c.get(t, "/api/grants?limit=2&cursor="+cursor+c.filter)
			ids, cursor = append(ids, strings.Split(page.at("items.*.id"), ",")...), page.at("next")
		}
		if whole := c.get(t, "/api/grants?limit=100"+c.filter).at("items.*.id"); len(ids) != c.want || strings.Join(ids, ",") != whole {
			t.Errorf("%s%s: the pages have %v, want the %d of %s", c.User, c.filter, ids, c.want, whole)
		}
	}
}

func TestSchemaIsWhatSQLShows(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	const tables = "/api/schema/catalogs/TPCH/schemas/tiny/tables"
	s.carol.get(t, tables).has("items.*.name", "customer,nation")
	s.carol.get(t, tables+"/nation/columns").has("filtered", "true", "readable", "true")
	columns := s.carol.get(t, tables+"/customer/columns").has(
		"items.*.name", "custkey,name,nationkey,phone,acctbal,mktsegment,comment", "filtered", "false",
		"items.3.tags.*", "PII", "items.3.mask", "redact", "items.3.masked", "true", "items.1.masked", "false", "items.0.fitting_masks.*", "null")
	mentions(t, columns.at("items.1.operators.*"), "LIKE")
	neverMentions(t, columns.at("items.0.operators.*"), "LIKE")
	neverMentions(t, string(columns.body), "REDACTED", "governance.yaml")

	in := testbed.Schema(t, "iceberg")
	testbed.Direct(t).Must(t, "CREATE VIEW iceberg."+in+".calls AS SELECT custkey, phone AS number FROM tpch.tiny.customer")
	s.ada.create(t, "/api/grants", grantOf("select", "iceberg."+in+".calls", "user:oscar"))
	s.oscar.get(t, "/api/schema/catalogs/iceberg/schemas/"+in+"/tables/calls/columns").has("items.*.masked", "false,true")

	s.carol.get(t, "/api/schema/search?catalog=tpch&q=ION").has("items.*.table", "nation")
	s.carol.get(t, "/api/schema/search?catalog=tpch&kind=schema&q=i").has("items.*.name", "tiny")
	s.carol.get(t, "/api/schema/search?catalog=tpch&kind=column&q=re").has("items.*.name", "regionkey") // and not address
	s.carol.get(t, "/api/schema/search?catalog=tpch&q="+url.QueryEscape(`%'\`)).has("items", "[]")

	hidden, missing := s.carol.call(t, "GET "+tables+"/region/columns", nil).is(403), s.carol.call(t, "GET "+tables+"/regain/columns", nil)
	if strings.ReplaceAll(string(missing.body), "regain", "region") != string(hidden.body) {
		t.Errorf("a hidden table can be told from a missing one:\n%s%s", hidden.body, missing.body)
	}
}

func TestDrafts(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{Governance: "two_person: true\n"})
	mask := s.olga.call(t, "POST /api/masks", maskOn("name", "redact")).is(201)
	change := object{"kind": "mask", "id": mask.at("id"), "version": json.Number(mask.at("version")), "value": maskOn("name", "first4")}
	draft := s.olga.create(t, "/api/drafts", draftOf(change))
	s.olga.get(t, draft+"/diff").has("differences.0.before.mask", "redact", "differences.0.after.mask", "first4", "checked", "true", "refusal", "")
	s.carol.gets(t, firstName, "***REDACTED***")

	reviewed := s.ada.get(t, draft).header.Get("ETag")
	change["value"] = maskOn("name", "last4")
	grant := object{"kind": "grant", "value": grantOf("select", "tpch.tiny.region", "user:carol")}
	s.ada.call(t, "PUT "+draft, draftOf(change, grant), "If-Match", reviewed).is(200, "owner", "user:olga", "revision", "2")
	s.olga.get(t, draft+"/versions").has("items.*.saved_by", "user:olga,user:ada")
	s.olga.get(t, draft+"/diff?against=1").has("differences.*.before.value.mask", "first4,", "differences.*.kind", "mask,grant")
	s.otto.call(t, "POST "+draft+"/apply", nil).is(400, "field", "version")
	s.otto.call(t, "POST "+draft+"/apply", nil, "If-Match", reviewed).is(409, "rule", "version")

	copied := "/api/drafts/" + s.ada.call(t, "POST "+draft+"/copy", nil).is(201, "owner", "user:ada").at("id")
	s.otto.call(t, "POST "+draft+"/apply", nil, "If-Match", "*").is(200, "status", "applied", "applied_by", "user:otto")
	s.carol.gets(t, "SELECT ("+firstName+"), ("+countRegions+")", "****0001,5")
	s.otto.call(t, "POST "+draft+"/apply", nil, "If-Match", "*").is(409, "rule", "status")
	s.ada.get(t, copied+"/diff").has("differences.0.outdated", "true", "refusal.rule", "version")
	s.ada.call(t, "POST "+copied+"/apply", nil, "If-Match", "*").is(409, "field", "changes[0]")

	t.Run("it shows its author no rule that is hidden", func(t *testing.T) {
		curious := s.oscar.create(t, "/api/drafts", draftOf(object{"kind": "mask", "id": mask.at("id")}, object{"kind": "project", "id": "sales"}))
		diff := s.oscar.get(t, curious+"/diff").has("checked", "false", "differences.*.hidden", "true,true")
		neverMentions(t, string(diff.body), "last4", "customer", "governance file")
	})
	t.Run("it is refused whole", func(t *testing.T) {
		broken := s.ada.create(t, "/api/drafts", draftOf(object{"kind": "role", "value": object{"name": "half"}}, object{"kind": "mask", "value": maskOn("acctbal", "md5")}))
		s.ada.call(t, "POST "+broken+"/apply", nil, "If-Match", "*").is(400, "rule", "policy")
		s.ada.call(t, "GET /api/roles/half", nil).is(404)
		s.ada.get(t, broken).has("status", "open")
	})
	t.Run("one that widens its applier's access waits for a second person", func(t *testing.T) {
		ada := s.as("ada", "admins", "analyst")
		own := ada.create(t, "/api/drafts", draftOf(object{"kind": "grant", "value": grantOf("select", "tpch.tiny.region", "user:ada")}))
		proposal := ada.call(t, "POST "+own+"/apply", nil, "If-Match", "*").is(202, "status", "open").at("proposal")
		ada.get(t, own).has("waits_as", proposal)
		ada.isRefused(t, countRegions)
		ada.call(t, "POST /api/proposals/"+proposal+"/approve", nil).is(403, "rule", "two_person")
		s.otto.call(t, "POST /api/proposals/"+proposal+"/approve", nil).is(200)
		ada.get(t, own).has("status", "applied", "waits_as", "")
		ada.gets(t, countRegions, "5")
	})
}

func TestRequests(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	ask := func(table string) object { return object{"table": table, "reason": "a study", "duration": "30d"} }

	s.oscar.isRefused(t, countRegions)
	table := s.oscar.create(t, "/api/requests", ask("tpch.tiny.region"))
	missing := s.oscar.create(t, "/api/requests", ask("tpch.tiny.regain"))
	blank := func(path string) string {
		a := s.oscar.get(t, path)
		return strings.NewReplacer(a.at("id"), "", a.at("table"), "", a.at("created"), "", `"version":`+a.at("version"), "").Replace(string(a.body))
	}
	if blank(table) != blank(missing) {
		t.Errorf("asking tells a hidden table from a missing one:\n%s%s", blank(table), blank(missing))
	}
	s.olga.get(t, "/api/requests?status=pending").has("items.*.table", "tpch.tiny.region", "items.0.may_decide", "true")
	s.carol.get(t, "/api/requests").has("items", "[]")
	s.ada.call(t, "POST "+missing+"/approve", nil).is(404)
	s.ada.call(t, "POST "+missing+"/reject", object{"note": "ask the sales team"}).is(200, "status", "rejected")
	s.ada.call(t, "POST "+s.ada.create(t, "/api/requests", ask("tpch.tiny.region"))+"/approve", nil).is(403, "rule", "own_approval")

	s.olga.call(t, "POST "+table+"/approve", nil).is(200, "status", "approved", "decided_by", "user:olga")
	s.oscar.gets(t, countRegions, "5")
	s.ada.call(t, "POST "+table+"/reject", nil).is(409, "rule", "status")

	wider := ask("tpch.tiny.nation")
	wider["filter"] = object{"where": "regionkey IN (1,"}
	s.carol.call(t, "POST /api/requests", wider).is(400, "field", "filter")
	wider["filter"] = object{"column": "regionkey", "op": "IN", "value": []int{1, 2}}
	s.carol.gets(t, countNations, "5")
	approval := s.olga.call(t, "POST "+s.carol.create(t, "/api/requests", wider)+"/approve", nil).is(200)
	s.carol.gets(t, countNations, "10")
	s.olga.call(t, "DELETE /api/overrides/"+approval.at("override"), nil).is(200)

	t.Run("access ends by itself", func(t *testing.T) {
		for _, body := range []object{wider, ask("tpch.tiny.region")} {
			s.olga.call(t, "POST "+s.carol.create(t, "/api/requests", body)+"/approve", object{"duration": "3s"}).is(200)
		}
		testbed.Eventually(t, "the grant has ended", func() bool { return s.carol.get(t, "/api/grants").at("items") == "[]" })
		s.carol.isRefused(t, countRegions, "Access Denied")
		s.carol.gets(t, countNations, "5")
		s.otto.call(t, "POST /api/ops/jobs/purge-grants/run", nil).is(200, "last.count", "1")
		s.otto.call(t, "POST /api/ops/jobs/purge-overrides/run", nil).is(200, "last.count", "1")
		s.oscar.gets(t, countRegions, "5")
	})
}

// The steps in Keycloak are tested in conformance/clients/keycloak.
func TestAProjectIsCreatedResumedAndArchived(t *testing.T) {
	var directoryIsUp atomic.Bool
	directory := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if !directoryIsUp.Load() {
			w.WriteHeader(http.StatusBadGateway)
		}
	}))
	defer directory.Close()
	prefix := testbed.Schema(t, "iceberg") + "_"
	t.Cleanup(func() { testbed.Direct(t).Must(t, "DROP SCHEMA IF EXISTS iceberg."+prefix+"risk CASCADE") })
	s := startSite(t, testbed.GatewayOptions{
		Config: `provision: {names: {schema: "iceberg.` + prefix + `{name}"}, group: webhook, webhook: {url: "` + directory.URL + `"}}`,
	})
	s.ada.create(t, "/api/roles", object{"name": "builder", "groups": []string{"builder"}, "can": []string{"select", "modify", "create"}})

	s.sam.call(t, "POST /api/projects", object{"name": "Risk!"}).is(400, "field", "name")
	s.sam.call(t, "POST /api/projects", object{"name": "risk"}).is(201, "id", "projet-risk", "setup.complete", "false", "setup.steps.*.status", "done,failed")
	directoryIsUp.Store(true)
	s.sam.call(t, "POST /api/projects", object{"name": "risk"}).is(201, "setup.complete", "true", "setup.steps.*.status", "unchanged,done")
	s.sam.call(t, "POST /api/projects", object{"name": "risk"}).is(409, "rule", "exists")

	member, table := s.as("mia", "builder", "projet-risk"), "iceberg."+prefix+"risk.scores"
	member.Must(t, "CREATE TABLE "+table+" AS SELECT 1 AS score")
	colleague := s.as("max", "builder", "projet-risk")
	archived := s.sam.call(t, "POST /api/projects/projet-risk/archive", object{"retention_days": 30}).is(200, "archived", "true", "retention_over", "")
	if archived.at("setup.retention_ends") <= archived.at("archived_at") {
		t.Errorf("no end of retention: %s", archived.body)
	}
	colleague.gets(t, "SELECT score FROM "+table, "1")
	colleague.isRefused(t, "INSERT INTO "+table+" VALUES 2", "Access Denied")
	s.sam.call(t, "POST /api/projects/projet-risk/restore", nil).is(200, "archived", "", "setup.complete", "true")
	colleague.Must(t, "INSERT INTO "+table+" VALUES 2")
}
