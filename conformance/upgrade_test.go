package conformance

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

// firstRelease wrote journal 1 and store 1, and gave out links of version 1.
const firstRelease = "56901a3"

// buildRelease builds the gateway of a commit in this repository's history.
func buildRelease(t *testing.T, commit string) string {
	dir := t.TempDir()
	build := exec.CommandContext(t.Context(), "sh", "-ec",
		`git -C .. archive --output "$1/source.tar" "$2"; cd "$1"; tar -xf source.tar; go build -o gateway ./cmd/gateway`, "sh", dir, commit)
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return filepath.Join(dir, "gateway")
}

func TestAnUpgradeKeepsTheStoreTheJournalAndOpenQueries(t *testing.T) {
	t.Parallel()
	schema := testbed.Schema(t, "memory")
	g := testbed.PrepareGateway(t, testbed.GatewayOptions{Governance: `version: 1
roles:
  maker: {can: [select, modify, create], scope: [memory.` + schema + `.*]}
  reader: {can: [select], masks: [{column: memory.` + schema + `.people.ssn, mask: redact}]}
`})
	config, err := os.ReadFile(g.Path("gateway.yaml"))
	noError(t, err)
	g.Replace(t, "gateway.yaml", regexp.MustCompile(`(?m)^ *lookup_timeout:.*\n`).ReplaceAllString(string(config), "")) // which that release lacks
	current := g.Binary
	g.Binary = buildRelease(t, firstRelease)
	noError(t, g.Start(t.Context()))
	ann, bob := g.Client("ann", "maker").In("memory", schema), g.Client("bob", "reader").In("memory", schema)
	for _, sql := range []string{
		"CREATE TABLE people AS SELECT 1 AS id, VARCHAR 'secret' AS ssn", "CREATE TABLE orders AS SELECT 7 AS n",
		"CREATE VIEW totals AS SELECT sum(n) AS total FROM orders", "GRANT SELECT ON people TO bob", "GRANT SELECT ON totals TO bob",
	} {
		ann.Must(t, sql)
	}
	page, err := bob.Submit(t.Context(), "TABLE people")
	noError(t, err)
	noError(t, g.Stop())

	written := succeeds(t, g.Command("audit", "search", "--format", "json"))
	noError(t, os.WriteFile(g.Path("data/audit/00000002.jsonl"), nil, 0o600)) // as if the first segment were full

	g.Binary = current
	succeeds(t, g.Command("audit", "verify"))
	noError(t, g.Start(t.Context()))
	testbed.Eventually(t, "the old segment is compressed", func() bool { return len(g.JournalFiles()) == 1 })
	if now := succeeds(t, g.Command("audit", "search", "--format", "json")); !strings.HasPrefix(now, written) || !strings.Contains(written, "GRANT") {
		t.Errorf("the events were\n%s\nand are\n%s", written, now)
	}
	result, err := bob.Finish(t.Context(), page)
	noError(t, err)
	sameLines(t, result.Lines(), bob.Must(t, "SELECT 1, '***REDACTED***'").Lines())
	sameLines(t, bob.Must(t, "TABLE totals").Lines(), []string{"7"})
	failsWith(t, bob.Query(t, "TABLE orders"), "PERMISSION_DENIED", "orders")
	ann.Must(t, "REVOKE SELECT ON people FROM bob") // she still owns it
	failsWith(t, bob.Query(t, "TABLE people"), "PERMISSION_DENIED", "people")

	noError(t, g.Stop())
	if out, err := g.Command("audit", "verify").CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, out)
	}
	out, err := g.Command("audit", "search", "--user", "ann").CombinedOutput()
	if err != nil || !strings.Contains(string(out), "GRANT SELECT ON totals") || !strings.Contains(string(out), "REVOKE SELECT ON people") {
		t.Errorf("the journal lacks one release's events: %v: %s", err, out)
	}
}
