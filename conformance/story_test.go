package conformance

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"testing"

	"sluice/internal/testbed"
	"sluice/internal/testbed/scoring"
)

// story is the demo's table and policy, behind a gateway of the test's own.
type story struct {
	*testbed.Gateway
	scoring.Schema
}

// prepareStory loads the table, and leaves the gateway to be started.
func prepareStory(t *testing.T, options testbed.GatewayOptions) *story {
	t.Helper()
	schema := scoring.Schema(testbed.Schema(t, "iceberg"))
	testbed.Direct(t).Must(t, schema.CreateTable())
	options.Governance = schema.Governance()
	return &story{testbed.PrepareGateway(t, options), schema}
}

func startStory(t *testing.T, options testbed.GatewayOptions) *story {
	t.Helper()
	s := prepareStory(t, options)
	noError(t, s.Start(t.Context()))
	return s
}

func (s *story) as(person scoring.Person) *testbed.Client {
	return s.Client(person.Name, person.Groups...).In("iceberg", "")
}

// carolsEmails is what carol gets for the story's query, in sorted order.
var carolsEmails = slices.Sorted(slices.Values([]string{sha256Hex("amelie@example.com"), sha256Hex("chen@example.com")}))

func sha256Hex(text string) string { return fmt.Sprintf("%X", sha256.Sum256([]byte(text))) }

// checkCarol runs the story's query as carol, and returns its result.
func (s *story) checkCarol(t *testing.T) *testbed.Result {
	t.Helper()
	result := s.as(scoring.Carol).Must(t, s.Query())
	sameLines(t, result.Lines(), carolsEmails)
	return result
}

func sameLines(t *testing.T, got, want []string) {
	t.Helper()
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func mentions(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from: %s", part, text)
		}
	}
}

func neverMentions(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(text, part) {
			t.Errorf("%q shows in: %s", part, text)
		}
	}
}

// failsWith checks that a statement failed with the named error and gave no row.
func failsWith(t *testing.T, result *testbed.Result, name string, parts ...string) {
	t.Helper()
	if result.Error == nil || result.Error.Name != name || len(result.Rows) > 0 {
		t.Fatalf("got %d rows and %s, want %s", len(result.Rows), describeError(result.Error), name)
	}
	mentions(t, result.Error.Message, parts...)
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestThreePeopleGetThreeAnswers(t *testing.T) {
	s := startStory(t, testbed.GatewayOptions{})

	sameLines(t, s.as(scoring.Alice).Must(t, s.Query()).Lines(),
		[]string{"amelie@example.com", "chen@example.com", "dana@example.com", "emilio@example.com"})

	refused := s.as(scoring.Oscar).Query(t, s.Query())
	failsWith(t, refused, "PERMISSION_DENIED", "Access Denied")
	if denial := s.Decision(t, s.Query()); denial.Allowed || denial.SubjectID != "oscar" || denial.Reason == "" || denial.RewrittenSQL != "" {
		t.Errorf("oscar's decision: %s", denial.JSON)
	}

	result := s.checkCarol(t)
	// Neither hidden values, nor the policy's text, nor the way to Trino.
	neverMentions(t, result.Received()+refused.Received(), "example.com", "EMEA", "sha256", strings.TrimPrefix(testbed.Trino(t), "http://"))
	decision := s.Decision(t, s.Query())
	if !decision.Allowed || decision.SubjectID != "carol" || decision.SubjectType != "user" || decision.Issuer != testbed.IssuerName ||
		decision.SourceService != "sql-client" || decision.ClientIP != "127.0.0.1" || decision.PolicyRevision == "" || len(decision.Tables) != 1 {
		t.Fatalf("carol's decision: %s", decision.JSON)
	}
	table := decision.Tables[0]
	sameLines(t, table.Columns, []string{"amount", "email"})
	if table.Name != s.Table() || len(table.Masks) != 1 || table.Masks[0].Column != "email" || len(table.Filters) != 1 {
		t.Errorf("carol's table: %+v", table)
	}

	// The recorded SQL is what Trino ran, and it ran as carol.
	ran := testbed.Direct(t).Must(t, "SELECT user, query FROM system.runtime.queries WHERE query_id = '"+result.ID+"'")
	sameLines(t, ran.Lines(), []string{"carol|" + decision.RewrittenSQL})

	// The journal has the true count of rows, which carol does not get.
	end := s.Completion(t, result.ID)
	if end.RequestID != decision.RequestID || end.State != "finished" || end.RowsScanned == 0 || result.Stats["processedRows"] != 0.0 {
		t.Errorf("carol's completion: %s\nher statistics: %v", end.JSON, result.Stats)
	}
}
