package conformance

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

// sharing starts a gateway at which staff may create tables in a new schema, and reach nothing else.
func sharing(t *testing.T) (g *testbed.Gateway, as func(user string) *testbed.Client) {
	schema := testbed.Schema(t, "memory")
	g = testbed.StartGateway(t, testbed.GatewayOptions{Governance: `version: 1
roles:
  staff: {can: [select, modify, create]}
  admin: {unrestricted: true}
grants:
  - {grantee: group:makers, privilege: create, object: memory.` + schema + "}\n"})
	groups := map[string][]string{"admin": {"admin"}, "ann": {"staff", "makers"}, "bob": {"staff", "makers", "team"}, "cat": {"staff", "team"}, "dan": {"staff"}}
	return g, func(user string) *testbed.Client { return g.Client(user, groups[user]...).In("memory", schema) }
}

// hold starts a statement, and never reads its end.
func hold(t *testing.T, c *testbed.Client, sql string, happened func() bool) *testbed.Page {
	page, err := c.Submit(t.Context(), sql)
	noError(t, err)
	_, err = c.Fetch(t.Context(), page.NextURI)
	noError(t, err)
	testbed.Eventually(t, "the statement has had its effect", happened)
	return page
}

func TestOwnershipGoesOnlyToWhatAStatementItselfHasMade(t *testing.T) {
	t.Parallel()
	g, as := sharing(t)
	ann, bob, admin := as("ann"), as("bob"), as("admin")
	exists := func(table string) func() bool {
		return func() bool { return slices.Contains(admin.Must(t, "SHOW TABLES").Lines(), table) }
	}

	// The table appears between the decision and the start.
	page, err := ann.Submit(t.Context(), "CREATE TABLE IF NOT EXISTS late (id bigint)")
	noError(t, err)
	testbed.Direct(t).In("memory", ann.Schema).Must(t, "CREATE TABLE late AS SELECT 1 id")
	if result, err := ann.Finish(t.Context(), page); err != nil || result.Error != nil {
		t.Errorf("IF NOT EXISTS must still succeed: %v, %v", result.Error, err)
	}
	isDenied(t, ann, "TABLE late")

	// The last page is held back until another table has the name.
	page = hold(t, ann, "CREATE TABLE held (id bigint)", exists("held"))
	admin.Must(t, "DROP TABLE held")
	bob.Must(t, "CREATE TABLE held AS SELECT 2 id")
	_, _ = ann.Finish(t.Context(), page)
	isDenied(t, ann, "TABLE held")
	gets(t, bob, "TABLE held", "2")

	// The gateway dies while the statement runs.
	page = hold(t, ann, "CREATE TABLE orphan (id bigint)", exists("orphan"))
	g.Kill()
	noError(t, g.Start(t.Context()))
	_, err = ann.Finish(t.Context(), page)
	noError(t, err)
	ann.Must(t, "TABLE orphan")

	// A drop that is never started gives way, and cannot be started later.
	page, err = ann.Submit(t.Context(), "DROP TABLE orphan")
	noError(t, err)
	admin.Must(t, "DROP TABLE orphan")
	bob.Must(t, "CREATE TABLE orphan AS SELECT 3 id")
	if result, err := ann.Finish(t.Context(), page); err != nil || result.Error == nil || result.Error.Name != "ABANDONED_QUERY" {
		t.Errorf("the drop must not reach Trino: %v, %v", result, err)
	}
	gets(t, bob, "TABLE orphan", "3")
}

// reference is the model of grants that the gateway is held to.
type reference struct {
	owners   map[string]string          // by table
	selects  map[string]map[string]bool // the grantees, by table or "" for the schema
	assigned map[string]bool            // to the role readers
}

func (r *reference) reads(user, table string) bool {
	grantees := []string{user}
	if user == "bob" || user == "cat" {
		grantees = append(grantees, `"group:team"`)
	}
	if slices.ContainsFunc(grantees, func(g string) bool { return r.assigned[g] }) {
		grantees = append(grantees, "ROLE readers")
	}
	return r.owners[table] == user || slices.ContainsFunc(grantees, func(g string) bool { return r.selects[table][g] || r.selects[""][g] })
}

// step returns a statement and its author, and whether it must succeed; if so, the model has it.
func (r *reference) step(random *rand.Rand, schema string) (user, sql string, succeeds bool) {
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	table, other := pick("a", "b", "c"), pick("a", "b", "c", "d")
	grantee, grants := pick("ann", "cat", "dan", `"group:team"`, "ROLE readers"), random.IntN(3) > 0
	verb := map[bool]string{true: "GRANT %s TO %s", false: "REVOKE %s FROM %s"}[grants]
	owner := r.owners[table]
	user = pick("ann", "bob", "cat", "admin", owner, owner, owner)
	if user == "" {
		user = pick("ann", "bob")
	}
	owns := owner != "" && (user == owner || user == "admin")
	switch n := random.IntN(10); {
	case n < 2 || owner == "":
		if succeeds = owner == "" && user != "cat"; succeeds {
			r.owners[table], r.selects[table] = user, map[string]bool{}
		}
		return user, "CREATE TABLE " + table + " (id bigint)", succeeds
	case n < 6:
		if owns {
			r.selects[table][grantee] = grants
		}
		return user, fmt.Sprintf(verb, "SELECT ON "+table, grantee), owns
	case n == 6 && grantee != "ROLE readers" && random.IntN(3) > 0:
		r.assigned[grantee] = grants
		return "admin", fmt.Sprintf(verb, "readers", grantee), true
	case n == 6:
		r.selects[""][grantee] = grants
		return "admin", fmt.Sprintf(verb, "SELECT ON SCHEMA "+schema, grantee), true
	case n < 9:
		if succeeds = owns && r.owners[other] == ""; succeeds {
			r.owners[other], r.selects[other] = owner, r.selects[table]
			delete(r.owners, table)
			delete(r.selects, table)
		}
		return user, "ALTER TABLE " + table + " RENAME TO " + other, succeeds
	}
	if owns {
		delete(r.owners, table)
		delete(r.selects, table)
	}
	return user, "DROP TABLE " + table, owns
}

func TestRandomGrantsAgreeWithAReferenceModelAtEveryEndpoint(t *testing.T) {
	t.Parallel()
	for seed := range uint64(2) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			_, as := sharing(t)
			as("admin").Must(t, "CREATE ROLE readers")
			random := rand.New(rand.NewPCG(seed, 5))
			model := &reference{map[string]string{}, map[string]map[string]bool{"": {}}, map[string]bool{}}
			seen := map[bool]int{}
			for range 40 {
				user, sql, succeeds := model.step(random, as("admin").Schema)
				t.Log(user+">", sql)
				if result := as(user).Query(t, sql); (result.Error == nil) != succeeds {
					t.Fatalf("the model says success is %v, and the gateway %v", succeeds, result.Error)
				}
				user = []string{"ann", "bob", "cat", "dan"}[random.IntN(4)]
				model.compare(t, user, as(user), seen)
			}
			if seen[true] < 10 || seen[false] < 10 {
				t.Errorf("the run proves little: %v", seen)
			}
		})
	}
}

func (r *reference) compare(t *testing.T, user string, c *testbed.Client, seen map[bool]int) {
	var listed []string
	for _, table := range slices.Sorted(maps.Keys(r.owners)) {
		want := r.reads(user, table)
		seen[want]++
		reply := askToAuthorize(t, c, fmt.Sprintf(`{"resource": {"type": "dataset", "id": "memory.%s.%s"}, "action": {"name": "read"}}`, c.Schema, table))
		if bySQL, byAuthorize := c.Query(t, "TABLE "+table).Error == nil, strings.Contains(string(reply.Body), `"allow":true`); bySQL != want || byAuthorize != want {
			t.Fatalf("may %s read %s? The model says %v, SELECT %v and /v1/authorize %v", user, table, want, bySQL, byAuthorize)
		}
		if want || user == "ann" || user == "bob" { // who may create there, which implies describe
			listed = append(listed, table)
		}
	}
	reply, err := c.Do(t.Context(), http.MethodGet, c.URL+"/api/schema/catalogs/memory/schemas/"+c.Schema+"/tables", "")
	noError(t, err)
	var page struct{ Items []struct{ Name string } }
	noError(t, json.Unmarshal(reply.Body, &page))
	var byAPI []string
	for _, item := range page.Items {
		byAPI = append(byAPI, item.Name)
	}
	if bySQL := c.Query(t, "SHOW TABLES").Lines(); !slices.Equal(bySQL, listed) || !slices.Equal(byAPI, listed) {
		t.Fatalf("what does %s see? The model says %v, SHOW TABLES %v and /api/schema %s", user, listed, bySQL, reply.Body)
	}
}
