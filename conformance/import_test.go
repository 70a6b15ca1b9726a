package conformance

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"sluice/internal/testbed"
)

// ruleUsers has their groups, which Trino reads from a file and the gateway from their tokens.
var ruleUsers = map[string][]string{
	"admin": {"admins"}, "alice": {"finance", "human_resources"}, "Bob": {"ext-7"}, "guest": nil, "banned_user": {"finance"},
}

// The catalog lake is Iceberg's, and the others are in memory.
var ruleTables = strings.Fields(`hive.hr.employee hive.sales_eu.orders hive.default.orders postgres.hr.employee postgres.default.orders
	default.hr.employee default.default.orders lake.sales_us.orders`)

const (
	rulesRefresh = 100 * time.Millisecond
	openRules    = `{"functions": [{"privileges": ["EXECUTE", "GRANT_EXECUTE", "OWNERSHIP"]}], "procedures": [{"privileges": ["EXECUTE"]}]}`
	fourRows     = `SELECT id, CAST(u AS varchar) AS user, CAST(r AS varchar) AS region, format('%1$d23-45-678%1$d', id) AS ssn,
		format('%d Main St', id) AS address, format('4242-%d', id) AS credit_card
		FROM (VALUES (1, 'alice', 'EU'), (2, 'Bob', 'US'), (3, 'guest', 'EU'), (4, 'admin', NULL)) AS people (id, u, r)`
)

// ruleProbe is statements that one user runs in turn. In them $c, $s and $t are the parts of a table's name, and $u the user's.
type ruleProbe struct {
	sql string
	// rows is set if the answers are compared, and not only the decisions. Those probes change nothing.
	rows bool
}

var (
	tableProbes = []ruleProbe{
		{"SELECT * FROM $c.$s.$t", true},
		{"SELECT id, ssn, credit_card FROM $c.$s.$t WHERE ssn IS NULL OR ssn <> '223-45-6782'", true},
		{"SELECT count(*) FROM $c.$s.$t", true},
		{"SHOW SCHEMAS FROM $c", true},
		{"SHOW TABLES FROM $c.$s", true},
		{"DESCRIBE $c.$s.$t", true},
		{"SELECT table_schema, table_name, column_name FROM $c.information_schema.columns WHERE table_schema <> 'information_schema'", true},
		{"SHOW CREATE TABLE $c.$s.$t", false},
		{"SHOW CREATE SCHEMA $c.$s", false},
		{"INSERT INTO $c.$s.$t (id) SELECT 9 WHERE false", false},
		{"COMMENT ON TABLE $c.$s.$t IS NULL", false},
		{"CREATE TABLE $c.$s.new_$u (LIKE $c.$s.$t)", false},
		{"CREATE TABLE $c.$s.new_t_$u AS " + fourRows + " WITH NO DATA; ALTER TABLE $c.$s.new_t_$u RENAME TO $c.$s.orders_$u", false},
		{"CREATE VIEW $c.$s.new_v_$u AS SELECT id FROM $c.$s.$t", false},
		{"CREATE SCHEMA $c.sales_$u; DROP SCHEMA $c.sales_$u", false},
	}
	otherProbes = []ruleProbe{
		{"SHOW CATALOGS", true},
		{"SELECT table_cat FROM system.jdbc.catalogs", true},
		{"SELECT table_cat, table_schem, table_name FROM system.jdbc.tables WHERE table_cat = 'hive' AND table_schem <> 'information_schema'", true},
		{"SELECT count(*) FROM system.runtime.nodes", true},
		{"SELECT * FROM hive.hr.employee_v", true},
		{`SELECT count(*) FROM lake.sales_us."orders$snapshots" WHERE false`, true},
		{`SELECT count(*) FROM lake.sales_us."orders$files" WHERE false`, true},
		{"SELECT hive.default.double_it(21)", true},
		{"SELECT DISTINCT user FROM system.runtime.queries WHERE user IN ('alice', 'guest', 'Bob')", true},
		{"DELETE FROM lake.sales_us.orders WHERE false", false},
		{"UPDATE lake.sales_us.orders SET region = 'EU' WHERE false", false},
		{"ALTER TABLE lake.sales_us.orders EXECUTE optimize(file_size_threshold => '1B')", false},
		{"CALL lake.system.unregister_table('sales_us', 'missing')", false},
		{"CREATE FUNCTION hive.default.new_$u() RETURNS int RETURN 1; DROP FUNCTION hive.default.new_$u()", false},
		{"SET SESSION query_max_run_time = '1h'", false},
		{"SET SESSION resource_overcommit = true", false},
		{"SET SESSION join_distribution_type = 'BROADCAST'", false},
		{"SET SESSION lake.statistics_enabled = true", false},
	}
)

// TestImportedRules gives Trino a rules.json, and the gateway what `policy import` makes of it. One Trino serves both,
// since it reads its rules again: those under test while it is asked, and none while the gateway is.
// FILES says how many random files there are, from SEED on. RULES names a folder of further ones, which may be refused.
func TestImportedRules(t *testing.T) {
	e := newRuleEstate(t)
	files, _ := filepath.Glob("testdata/rules/*.json")
	if folder := os.Getenv("RULES"); folder != "" {
		files, _ = filepath.Glob(filepath.Join(folder, "*.json"))
	}
	for _, name := range files {
		t.Run(filepath.Base(name), func(t *testing.T) {
			text, err := os.ReadFile(name)
			noError(t, err)
			if !e.compare(t, string(text), rand.New(rand.NewPCG(1, 0))) && os.Getenv("RULES") == "" {
				t.Error("it was refused")
			}
		})
	}
	first, count := setting(t, "SEED", 1), setting(t, "FILES", 3)
	var imported uint64
	for seed := first; seed < first+count; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			if e.compare(t, ruleGenerator{random}.file(), random) {
				imported++
			}
		})
	}
	if imported*2 < count {
		t.Errorf("only %d of %d random files were imported", imported, count)
	}
	for _, kind := range []string{"same rows", "both allow", "both deny"} {
		if e.tally[kind] < 10 {
			t.Errorf("too few statements gave %q to show anything", kind)
		}
	}
}

type ruleEstate struct {
	rulesFile string
	gateway   *testbed.Gateway
	loader    *testbed.Client
	tally     map[string]int
}

func newRuleEstate(t *testing.T) *ruleEstate {
	dir, groups := t.TempDir(), map[string][]string{}
	e := &ruleEstate{rulesFile: filepath.Join(dir, "rules.json"), tally: map[string]int{}}
	e.setRules(t, openRules)
	for user, own := range ruleUsers {
		for _, group := range own {
			groups[group] = append(groups[group], user)
		}
	}
	files := map[string]string{
		"etc/access-control.properties": fmt.Sprintf("access-control.name=file\nsecurity.config-file=%s\nsecurity.refresh-period=%s\n", e.rulesFile, rulesRefresh),
		"etc/group-provider.properties": "group-provider.name=file\nfile.group-file=etc/groups.txt\n",
		"etc/catalog/lake.properties":   testbed.IcebergCatalog(t, filepath.Join(dir, "warehouse")),
	}
	for group, users := range groups {
		files["etc/groups.txt"] += group + ":" + strings.Join(users, ",") + "\n"
	}
	for _, catalog := range []string{"hive", "postgres", "default"} {
		files["etc/catalog/"+catalog+".properties"] = "connector.name=memory\n"
	}
	e.loader = &testbed.Client{URL: testbed.OwnTrino(t, files, nil).URL, User: "loader"}
	for _, table := range ruleTables {
		e.loader.Must(t, "CREATE SCHEMA IF NOT EXISTS "+table[:strings.LastIndex(table, ".")])
		e.loader.Must(t, "CREATE TABLE "+table+" AS "+fourRows)
	}
	e.loader.Must(t, "CREATE VIEW hive.hr.employee_v SECURITY INVOKER AS SELECT * FROM hive.hr.employee")
	e.loader.Must(t, "CREATE FUNCTION hive.default.double_it(x int) RETURNS int RETURN 2 * x")
	e.gateway = testbed.StartGateway(t, testbed.GatewayOptions{TrinoURL: e.loader.URL, Governance: "version: 1\n"})
	return e
}

func (e *ruleEstate) setRules(t *testing.T, text string) {
	noError(t, os.WriteFile(e.rulesFile+".new", []byte(text), 0o600))
	noError(t, os.Rename(e.rulesFile+".new", e.rulesFile))
	time.Sleep(3 * rulesRefresh) // after which Trino's next decision reads the file
}

// tidy drops what the probes have made.
func (e *ruleEstate) tidy(t *testing.T) {
	made := e.loader.Must(t, `SELECT format('DROP %s %s.%s.%s', table_type, table_cat, table_schem, table_name) FROM system.jdbc.tables
		WHERE table_cat IN ('hive', 'postgres', 'default', 'lake') AND regexp_like(table_name, '^(new|orders)_')`)
	for _, sql := range made.Lines() {
		e.loader.Must(t, sql)
	}
}

// compare reports whether the file could be imported.
func (e *ruleEstate) compare(t *testing.T, rules string, random *rand.Rand) (imported bool) {
	var complaints bytes.Buffer
	command := exec.Command(e.gateway.Binary, "policy", "import", "-")
	command.Stdin, command.Stderr = strings.NewReader(rules), &complaints
	governance, err := command.Output()
	if err != nil {
		if e.tally["files refused"]++; !regexp.MustCompile(`:\d+:\d+: (rule \d+ of \w+ cannot be expressed|"session_properties")`).Match(complaints.Bytes()) {
			t.Errorf("the refusal names no rule of\n%s", rules)
		}
		t.Log(complaints.String())
		return false
	}
	e.tally["files imported"]++
	probes := pickProbes(random, int(setting(t, "PROBES", 14)))

	// A purpose that nobody may name makes each file a new revision, and shows in the log.
	purpose := fmt.Sprintf("file_%d_", e.tally["files imported"])
	e.gateway.Replace(t, "governance.yaml", "purposes: {"+purpose+": {to: ['user:nobody']}}\n"+string(governance))
	e.setRules(t, rules)
	want := runProbes(t, probes, func(user string) *testbed.Client { return &testbed.Client{URL: e.loader.URL, User: user} })
	e.setRules(t, openRules)
	e.tidy(t)
	testbed.Eventually(t, "the file is in force", func() bool { return strings.Contains(e.gateway.Log(), purpose) })
	got := runProbes(t, probes, func(user string) *testbed.Client { return e.gateway.Client(user, ruleUsers[user]...) })
	defer e.tidy(t)

	var faults []string
	for _, key := range slices.Sorted(maps.Keys(want)) {
		kind := judge(got[key], want[key])
		if user, sql, _ := strings.Cut(key, ": "); kind == differs && isSafeguarded(sql, string(governance), got[key], want[key], want[user+": "+readsOrders]) {
			kind = "less, by a safeguard"
		}
		if e.tally[kind]++; kind == differs {
			faults = append(faults, fmt.Sprintf("%s\n  gateway: %s\n  Trino:   %s", key, got[key], want[key]))
		}
	}
	if t.Log(e.tally); faults != nil {
		t.Errorf("%s\nunder\n%s", strings.Join(faults, "\n"), governance)
	}
	return true
}

const readsOrders = "SELECT count(*) FROM lake.sales_us.orders"

// isSafeguarded reports whether docs/import.md has a reason for the gateway to give less than Trino.
func isSafeguarded(sql, governance string, got, want, ordersOnTrino probeAnswer) bool {
	if got.isDenied() {
		hides := regexp.MustCompile(`\b(masks|filter|deny_columns):`).MatchString(governance)
		return strings.Contains(sql, " EXECUTE ") || strings.Contains(sql, `"orders$`) && (hides || ordersOnTrino.isDenied())
	}
	if got.Error != nil || want.Error != nil || !strings.HasPrefix(sql, "DESCRIBE") && !strings.Contains(sql, ".columns") {
		return false
	}
	var denied []string
	for _, list := range regexp.MustCompile(`deny_columns: \[(.*?)\]`).FindAllStringSubmatch(governance, -1) {
		denied = append(denied, strings.Split(list[1], ", ")...)
	}
	shown := got.lines()
	return slices.Equal(shown, slices.DeleteFunc(want.lines(), func(row string) bool {
		return !slices.Contains(shown, row) && slices.ContainsFunc(strings.Split(row, "|"), func(name string) bool { return slices.Contains(denied, name) })
	}))
}

// pickProbes returns that many for each user, and readsOrders.
func pickProbes(random *rand.Rand, count int) map[string][]ruleProbe {
	probes := map[string][]ruleProbe{}
	for _, user := range slices.Sorted(maps.Keys(ruleUsers)) {
		probes[user] = []ruleProbe{{readsOrders, true}}
		all := slices.Concat(tableProbes[:2], tableProbes[:2], tableProbes, otherProbes)
		for _, i := range random.Perm(len(all))[:min(count, len(all))] {
			probe, name := all[i], strings.Split(ruleTables[random.IntN(len(ruleTables))], ".")
			probe.sql = strings.NewReplacer("$snapshots", "$snapshots", "$c", name[0], "$s", name[1], "$t", name[2], "$u", strings.ToLower(user)).Replace(probe.sql)
			probes[user] = append(probes[user], probe)
		}
	}
	return probes
}

// probeAnswer is that to the first of a probe's statements that fails, or else to its last.
type probeAnswer struct {
	*testbed.Result
	step int
	rows bool
}

func (a probeAnswer) isDenied() bool { return a.Error != nil && a.Error.Name == "PERMISSION_DENIED" }

func (a probeAnswer) lines() []string { return slices.Sorted(slices.Values(a.Lines())) }

func (a probeAnswer) String() string {
	if a.Error != nil {
		return fmt.Sprintf("statement %d: %v", a.step+1, a.Error)
	}
	return fmt.Sprintf("%.400s", fmt.Sprint(a.lines()))
}

// runProbes runs those that change nothing first.
func runProbes(t *testing.T, probes map[string][]ruleProbe, client func(user string) *testbed.Client) map[string]probeAnswer {
	var lock sync.Mutex
	answers := map[string]probeAnswer{}
	for _, rows := range []bool{true, false} {
		var users sync.WaitGroup
		for user, own := range probes {
			session := client(user)
			users.Go(func() {
				for _, probe := range own {
					for step, sql := range strings.Split(probe.sql, "; ") {
						if probe.rows != rows {
							break
						}
						result, err := session.Clone().Run(t.Context(), sql)
						if err != nil {
							t.Errorf("%s: %s: %v", user, sql, err)
							return
						}
						lock.Lock()
						answers[user+": "+strings.Replace(probe.sql, fourRows, "…", 1)] = probeAnswer{result, step, rows}
						lock.Unlock()
						if result.Error != nil {
							break
						}
					}
				}
			})
		}
		users.Wait()
	}
	if t.Failed() {
		t.FailNow()
	}
	return answers
}

const differs = "differs"

// judge names the kind of agreement.
func judge(got, want probeAnswer) string {
	switch {
	case got.isDenied() && want.isDenied() && got.step == want.step:
		return "both deny"
	case got.isDenied() && want.Error != nil && want.Error.Name == "NOT_SUPPORTED" && got.step == want.step:
		return "denied where Trino cannot"
	case got.Error != nil && want.Error != nil && strings.Contains(want.Error.Message, "Invalid row filter") && got.step == want.step:
		return "both fail" // Trino reads a filter before it checks any right
	case got.isDenied() || want.isDenied():
		return differs
	case got.Error != nil && want.Error != nil && got.Error.Name == want.Error.Name && got.step == want.step:
		return "both fail"
	case got.Error == nil && want.Error == nil && !got.rows:
		return "both allow"
	case got.Error == nil && want.Error == nil && slices.Equal(got.lines(), want.lines()):
		return "same rows"
	}
	return differs
}

// Trino's rules asked whether a view's owner may pass its tables on. The gateway knows that only of views made through it.
func TestViewsAndReportsUnderFirstMatch(t *testing.T) {
	in := "memory." + testbed.Schema(t, "memory")
	direct := testbed.Direct(t)
	direct.Must(t, "CREATE TABLE "+in+".people AS "+fourRows)
	direct.Must(t, "CREATE VIEW "+in+".v_direct SECURITY DEFINER AS SELECT id FROM "+in+".people")
	g := testbed.StartGateway(t, testbed.GatewayOptions{Governance: fmt.Sprintf(`version: 1
first_match:
  queries: [{can: [execute]}]
  catalogs: [{group: '/team-\d/', catalog: memory, can: [write]}]
  tables:
    - {user: steward, can: [grant_select, own]}
    - {schema: %[1]s, name: v_*, can: [select, own]}
    - {group: eu, schema: %[1]s, can: [select], filter: "region = 'EU'", masks: {ssn: redact}}
    - {user: analyst, can: [select]}
`, strings.TrimPrefix(in, "memory."))})
	for _, user := range []string{"steward", "analyst"} {
		g.Client(user, "team-1").Must(t, "CREATE VIEW "+in+".v_"+user+" SECURITY DEFINER AS SELECT id FROM "+in+".people")
	}
	for view, allowed := range map[string]bool{"v_steward": true, "v_analyst": false, "v_direct": false} {
		got := probeAnswer{Result: g.Client("reader", "team-1").Query(t, "TABLE "+in+"."+view)}
		if got.isDenied() == allowed || allowed && len(got.Rows) != 4 {
			t.Errorf("%s gives %s", view, got)
		}
	}
	direct.Must(t, "CREATE VIEW "+in+".mine SECURITY INVOKER AS SELECT region FROM "+in+".people")
	nested := testbed.StartGateway(t, testbed.GatewayOptions{Governance: fmt.Sprintf(`version: 1
first_match:
  queries: [{can: [execute]}]
  catalogs: [{can: [read]}]
  tables: [{name: nation, can: [select], filter: "name IN (SELECT region FROM %s.mine)"}]
`, in)})
	failsWith(t, nested.Client("reader").Query(t, "TABLE tpch.tiny.nation"), "INVALID_ROW_FILTER", "reads a view")

	// The views lack the filter's column, but an earlier entry has them.
	succeeds(t, g.Command("policy", "check", "--strict"))
	who := succeeds(t, g.Command("policy", "who", in+".people.ssn"))
	for _, want := range []string{"table entry 1 (user steward)", "table entry 3 (group eu)", "REDACTED", "region", "table entry 4 (user analyst)"} {
		if !strings.Contains(who, want) || strings.Contains(who, "table entry 2") {
			t.Errorf("policy who must have %q, and not entry 2:\n%s", want, who)
		}
	}
}

func TestARoutineNeedsRightsToItsTableUnderFirstMatch(t *testing.T) {
	t.Parallel()
	in := testbed.Schema(t, "iceberg")
	direct := testbed.Direct(t).In("iceberg", in)
	direct.Must(t, "CREATE TABLE people AS "+fourRows)
	direct.Must(t, "INSERT INTO people (id) VALUES (5)")
	snapshots := direct.Must(t, `SELECT snapshot_id FROM "people$snapshots" ORDER BY committed_at`).Lines()
	g := testbed.StartGateway(t, testbed.GatewayOptions{Governance: `version: 1
first_match:
  queries: [{can: [execute]}]
  catalogs: [{can: [write]}]
  functions: [{can: [execute]}]
  procedures: [{can: [execute]}]
  tables: [{user: owner, can: [select, own]}, {user: reader, can: [select], deny_columns: [ssn]}, {user: keeper, name: items, can: [own]}]
`})
	changes := fmt.Sprintf("SELECT id FROM TABLE(iceberg.system.table_changes('%s', 'people', %s))", in, strings.Join(snapshots, ", "))
	unregister := "CALL iceberg.system.unregister_table(table_name => 'PEOPLE', schema_name => '" + in + "')"
	for _, user := range []string{"reader", "stranger"} {
		failsWith(t, g.Client(user).Query(t, changes), "PERMISSION_DENIED", "Cannot select from table")
		failsWith(t, g.Client(user).Query(t, unregister), "PERMISSION_DENIED", "Cannot drop table")
	}
	failsWith(t, g.Client("owner").Query(t, "CALL iceberg.system.unregister_table('"+in+"', 'peo' || 'ple')"), "NOT_SUPPORTED", "plain strings")
	// Trino keeps the dot of İ, so that is another table than items.
	failsWith(t, g.Client("keeper").Query(t, "CALL iceberg.system.unregister_table('"+in+"', 'İTEMS')"), "PERMISSION_DENIED", "Cannot drop table")
	gets(t, g.Client("owner"), changes, "5")
	g.Client("owner").Must(t, unregister)
}
