package api

import (
	"strings"
	"testing"

	"sluice/internal/testbed"
)

// unread returns more rows than Trino buffers, so it runs, at no cost, until its client reads on.
const unread = "SELECT rpad(n.name, 100000, 'x') FROM tpch.tiny.nation n, tpch.tiny.customer"

// start returns the page at which unread is known to be running in Trino.
func (c caller) start(t *testing.T) *testbed.Page {
	t.Helper()
	page, err := c.Submit(t.Context(), unread)
	for ; err == nil && page.Error == nil && page.Stats["state"] != "RUNNING"; page, err = c.Fetch(t.Context(), page.NextURI) {
	}
	if noError(t, err); page.Error != nil {
		t.Fatal(page.Error)
	}
	return page
}

func (c caller) awaitStop(t *testing.T, page *testbed.Page, words ...string) {
	t.Helper()
	testbed.Eventually(t, "Trino has stopped the query", func() bool {
		return testbed.Direct(t).Must(t, "SELECT state FROM system.runtime.queries WHERE query_id = '"+page.ID+"'").Rows[0].Text()[0] == "FAILED"
	})
	result, err := c.Finish(t.Context(), page)
	if err == nil && result.Error == nil {
		t.Fatal("the query went on to its end")
	} else if err == nil {
		err = result.Error
	}
	mentions(t, err.Error(), words...)
}

func TestABlockCancelsRunningQueries(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	for _, block := range [][2]string{{"user", "Carol"}, {"client", "sql-client"}, {"table", "tpch.tiny.NATION"}} {
		page := s.carol.start(t)
		succeeds(t, s.Command("block", block[0], block[1], "--reason", "a leak"))
		s.carol.awaitStop(t, page, "blocked")
		s.carol.isRefused(t, countNations, "blocked")
		mentions(t, strings.ToLower(succeeds(t, s.Command("block", "list"))), strings.ToLower(block[1]), "a leak")

		succeeds(t, s.Command("block", block[0], block[1], "--lift", "--reason", "mended"))
		s.carol = s.as("carol", "analyst", "sales")
		testbed.Eventually(t, "the block is lifted", func() bool { return s.carol.can(t, countNations) })
	}
	mentions(t, s.changes(t), `"subject_type":"command"`, `"action":"block.create","reason":"a leak"`)
	mentions(t, fails(t, s.Command("block", "user", "carol")), "--reason")
	mentions(t, fails(t, s.Command("block", "table", "nation", "--reason", "r")), "catalog.schema.table")
	mentions(t, fails(t, s.Command("block", "user", "carol", "--lift", "--reason", "r")), "not blocked")

	page := s.carol.start(t)
	s.as("ada", "admins").create(t, "/api/blocks", object{"kind": "user", "name": "carol", "reason": "a leak"})
	s.carol.awaitStop(t, page, "blocked")
}

func TestSettings(t *testing.T) {
	s := startSite(t, testbed.GatewayOptions{})
	set := func(section string, body object) {
		t.Helper()
		s.otto.call(t, "PUT /api/config/"+section, body, "If-Match", "*").is(200)
	}
	for _, limit := range []struct {
		name   string
		second caller
		sql    string
	}{{"per_user", s.carol, countNations}, {"overall", s.olga, countRegions}} {
		set("concurrency", object{limit.name: 1})
		first := s.carol.start(t)
		second, err := limit.second.Submit(t.Context(), limit.sql)
		noError(t, err)
		s.ada.get(t, "/api/queries").has("items.*.status", "running,waiting", "items.0.sql", unread)
		s.oscar.get(t, "/api/queries").has("items", "[]")

		s.ada.call(t, "DELETE /api/queries/"+first.ID, nil).is(200)
		s.carol.awaitStop(t, first)
		if result, err := limit.second.Finish(t.Context(), second); err != nil || result.Error != nil || len(result.Rows) != 1 {
			t.Fatalf("the query that waited: %v, %+v", err, result)
		}
	}

	set("maintenance", object{"enabled": true, "message": "back at noon"})
	s.carol.isRefused(t, countNations, "back at noon")
	s.carol.isRefused(t, "CALL c.s.connect(password => 'hunter2')", "back at noon")
	if events := s.Events(t, "policy_decision"); s.Decision(t, countNations).Allowed || !strings.HasPrefix(events[len(events)-1].SQL, "CALL") || strings.Contains(events[len(events)-1].JSON, "hunter2") {
		t.Errorf("a refusal in maintenance must keep its SQL, but for secrets: %s", events[len(events)-1].JSON)
	}
	s.carol.get(t, "/api/me").has("maintenance", "back at noon")
	s.otto.get(t, "/api/config/concurrency").has("overall", "1")
	s.otto.call(t, "PUT /api/config/maintenance", object{"enabled": false}).is(400, "field", "version")
	s.otto.call(t, "PUT /api/config/concurrency", object{"overall": -1}).is(400, "field", "overall")
	set("maintenance", object{"enabled": false})

	page := s.carol.start(t)
	set("timeouts", object{"query_seconds": 1})
	s.carol.awaitStop(t, page, "time limit")
}
