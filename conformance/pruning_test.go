package conformance

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"sluice/internal/testbed"
)

// maxRowsRatio bounds the rows that Trino reads through the gateway, against those under its own filter.
const maxRowsRatio = 1.1

// rowFilter is one rule, for the gateway and for Trino's file-based access control. The user has its name.
// Ours is a filter by tag, in a rule for everyone, if it has col.
type rowFilter struct{ name, ours, theirs string }

const entitled = "region IN (SELECT region FROM entitlements WHERE username = current_user)"

var rowFilters = []rowFilter{
	{"literal", "region = 'EU'", "region = 'EU'"},
	{"claim", "contains(claim('regions'), region)", "region IN ('EU', 'UK')"},
	{"entitlement", entitled, entitled},
	{"tag", "col = 'EU'", "region = 'EU'"},
	{"tag_entitlement", strings.Replace(entitled, "region", "col", 1), entitled},
}

// lakeCatalog says how a connector makes the table sales, and what it has for its two times.
type lakeCatalog struct{ name, properties, local, zoned string }

var lakeCatalogs = []lakeCatalog{
	{"iceberg", "WITH (partitioning = ARRAY['day'])", "timestamp(6)", "timestamp(6) with time zone"},
	{"hive", "WITH (partitioned_by = ARRAY['day'])", "timestamp(3)", "timestamp(3)"},
	{"delta", "WITH (partitioned_by = ARRAY['day'])", "timestamp(6)", "timestamp(3) with time zone"},
	{"postgresql", "", "timestamp(6)", "timestamp(6) with time zone"},
}

// estate is a Trino that has the same filters as the gateway in front of it, for users of its own.
type estate struct {
	url     string
	gateway *testbed.Gateway
	dates   *strings.Replacer
}

func newEstate(t *testing.T) *estate {
	type object = map[string]any
	tables, governance := []object{}, "version: 1\nroles:\n  outsider: {can: [select], scope: ['*.shop.recent_*']}\n"
	byTag := "tags: {Region: ['*.shop.sales.region']}\nrules:\n"
	for _, f := range rowFilters {
		tables = append(tables, object{"user": "own_" + f.name, "table": "sales", "privileges": []string{"SELECT"}, "filter": f.theirs})
		own := fmt.Sprintf("{table: '*.shop.sales', where: %q}", f.ours)
		if strings.HasPrefix(f.ours, "col ") {
			own, byTag = "", byTag+fmt.Sprintf("  %s: {to: ['user:%[1]s'], filters: [{tag: Region, where: %q}]}\n", f.name, f.ours)
		}
		governance += fmt.Sprintf("  %s: {can: [select, modify], scope: ['*.shop.*'], filters: [%s]}\n", f.name, own)
	}
	rules, err := json.Marshal(object{"tables": append(tables, object{"privileges": strings.Fields("SELECT INSERT DELETE UPDATE OWNERSHIP GRANT_SELECT")})})
	noError(t, err)
	url, stop, err := testbed.StartWholeTrino(t.Context(), os.Stderr, map[string]string{
		"etc/rules.json": string(rules), "etc/access-control.properties": "access-control.name=file\nsecurity.config-file=etc/rules.json\n",
	})
	noError(t, err)
	t.Cleanup(stop)

	today := time.Now().UTC()
	e := &estate{url: url, dates: strings.NewReplacer("$day", today.AddDate(0, 0, -20).Format(time.DateOnly), "$later", today.AddDate(0, 0, -13).Format(time.DateOnly))}
	for _, c := range lakeCatalogs {
		e.load(t, c)
	}
	e.gateway = testbed.StartGateway(t, testbed.GatewayOptions{TrinoURL: url, Governance: governance + byTag})
	return e
}

func (e *estate) load(t *testing.T, c lakeCatalog) {
	trino := e.direct("loader", c.name)
	for _, sql := range []string{
		"CREATE SCHEMA shop",
		fmt.Sprintf(`CREATE TABLE sales %s AS
			SELECT id, ARRAY['EU', 'UK', 'US', 'APAC'][1 + id %% 4] AS region, CAST(orderstatus AS varchar) AS status, CAST(comment AS varchar) AS note,
				CAST(1 + custkey %% 5 AS varchar) AS code, CAST(totalprice AS decimal(12, 2)) AS total, CAST(1 + custkey %% 7 AS integer) AS items,
				CAST(noon AS %s) AS created, CAST(noon AS %s) AS paid,
				CAST(day AS varchar) AS dt, CAST(date_format(day, '%%Y%%m%%d') AS integer) AS date_key, day
			FROM (SELECT *, CAST(day AS timestamp) + INTERVAL '12' HOUR AS noon FROM (
				SELECT *, date_add('day', -(id / 165), current_date) AS day FROM (SELECT *, row_number() OVER (ORDER BY orderkey) AS id FROM tpch.tiny.orders)))`,
			c.properties, c.local, c.zoned),
		`CREATE TABLE days AS SELECT day, CAST(day AS varchar) AS spelt, IF(n < 5, VARCHAR 'recent', 'old') AS label
			FROM (SELECT n, date_add('day', -n, current_date) AS day FROM UNNEST(sequence(0, 90)) AS numbers (n))`,
		`CREATE TABLE entitlements (username, region) AS
			SELECT CAST(prefix || 'entitlement' AS varchar), region FROM (VALUES '', 'own_', 'tag_', 'own_tag_') p (prefix), (VALUES VARCHAR 'EU', 'UK') r (region)
			UNION ALL VALUES ('other', 'US')`,
		// PostgreSQL's connector stores no views.
		"CREATE VIEW iceberg.shop.over_" + c.name + " SECURITY INVOKER AS SELECT * FROM " + c.name + ".shop.sales",
		fmt.Sprintf(`CREATE VIEW iceberg.shop.recent_%s SECURITY DEFINER AS
			SELECT id, total, items FROM %[1]s.shop.sales s, %[1]s.shop.days d WHERE s.day = d.day AND d.label = 'recent'`, c.name),
	} {
		trino.Must(t, sql)
	}
}

// direct returns a session that waits for its dynamic filters, so that the rows which it reads do not depend on timing.
func (e *estate) direct(user, catalog string) *testbed.Client {
	return patient(&testbed.Client{URL: e.url, User: user}, catalog)
}

func (e *estate) through(f rowFilter, catalog string) *testbed.Client {
	token := e.gateway.Issuer.Sign(testbed.Claims{"preferred_username": f.name, "sub": f.name, "groups": []string{f.name}, "regions": []string{"EU", "UK"}})
	return patient(e.gateway.WithToken(token), catalog)
}

func patient(c *testbed.Client, catalog string) *testbed.Client {
	c = c.In(catalog, "shop")
	c.Properties = map[string]string{catalog + ".dynamic_filtering_wait_timeout": "10s"}
	return c
}

// compare runs a statement both ways.
func (e *estate) compare(t *testing.T, through, direct *testbed.Client, sql, directSQL string) {
	t.Helper()
	got, want := through.Must(t, e.dates.Replace(sql)), direct.Must(t, e.dates.Replace(directSQL))
	if diff := answerDiff(got, want, false); diff != "" {
		t.Errorf("%s\n%s", sql, diff)
	}
	read, _ := want.Stats["processedRows"].(float64)
	if ours := float64(e.gateway.Completion(t, got.ID).RowsScanned); ours > maxRowsRatio*read {
		t.Errorf("%.0f rows were read through the gateway, and %.0f without it:\n%s", ours, read, sql)
	}
}

// writesOfNothing match no row, so that the tables stay as they are. Trino's own filters
// take no write, so these are compared with the same statement that has the filter in it.
var writesOfNothing = []string{
	"DELETE FROM sales WHERE $filter day = DATE '$day' AND total / items < 0",
	"UPDATE sales SET items = 0 WHERE $filter day > date_add('day', -3, current_date) AND CAST(code AS integer) < 0",
	"DELETE FROM sales WHERE $filter day > date_add('day', -3, current_date) AND total / items < 0",
	"DELETE FROM sales WHERE $filter day IN (SELECT day FROM days WHERE regexp_like(label, '^rec')) AND total / items < 0",
	"INSERT INTO sales SELECT * FROM sales WHERE $filter day = DATE '$day' AND total / items < 0",
}

var salesTable = regexp.MustCompile(`(?i)\b(from|join) sales\b( (as )?(s|"\w+")[ ,])?`)

// TestRowsRead compares the rows that Trino reads for each statement of pruning.sql. There are 40
// settings: a connector, a filter, and a view or none. Each statement runs in SETTINGS of them, in turn.
func TestRowsRead(t *testing.T) {
	text, err := os.ReadFile("testdata/pruning.sql")
	noError(t, err)
	statements := regexp.MustCompile(`(?m)^[^-\n].*`).FindAllString(string(text), -1)
	if len(statements) < 60 {
		t.Fatalf("there are only %d statements", len(statements))
	}
	e, settings := newEstate(t), int(setting(t, "SETTINGS", 1))
	for _, catalog := range []string{"iceberg", "delta"} {
		for i, write := range writesOfNothing {
			// INSERT also tests its new rows, and would read an entitlement table for that, which the other statement does not.
			f := rowFilters[[]int{0, 1, 2, 3, 1}[i]]
			own := strings.Replace(write, "$filter", strings.Replace(f.theirs, "current_user", "'"+f.name+"'", 1)+" AND", 1)
			e.compare(t, e.through(f, catalog), e.direct("loader", catalog), strings.Replace(write, "$filter", "", 1), own)
		}
	}
	// The view's WHERE hides rows from a reader who has no right to its tables, and must still join them.
	for _, c := range lakeCatalogs {
		sql := "SELECT count(*) FROM iceberg.shop.recent_" + c.name + " WHERE total / items > 1000"
		e.compare(t, patient(e.gateway.Client("olga", "outsider"), c.name), e.direct("loader", c.name), sql, sql)
	}
	for i, sql := range statements {
		for turn := range settings {
			n := i + 7*turn // 7 has no factor in common with 40
			c, f, viaView := lakeCatalogs[n%4], rowFilters[n%5], n%8 >= 4
			t.Run(fmt.Sprintf("%d/%s/%s/view=%t", i+1, c.name, f.name, viaView), func(t *testing.T) {
				t.Parallel()
				sql := sql
				if viaView {
					sql = salesTable.ReplaceAllStringFunc(sql, func(from string) string {
						parts := salesTable.FindStringSubmatch(from)
						return parts[1] + " iceberg.shop.over_" + c.name + cmp.Or(parts[2], " sales")
					})
				}
				e.compare(t, e.through(f, c.name), e.direct("own_"+f.name, c.name), sql, sql)
			})
		}
	}
}
