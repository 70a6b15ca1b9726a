package opa

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"sluice/internal/testbed"
)

// This file runs statements on both sides, and compares what they give.

var groups = map[string][]string{
	"testbed": {"admins"}, "root": {"admins"},
	"ann": {"analysts", "grade7"}, "bob": {"support", "grade2"}, "ivy": {"interns"}, "eve": {"visitors"},
}

var tables = []string{
	"DROP SCHEMA IF EXISTS memory.hr CASCADE", "DROP SCHEMA IF EXISTS memory.closed CASCADE", "DROP SCHEMA IF EXISTS iceberg.shop CASCADE",
	"CREATE SCHEMA memory.hr", "CREATE SCHEMA memory.closed", "CREATE SCHEMA iceberg.shop",
	`CREATE TABLE people AS SELECT id, CAST(name AS varchar) name, CAST(email AS varchar) email, CAST(region AS varchar) region, salary, ssn, team FROM (VALUES
		(1, 'Ada', 'ada@example.com', 'north', 5250, '111', 1), (2, 'Bo', 'bo@example.com', 'north', 3100, '222', 2),
		(3, 'Cy', 'cy@example.com', 'south', 3900, '333', 1), (4, 'Di', NULL, 'north', 1200, '444', 2),
		(5, 'Ed', 'ed@example.com', 'west', 7000, '555', NULL)) t (id, name, email, region, salary, ssn, team)`,
	"CREATE TABLE teams AS SELECT id, CAST(title AS varchar) title FROM (VALUES (1, 'data'), (2, 'sales')) t (id, title)",
	"CREATE TABLE entitlements AS SELECT * FROM (VALUES ('bob', 'south'), ('bob', 'west'), ('ivy', 'west')) t (who, region)",
	"CREATE VIEW as_invoker SECURITY INVOKER AS SELECT id, name, email FROM people",
	"CREATE VIEW as_definer SECURITY DEFINER AS SELECT id, name, email FROM people",
	"CREATE VIEW team_titles SECURITY DEFINER AS SELECT title FROM teams",
	"CREATE TABLE memory.closed.plans AS SELECT 1 n",
	"CREATE TABLE iceberg.shop.orders AS SELECT * FROM (VALUES (1, 'north', 10), (2, 'south', 20), (3, 'north', 30)) t (id, region, total)",
	"CREATE TABLE iceberg.shop.notes AS SELECT * FROM (VALUES (1, 'one'), (2, 'two')) t (id, note)",
}

// statement is one that a user runs in memory.hr.
type statement struct{ user, sql string }

func (s statement) String() string { return s.user + "> " + s.sql }

func byEach(users []string, texts ...string) (all []statement) {
	for _, sql := range texts {
		for _, user := range users {
			all = append(all, statement{user, sql})
		}
	}
	return all
}

// outcome is the name of a statement's error, or else its columns and its sorted rows.
func outcome(r *testbed.Result) string {
	if r.Error != nil {
		return r.Error.Name
	}
	if r.UpdateType != "" {
		return strings.TrimSpace(r.UpdateType + " " + strings.Join(r.Lines(), " "))
	}
	var names []string
	for _, column := range r.Columns {
		names = append(names, column.Name)
	}
	return strings.Join(names, "|") + ": " + strings.Join(slices.Sorted(slices.Values(r.Lines())), ", ")
}

// difference is a statement on which the two sides differ, for a reason that docs/policy.md gives.
type difference struct {
	subject         string // the first cell of that row
	plugin, gateway string
}

// comparison is what one policy is tried with.
type comparison struct {
	*policy
	trino *trino
	// reads change nothing. The script follows them, in order.
	reads, script []statement
	differences   map[statement]difference
	// afterEach is called when one side has run everything.
	afterEach func(side string)
}

// createTables makes them anew, unless they are as they were made.
func (c *comparison) createTables(t *testing.T) {
	for i := 0; i < len(tables) && !c.trino.hasCleanTables; i++ {
		c.direct("testbed").Must(t, tables[i])
	}
	c.trino.hasCleanTables = true
}

func (c *comparison) direct(user string) *testbed.Client {
	return &testbed.Client{URL: c.trino.url, User: user, Catalog: "memory", Schema: "hr"}
}

func (c *comparison) startGateway(t *testing.T) *testbed.Gateway {
	folder, err := filepath.Abs(c.folder)
	check(t, err)
	config := fmt.Sprintf("queries: {max_per_second: 10000}\npolicy:\n  files: null\n  rego: [%q]\n  %s\n", folder, c.config)
	if c.v0 {
		config += "  rego_version: v0\n"
	}
	if c.rules["allow"] != "trino/allow" {
		var uris []string
		for key := range c.rules {
			uris = append(uris, fmt.Sprintf("%s: %q", key, c.uri(key)))
		}
		config += "  entry_points: {" + strings.Join(uris, ", ") + "}\n"
	}
	return testbed.StartGateway(t, testbed.GatewayOptions{TrinoURL: c.trino.url, Config: config})
}

// results returns those of the reads, and then of the script.
func (c *comparison) results(t *testing.T, side string, client func(user string) *testbed.Client) []*testbed.Result {
	results := make([]*testbed.Result, len(c.reads)+len(c.script))
	var reading errgroup.Group
	reading.SetLimit(4)
	for i, s := range c.reads {
		reading.Go(func() (err error) {
			results[i], err = client(s.user).Run(t.Context(), s.sql)
			return err
		})
	}
	check(t, reading.Wait())
	for i, s := range c.script {
		result := client(s.user).Query(t, s.sql)
		if results[len(c.reads)+i] = result; result.UpdateType != "" {
			c.trino.hasCleanTables = false
		}
	}
	if c.afterEach != nil {
		c.afterEach(side)
	}
	return results
}

func (c *comparison) run(t *testing.T) {
	c.createTables(t)
	c.enforced.Store(true)
	defer c.enforced.Store(false)
	want := c.results(t, "the plugin", c.direct)
	c.enforced.Store(false)
	c.createTables(t)
	g := c.startGateway(t)
	got := c.results(t, "the gateway", func(user string) *testbed.Client { return g.Client(user, groups[user]...).In("memory", "hr") })

	manual, err := os.ReadFile("../../docs/policy.md")
	check(t, err)
	all, denied, answered, different := slices.Concat(c.reads, c.script), 0, 0, 0
	for i, s := range all {
		plugin, gateway := outcome(want[i]), outcome(got[i])
		known, listed := c.differences[s]
		switch {
		case !listed && plugin != gateway, listed && (plugin != known.plugin || gateway != known.gateway):
			t.Errorf("%v\nthe plugin:  %s (%v)\nthe gateway: %s (%v)", s, plugin, want[i].Error, gateway, got[i].Error)
		case listed:
			if different++; !strings.Contains(string(manual), "\n| "+known.subject+" |") {
				t.Errorf("docs/policy.md does not list the difference %q", known.subject)
			}
		case plugin == "PERMISSION_DENIED":
			denied++
		case want[i].Error == nil:
			answered++
		}
	}
	t.Logf("of %d statements, both sides answer %d alike and deny %d; %d differ as the manual says", len(all), answered, denied, different)
	if different != len(c.differences) || min(denied, answered) < len(all)/10 {
		t.Errorf("%d of %d listed differences were seen; at least a tenth of the statements must be answered, and a tenth denied", different, len(c.differences))
	}
}
