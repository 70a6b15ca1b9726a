//go:build clients

// Package clients installs the tools that people use, and drives them through
// the gateway to a real Trino. Each gets its settings from its page in
// docs/clients, so the manual cannot drift from what works.
package clients

import (
	"crypto/sha256"
	_ "embed"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/store"
	"sluice/internal/testbed"
)

// site is a gateway with TLS, and the data and policy that every client meets.
type site struct {
	*testbed.Gateway
	schema string // what the manual and the files in testdata call scoring
	hidden string // what they call payroll
	trino  *brake
}

var (
	//go:embed testdata/governance.yaml
	governance string
	//go:embed testdata/setup.sql
	setup string
)

// The groups of the people in testdata/governance.yaml.
var groups = map[string][]string{
	"ada":   {"analyst", "eastern"},
	"carol": {"analyst", "eastern"},
	"nora":  {"analyst", "western"},
	"erik":  {"engineer", "eastern"},
	"oscar": {"analyst"},
	"paula": {"analyst"},
	"quinn": {"analyst", "auditors"},
	"ravi":  {"engineer"},
}

// serviceSecret is that of each service's client at the issuer.
const serviceSecret = "the-client-secret"

func startSite(t *testing.T) *site {
	s := &site{schema: testbed.Schema(t, "iceberg"), hidden: testbed.Schema(t, "iceberg"), trino: newBrake(t)}
	for statement := range strings.SplitSeq(strings.TrimSuffix(s.bind(setup), ";\n"), ";\n") {
		testbed.Direct(t).Must(t, statement)
	}
	provider := testbed.StartProvider(t)
	provider.SignInAs("carol", groups["carol"]...)
	provider.SetSecret("dbt", serviceSecret)
	provider.SetSecret("superset", serviceSecret)

	s.Gateway = testbed.PrepareGateway(t, testbed.GatewayOptions{
		TLS: true, TrinoURL: s.trino.URL, Governance: s.bind(governance), Config: provider.Config() + "  directory: users\n",
	})
	settings, err := os.ReadFile(s.Path("gateway.yaml"))
	noError(t, err)
	s.Replace(t, "gateway.yaml", fmt.Sprintf("%s\npublic_url: %s\n", settings, s.URL))
	s.fillDirectory(t)
	noError(t, s.Start(t.Context()))
	return s
}

// fillDirectory gives the gateway the groups of those whom Superset will name.
func (s *site) fillDirectory(t *testing.T) {
	cfg, err := config.Load(s.Path("gateway.yaml"))
	noError(t, err)
	records, err := store.Open(t.Context(), cfg, nil)
	noError(t, err)
	noError(t, records.Update(t.Context(), audit.AdminChange{Action: "test"}, func(tx *store.Tx) error {
		for name := range groups {
			store.Users.Put(tx, store.UserID(name), store.User{Name: name, Groups: groups[name]})
		}
		return nil
	}))
	noError(t, records.Close())
}

// bind gives a text the names of this site's schemas.
func (s *site) bind(text string) string {
	return strings.NewReplacer("scoring", s.schema, "payroll", s.hidden).Replace(text)
}

func (s *site) token(person string) string { return s.Issuer.Token(person, groups[person]...) }

// as returns a session for looking at what a tool has done.
func (s *site) as(person string) *testbed.Client {
	return s.WithToken(s.token(person)).In("iceberg", s.schema)
}

// hashed returns what the mask makes of people's addresses, sorted.
func hashed(people ...string) (emails []string) {
	for _, person := range people {
		emails = append(emails, fmt.Sprintf("%X", sha256.Sum256([]byte(person+"@example.com"))))
	}
	return slices.Sorted(slices.Values(emails))
}

const bigSpenders = "SELECT email FROM iceberg.scoring.transactions WHERE amount > 1000"

var (
	carolsBigSpenders = hashed("amelie", "chen")

	hash = regexp.MustCompile(`\b[0-9A-F]{64}\b`)
	// What carol must never get: raw addresses, the denied column's values,
	// the regions of hidden rows, and the hidden table.
	secret = regexp.MustCompile(`.{0,80}(@example\.com|777\d{3}secret|NORAM|LATAM|salaries).{0,80}`)
)

// showsEmails checks that a tool's output has just these masked addresses, and nothing hidden.
func showsEmails(t *testing.T, output string, want []string) {
	t.Helper()
	if got := slices.Sorted(slices.Values(hash.FindAllString(output, -1))); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		t.Errorf("got the addresses %q, want %q, in:\n%s", got, want, output)
	}
	showsNoSecret(t, output)
}

func showsNoSecret(t *testing.T, output string) {
	t.Helper()
	if leak := secret.FindString(output); leak != "" {
		t.Errorf("LEAK: %s", leak)
	}
}

// endless takes many minutes, and so is there to be cancelled.
const endless = "SELECT count(*) AS endless FROM iceberg.scoring.transactions, UNNEST(sequence(1, 10000)) a (x), " +
	"UNNEST(sequence(1, 10000)) b (y), UNNEST(sequence(1, 100)) c (z) WHERE (id + x + y + z) % 7 = 0"

// awaitEndless waits until Trino runs this site's endless query, and returns its id.
func (s *site) awaitEndless(t *testing.T) (id string) {
	t.Helper()
	trino := testbed.Direct(t)
	testbed.Eventually(t, "Trino runs the endless query", func() bool {
		id = strings.Join(trino.Must(t, s.bind(`SELECT query_id FROM system.runtime.queries
			WHERE state = 'RUNNING' AND user <> current_user AND query LIKE '%AS endless%scoring%'`)).Lines(), "")
		return id != ""
	})
	t.Cleanup(func() { trino.Query(t, "CALL system.runtime.kill_query('"+id+"', 'the test is over')") })
	return id
}

// endsWith checks that both Trino and the audit log have a query as stopped for a reason.
func (s *site) endsWith(t *testing.T, id, errorName string) {
	t.Helper()
	equal(t, s.Completion(t, id).Error, errorName)
	equal(t, testbed.Direct(t).Must(t, "SELECT error_code FROM system.runtime.queries WHERE query_id = '"+id+"'").Lines(), []string{errorName})
}
