package conformance

import (
	"crypto/rand"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

// example is a folder of ../examples on the test's Trino and issuer. Its
// schemas get a suffix, since other tests share that Trino.
type example struct {
	*testbed.Gateway
	suffix string
}

func newExample() *example { return &example{suffix: "_" + strings.ToLower(rand.Text()[:8])} }

var exampleSchema = regexp.MustCompile(`\biceberg\.[a-z]+\b`)

func (e *example) own(text string) string {
	return exampleSchema.ReplaceAllString(text, "${0}"+e.suffix)
}

// createTables runs a script straight on Trino, and drops its schemas when the test ends.
func createTables(t *testing.T, script string) {
	t.Helper()
	for sql := range strings.SplitSeq(script, ";") {
		if sql = strings.TrimSpace(sql); sql != "" {
			testbed.Direct(t).Must(t, sql)
		}
		if schema, creates := strings.CutPrefix(sql, "CREATE SCHEMA "); creates {
			t.Cleanup(func() { testbed.Direct(t).Must(t, "DROP SCHEMA "+schema+" CASCADE") })
		}
	}
}

// startExample also runs the example's setup.sql, `policy check` and `policy test`.
func startExample(t *testing.T, name string) *example {
	t.Helper()
	e, files, folder := newExample(), map[string]string{}, os.DirFS("../examples/"+name)
	noError(t, fs.WalkDir(folder, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		text, err := fs.ReadFile(folder, path)
		files[path] = e.own(string(text))
		return err
	}))
	createTables(t, files["setup.sql"])
	_, policy, _ := strings.Cut(files["gateway.yaml"], "\npolicy:\n")
	if !strings.Contains(policy, "files:") {
		policy += "  files: null\n"
	}
	delete(files, "gateway.yaml")
	e.Gateway = testbed.PrepareGateway(t, testbed.GatewayOptions{Config: "policy:\n" + policy, Files: files})
	if strings.Contains(policy, "key_table:") {
		succeeds(t, e.Command("keys", "create"))
	}
	mentions(t, succeeds(t, e.Command("policy", "check", "--strict")), "No mistakes")
	mentions(t, succeeds(t, e.Command("policy", "test")), "tests passed")
	noError(t, e.Start(t.Context()))
	return e
}

func TestExampleOfProjects(t *testing.T) {
	e := startExample(t, "projects")
	regions := e.own("SELECT region FROM iceberg.scoring.transactions")
	bob := e.WithToken(e.Issuer.Sign(testbed.Claims{"sub": "bob", "groups": []string{"/akko-analyst", "/projet-scoring"}, "country": "DE"}))
	gets(t, bob, e.own("SELECT email FROM iceberg.scoring.transactions"), sha256Hex("amelie@example.com"), sha256Hex("chen@example.com"))
	gets(t, bob, e.own("SELECT email FROM iceberg.scoring.leads"), "*@example.org")
	isDenied(t, bob, e.own("SELECT cvv FROM iceberg.scoring.transactions"))
	gets(t, e.Client("carol", "akko-analyst", "projet-scoring"), regions, "EMEA", "APAC", "NA")
	gets(t, e.WithToken(e.Issuer.ServiceToken("svc-projet-scoring")), regions, "EMEA", "APAC", "NA", "LATAM")
	isDenied(t, e.Client("oscar", "akko-analyst", "team-risk"), regions)
	gets(t, e.Client("uma", "akko-user"), e.own("SELECT * FROM iceberg.risk.customers"), "Amelie|***MASKED***|***MASKED***")
	gets(t, e.WithToken(""), "SELECT count(*) FROM tpch.tiny.nation", "25")
}

func TestExampleOfAPlatform(t *testing.T) {
	e := startExample(t, "platform")
	accounts, events := e.own("SELECT * FROM iceberg.analytics.accounts"), e.own("SELECT email FROM iceberg.raw.events")
	const masked = "|***MASKED***|***MASKED***|***MASKED***|NULL|NULL"
	for _, role := range []string{"admin", "analyst"} {
		gets(t, e.Client("pat", role), accounts+" WHERE name = 'Bruno'", "Bruno|closed|bruno@example.com|555-0102|987-65-4321|1991-11-23|9002")
	}
	gets(t, e.Client("pat", "user"), accounts, "Amelie|active"+masked, "Bruno|closed"+masked)
	gets(t, e.Client("pat", "user"), events, "***MASKED***")
	gets(t, e.Client("pat", "viewer"), accounts, "Amelie|active"+masked)
	isDenied(t, e.Client("pat", "viewer"), events)

	create := e.own("CREATE TABLE iceberg.raw.loaded (n integer)")
	isDenied(t, e.Client("pat", "analyst"), create)
	e.Client("pat", "engineer").Must(t, create)
	e.WithToken(e.Issuer.ServiceToken("ingest")).Must(t, e.own("INSERT INTO iceberg.raw.loaded VALUES 1"))
	isDenied(t, e.Client("pat", "engineer"), e.own("CREATE TABLE iceberg.reporting.t (n integer)"))

	for _, plan := range []struct {
		role              string
		perMinute, tokens int
		kinds             string
	}{
		{"admin", 1000, 128_000, "chat embed code"},
		{"engineer", 200, 64_000, "chat embed code"},
		{"analyst", 100, 32_000, "chat embed"},
		{"user", 50, 16_000, "chat embed"},
		{"viewer", 20, 8_000, "chat"},
	} {
		invoke := func(kind string, requests, tokens int, want bool) {
			mentions(t, string(askToAuthorize(t, e.Client("pat", plan.role), fmt.Sprintf(`{"resource": {"type": "model", "attributes": {"kind": %q}},
				"action": {"name": "invoke", "context": {"requests_this_minute": %d, "context_tokens": %d}}}`, kind, requests, tokens)).Body),
				fmt.Sprintf(`"allow":%v`, want), fmt.Sprintf(`"requests_per_minute":%d}`, plan.perMinute))
		}
		for _, kind := range []string{"chat", "embed", "code"} {
			invoke(kind, plan.perMinute, plan.tokens, strings.Contains(plan.kinds, kind))
		}
		invoke("chat", plan.perMinute+1, 1, false)
		invoke("chat", 1, plan.tokens+1, false)
	}
}

func TestExampleOfAHierarchy(t *testing.T) {
	e := startExample(t, "hierarchy")
	as := func(role, scope string) *testbed.Client {
		return e.WithToken(e.Issuer.Sign(testbed.Claims{"sub": "pat", "groups": []string{role}, "scope": scope}))
	}
	owners, insert := e.own("SELECT owner FROM iceberg.energy.meters"), e.own("INSERT INTO iceberg.energy.meters VALUES (2, 'Bruno')")
	for role, owner := range map[string]string{"viewers": "***REDACTED***", "editors": "Amel****", "managers": "Amelie Martin", "admins": "Amelie Martin"} {
		gets(t, as(role, "dataset.query"), owners, owner)
		isDenied(t, as(role, "dataset.query"), insert, "dataset.write")
	}
	isDenied(t, as("viewers", "dataset.admin"), insert)
	as("editors", "dataset.write").Must(t, insert)
	isDenied(t, as("managers", "dataset.query"), "SELECT * FROM tpch.tiny.region")
	gets(t, as("admins", "dataset.query"), "SELECT count(*) FROM tpch.tiny.region", "5")

	for _, request := range []string{
		`{"resource": {"type": "pipeline", "attributes": {"state": "running"}}, "action": {"name": "transition", "context": {"to": "cancelled"}}}`,
		`{"resource": {"type": "dt", "id": "substation-7"}, "action": {"name": "simulate"}}`,
		`{"resource": {"type": "topic", "id": "commands/pump/stop"}, "action": {"name": "publish"}}`,
	} {
		const scopes = "pipeline.execute dt.simulate mqtt.write"
		mentions(t, string(askToAuthorize(t, as("managers", scopes), request).Body), `"allow":true`)
		mentions(t, string(askToAuthorize(t, as("editors", scopes), request).Body), `"allow":false`, "the role managers")
		mentions(t, string(askToAuthorize(t, as("managers", "openid"), request).Body), `"allow":false`, "OAuth scope")
	}
}

func TestExampleOfPlainRego(t *testing.T) {
	e := startExample(t, "plain-rego")
	sam := e.Client("sam", "sales", "europe").In("tpch", "tiny")
	want := testbed.Direct(t).In("tpch", "tiny").Must(t,
		"SELECT custkey, '***-' || substr(phone, -4) FROM customer JOIN nation USING (nationkey) WHERE regionkey = 3")
	gets(t, sam, "SELECT custkey, phone FROM customer", want.Lines()...)
	gets(t, e.Client("sam", "sales"), "SELECT count(*) FROM tpch.tiny.customer", "0")
	gets(t, e.Client("ada", "admins"), "SELECT count(*) FROM tpch.tiny.customer", "1500")
	gets(t, sam, "SHOW SCHEMAS", "information_schema", "tiny")
	gets(t, sam, "SELECT column_name FROM information_schema.columns WHERE table_name = 'region'", "regionkey", "name", "comment")
	isDenied(t, sam, "SELECT * FROM sf1.nation")
	isDenied(t, e.Client("oscar"), "SELECT 1")
}
