package api

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"sluice/internal/testbed"
)

// statuses are those for a caller without a token, the analyst who owns the
// record or holds the grants, another analyst, the holder of admin on the
// server, the admin tier and the ops tier.
type statuses [6]int

// ok stands for the route's own status of success.
const ok = 0

var (
	forAll          = statuses{}
	forSignedIn     = statuses{401}
	forOwner        = statuses{401, ok, 403, 403, 403, 403}
	forOwnerOrAdmin = statuses{401, ok, 403, 403}
	forOwnerOrSam   = statuses{401, ok, 403}
	forAdmin        = statuses{401, 403, 403, 403}
	forAdminOrSam   = statuses{401, 403, 403}
	forOps          = statuses{401, 403, 403, 403, 403}
	forOpsOrSam     = statuses{401, 403, 403, ok, 403}
	hiddenFromRest  = statuses{401, ok, 404, 404}
	// Tiers give no data.
	forData = statuses{401, ok, 403, 403, 403, 403}
)

// routeCase makes what a call needs afresh, and returns its path and body.
type routeCase struct {
	want    statuses
	prepare func(t *testing.T) (path string, body any)
}

type routeCases map[string]routeCase

// fixed adds a route whose path needs no record.
func (all routeCases) fixed(route string, want statuses, path string, body any) {
	if path == "" {
		_, path, _ = strings.Cut(route, " ")
	}
	all[route] = routeCase{want, func(*testing.T) (string, any) { return path, body }}
}

// on adds a route on a record that fresh makes.
func (all routeCases) on(route string, want statuses, fresh func(*testing.T) string, body any) {
	_, rest, _ := strings.Cut(route, "{id}")
	all[route] = routeCase{want, func(t *testing.T) (string, any) { return fresh(t) + rest, body }}
}

// collection adds the routes that all records have, and returns what makes one.
func (all routeCases) collection(path string, maker caller, body func() object, list, create, read, remove statuses) func(*testing.T) string {
	fresh := func(t *testing.T) string { return maker.create(t, path, body()) }
	all.fixed("GET "+path, list, "", nil)
	all["POST "+path] = routeCase{create, func(*testing.T) (string, any) { return path, body() }}
	all.on("GET "+path+"/{id}", read, fresh, nil)
	all.on("DELETE "+path+"/{id}", remove, fresh, nil)
	return fresh
}

// editable adds the PUT, which sends back what was read.
func (all routeCases) editable(path string, maker caller, fresh func(*testing.T) string, want statuses) {
	all["PUT "+path+"/{id}"] = routeCase{want, func(t *testing.T) (string, any) {
		record := fresh(t)
		return record, string(maker.get(t, record).body)
	}}
}

func (s *site) ruleCases(all routeCases) {
	for path, body := range map[string]object{
		"/api/masks":   maskOn("name", "sha256"),
		"/api/filters": {"project": "sales", "table": "tpch.tiny.customer", "where": "custkey > 0"},
		"/api/overrides": {
			"project": "sales", "user": "carol", "table": "tpch.tiny.nation", "where": "true", "reason": "a study", "expires": "2200-01-01",
		},
	} {
		fresh := all.collection(path, s.olga, func() object { return body }, forSignedIn, forOwnerOrAdmin, forOwnerOrSam, forOwnerOrAdmin)
		all.editable(path, s.olga, fresh, forOwnerOrAdmin)
	}
	var project func(*testing.T) string
	for path, body := range map[string]func() object{
		"/api/custom-masks":     func() object { return object{"name": unique("m"), "expression": "'x'"} },
		"/api/service-accounts": func() object { return object{"name": unique("svc"), "can": []string{"select"}} },
		"/api/rules":            func() object { return object{"name": unique("rule"), "to": []string{"group:nobody"}, "max_rows": 5} },
		"/api/tags":             func() object { return object{"tag": unique("Tag"), "on": "tpch.tiny.region.name"} },
		"/api/projects":         func() object { return object{"name": unique("p"), "record_only": true, "scope": []string{"lake.x.*"}} },
	} {
		fresh := all.collection(path, s.ada, body, forSignedIn, forAdminOrSam, forAdminOrSam, forAdminOrSam)
		if all.editable(path, s.ada, fresh, forAdminOrSam); path == "/api/projects" {
			project = fresh
		} else if path == "/api/rules" { // under two_person, lifting one waits for an approver
			all.on("DELETE /api/rules/{id}", statuses{401, 403, 403, 202, 202, 202}, fresh, nil)
		}
	}
	// Under two_person, a new one of these waits for an approver unless its author is unrestricted.
	for path, body := range map[string]func() object{
		"/api/purposes": func() object { return object{"name": unique("purpose"), "to": []string{"group:nobody"}} },
		"/api/releases": func() object { return object{"table": unique("lake.marts.t"), "reason": "aggregates"} },
	} {
		root := s.as("root", "admins", "superuser")
		fresh := all.collection(path, root, body, forSignedIn, statuses{401, 403, 403, 202, 202, 202}, forAdminOrSam, forAdminOrSam)
		all.editable(path, root, fresh, forAdminOrSam)
	}
	all.on("POST /api/projects/{id}/archive", forAdminOrSam, project, nil)
	all.on("POST /api/projects/{id}/restore", forAdminOrSam, project, nil)
	all.on("POST /api/projects/{id}/secret", statuses{401, 403, 403, 403, 403, 403}, project, nil) // under two_person

	role := all.collection("/api/roles", s.olga, func() object { return object{"name": unique("r")} }, forSignedIn, forOwnerOrSam, forOwnerOrSam, forOwnerOrAdmin)
	all.editable("/api/roles", s.olga, role, forAdminOrSam)

	all.collection("/api/grants", s.olga, func() object { return grantOf("select", "tpch.tiny.region", unique("user:u")) },
		forSignedIn, forOwnerOrAdmin, hiddenFromRest, hiddenFromRest)
	all.fixed("POST /api/grants/hand-over", forOwnerOrAdmin, "", object{"object": "tpch.tiny.region", "owner": "user:heir"})
	all.fixed("GET /api/grants/managed", forSignedIn, "", nil)
	all.fixed("PUT /api/grants/managed/{id}", forAdmin, "/api/grants/managed/tpch.sf1", nil)
	all.fixed("DELETE /api/grants/managed/{id}", forAdmin, "/api/grants/managed/tpch.sf1", nil)
}

func (s *site) ownedCases(all routeCases) {
	all.collection("/api/keys", s.olga, func() object { return object{} }, forSignedIn, forSignedIn, forOwnerOrAdmin, forOwnerOrAdmin)
	all.collection("/api/favorites", s.olga, func() object { return object{"type": "table", "target": unique("t")} }, forSignedIn, forSignedIn, forOwner, forOwner)

	export := all.collection("/api/export-jobs", s.olga, func() object { return object{"since": "1s"} }, forSignedIn, forSignedIn, forOwnerOrAdmin, forOwnerOrAdmin)
	all.fixed("GET /api/export-jobs/pending-count", forAll, "", nil)
	all.on("GET /api/export-jobs/{id}/download", forOwnerOrAdmin, func(t *testing.T) string { return s.olga.awaitExport(t, export(t)) }, nil)

	draft := all.collection("/api/drafts", s.olga, func() object { return draftOf(object{"kind": "mask", "value": maskOn("name", "md5")}) },
		forSignedIn, forSignedIn, forOwnerOrSam, forOwnerOrAdmin)
	all.editable("/api/drafts", s.olga, draft, forOwnerOrAdmin)
	all.on("POST /api/drafts/{id}/copy", forOwnerOrSam, draft, nil)
	all.on("GET /api/drafts/{id}/versions", forOwnerOrSam, draft, nil)
	all.on("GET /api/drafts/{id}/diff", forOwnerOrSam, draft, nil)
	all["POST /api/drafts/{id}/apply"] = routeCase{forAdmin, func(t *testing.T) (string, any) {
		path := draft(t)
		return path + "/apply", `{"version": ` + s.olga.get(t, path).at("version") + "}"
	}}

	ask := func() object { return object{"table": "tpch.tiny.region", "reason": "a study", "duration": "1h"} }
	all.collection("/api/requests", s.olga, ask, forSignedIn, forSignedIn, forOwnerOrAdmin, forOwnerOrAdmin)
	forOlgasTable := func(t *testing.T) string { return s.carol.create(t, "/api/requests", ask()) }
	all.on("POST /api/requests/{id}/approve", forOwnerOrAdmin, forOlgasTable, nil)
	all.on("POST /api/requests/{id}/reject", forOwnerOrAdmin, forOlgasTable, object{"note": "no"})

	proposal := func(t *testing.T) string { // which a revoke lets Olga make again
		for id := range strings.SplitSeq(s.olga.get(t, "/api/grants?grantee=user:olga&object=tpch.tiny.customer").at("items.*.id"), ",") {
			s.ada.call(t, "DELETE /api/grants/"+id, nil)
		}
		return "/api/proposals/" + s.olga.call(t, "POST /api/grants", grantOf("select", "tpch.tiny.customer", "user:olga")).is(http.StatusAccepted).at("proposal")
	}
	all.fixed("GET /api/proposals", forSignedIn, "", nil)
	all.on("GET /api/proposals/{id}", forOwnerOrAdmin, proposal, nil)
	all.on("DELETE /api/proposals/{id}", forOwnerOrAdmin, proposal, nil)
	all.on("POST /api/proposals/{id}/approve", forAdmin, proposal, nil)

	all.fixed("GET /api/queries", forSignedIn, "", nil)
	query := func(t *testing.T) string {
		page, err := s.olga.Submit(t.Context(), "SELECT 1")
		noError(t, err)
		return "/api/queries/" + page.ID
	}
	all.on("GET /api/queries/{id}", statuses{401, ok, 404, 404, 404, 404}, query, nil)
	all.on("DELETE /api/queries/{id}", forOwnerOrAdmin, query, nil)
}

func (s *site) serverCases(all routeCases) {
	const tables = "/api/schema/catalogs/tpch/schemas/tiny/tables"
	all.fixed("GET /api/schema/catalogs", statuses{401, ok, ok, 403}, "", nil)
	all.fixed("GET /api/schema/search", statuses{401, ok, ok, 403}, "/api/schema/search?q=reg&catalog=tpch", nil)
	all.fixed("GET /api/schema/catalogs/{catalog}/schemas", forData, "/api/schema/catalogs/tpch/schemas", nil)
	all.fixed("GET /api/schema/catalogs/{catalog}/schemas/{schema}/tables", forData, tables, nil)
	all.fixed("GET /api/schema/catalogs/{catalog}/schemas/{schema}/tables/{table}/columns", forData, tables+"/region/columns", nil)
	all.fixed("GET /api/schema/stats", forAdmin, "", nil)
	all.fixed("POST /api/schema/refresh", forAdmin, "", nil)

	all.fixed("GET /api/openapi.json", forAll, "", nil)
	all.fixed("GET /api/me", forSignedIn, "", nil)
	all.fixed("POST /api/users/bootstrap", statuses{409, 409, 409, 409, 409, 409}, "", object{"token": "mistyped", "name": "otto"})
	user := all.collection("/api/users", s.ada, func() object { return object{"name": unique("u")} }, forAdminOrSam, forAdminOrSam, forAdminOrSam, forAdminOrSam)
	all.editable("/api/users", s.ada, user, forAdminOrSam)
	all.fixed("GET /api/users/{id}", forOwnerOrSam, "/api/users/olga", nil)
	all.collection("/api/blocks", s.ada, func() object { return object{"kind": "user", "name": unique("u"), "reason": "an incident"} },
		forAdminOrSam, forAdminOrSam, forAdminOrSam, forAdminOrSam)
	delete(all, "GET /api/blocks/{id}")

	all.fixed("DELETE /api/admin/resources/bulk", forAdmin, "/api/admin/resources/bulk?owner=gone&reason=left", nil)
	for _, section := range []string{"concurrency", "timeouts", "retention", "maintenance"} {
		path := "/api/config/" + section
		all.fixed("GET "+path, forOpsOrSam, "", nil)
		all["PUT "+path] = routeCase{forOpsOrSam, func(t *testing.T) (string, any) { return path, string(s.otto.get(t, path).body) }}
	}
	for _, path := range []string{"/api/cluster/replicas", "/api/cluster/trino", "/api/ops/state", "/api/ops/jobs"} {
		all.fixed("GET "+path, forOps, "", nil)
	}
	all.fixed("POST /api/ops/jobs/{id}/run", forOps, "/api/ops/jobs/purge-keys/run", nil)
}

func TestEveryRouteAsEveryCaller(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{Governance: "two_person: true\n", Config: "auth: {directory: users}"})
	callers := [...]caller{s.nobody, s.olga, s.oscar, s.sam, s.ada, s.otto}
	for _, c := range callers[1:] {
		s.ada.create(t, "/api/users", object{"name": c.User}) // for their keys
	}
	all := routeCases{}
	s.ruleCases(all)
	s.ownedCases(all)
	s.serverCases(all)
	s.insightCases(all)

	document := readDocument(t, s)
	for route := range document.responses {
		if _, covered := all[route]; !covered {
			t.Errorf("%s is not covered", route)
		}
	}
	for _, route := range slices.Sorted(maps.Keys(all)) {
		t.Run(route, func(t *testing.T) {
			method, pattern, _ := strings.Cut(route, " ")
			ofRoute := regexp.MustCompile("^" + regexp.MustCompile(`\{\w+\}`).ReplaceAllString(pattern, "[^/]+") + `(\?|$)`)
			var path string
			var body any
			for i, c := range callers {
				if i == 0 || method != http.MethodGet && all[route].want[i-1] == ok { // a refusal must leave it as it was
					path, body = all[route].prepare(t)
				}
				if !ofRoute.MatchString(path) {
					t.Fatalf("%s is another route's path", path)
				}
				got, want := c.call(t, method+" "+path, body), all[route].want[i]
				if want == ok {
					want = document.success(t, route)
				}
				if got.status != want {
					t.Errorf("%s: got %d, want %d\n%s", got.asked, got.status, want, got.body)
				}
				document.check(route, got)
				if got.status == http.StatusForbidden && (got.at("tier") == "" || got.at("rule") == "") {
					t.Errorf("%s: the refusal names no rule, or not the caller's tier: %s", got.asked, got.body)
				}
			}
			s.ada.call(t, "DELETE /api/admin/resources/bulk?type=export_job,key,draft,request&reason=room", nil).is(http.StatusOK)
		})
	}
}

// document is the served OpenAPI document.
type document struct {
	responses map[string]map[string]struct{ Content object } // by route and status
	compiler  *jsonschema.Compiler
}

func readDocument(t *testing.T, s *site) document {
	text := s.nobody.get(t, "/api/openapi.json").body
	var parsed struct {
		Paths map[string]map[string]struct {
			Responses map[string]struct{ Content object }
		}
	}
	noError(t, json.Unmarshal(text, &parsed))
	d := document{map[string]map[string]struct{ Content object }{}, jsonschema.NewCompiler()}
	for path, operations := range parsed.Paths {
		for method, operation := range operations {
			d.responses[strings.ToUpper(method)+" "+path] = operation.Responses
		}
	}
	whole, err := jsonschema.UnmarshalJSON(bytes.NewReader(text))
	noError(t, err)
	noError(t, d.compiler.AddResource("urn:api", whole))
	return d
}

func (d document) success(t *testing.T, route string) int {
	statuses := slices.Sorted(maps.Keys(d.responses[route]))
	if len(statuses) == 0 {
		t.Fatal("the document does not have this route")
	}
	status, err := strconv.Atoi(statuses[0])
	noError(t, err)
	return status
}

// check holds a reply to the schema that the document gives for it.
func (d document) check(route string, got answer) {
	method, path, _ := strings.Cut(route, " ")
	status := strconv.Itoa(got.status)
	if got.status >= http.StatusBadRequest {
		status = "default"
	}
	mediaType, _, _ := strings.Cut(got.header.Get("Content-Type"), ";")
	if d.responses[route][status].Content[mediaType] == nil {
		got.t.Fatalf("%s: the document has no %s reply of type %q", got.asked, status, mediaType)
	}
	if mediaType != "application/json" {
		return
	}
	schema, err := d.compiler.Compile(fmt.Sprintf("urn:api#/paths/%s/%s/responses/%s/content/application~1json/schema",
		strings.ReplaceAll(path, "/", "~1"), strings.ToLower(method), status))
	noError(got.t, err)
	body, err := jsonschema.UnmarshalJSON(bytes.NewReader(got.body))
	noError(got.t, err)
	if err := schema.Validate(body); err != nil {
		got.t.Errorf("%s: %v\n%s", got.asked, err, got.body)
	}
}

func (c caller) awaitExport(t *testing.T, job string) string {
	t.Helper()
	testbed.Eventually(t, "the export has ended", func() bool { return c.get(t, job).at("status") != "pending" })
	c.get(t, job).has("status", "done")
	return job
}
