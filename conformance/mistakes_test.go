package conformance

import (
	"cmp"
	"fmt"
	"strings"
	"sync"
	"testing"

	"sluice/internal/testbed"
	"sluice/internal/testbed/scoring"
)

// The gateway raises the first of these itself. Trino raises the rest, in the
// rewritten text, where lines and columns have moved.
func TestAnErrorPointsWhereTrinoWould(t *testing.T) {
	s := startStory(t, testbed.GatewayOptions{})
	for _, c := range []struct{ name, sql string }{
		{"SYNTAX_ERROR", "SELEC 1"},
		{"SYNTAX_ERROR", "SELECT email\nFROM transactions\nWHERE amount > > 1000"},
		{"SYNTAX_ERROR", "SELECT 'né 🙂', (amount FROM transactions"},
		{"SYNTAX_ERROR", "SELECT email\r\nFROM transactions WHERE"},
		{"SYNTAX_ERROR", "SELECT 1; SELECT 2"},
		{"COLUMN_NOT_FOUND", "SELECT email FROM transactions WHERE amuont > 1000"},
		{"TYPE_MISMATCH", "SELECT email FROM transactions WHERE amount > 'many'"},
		{"TYPE_MISMATCH", "SELECT 'né 🙂' FROM transactions t /* 🙂\n*/ JOIN transactions u ON t.amount = u.email"},
		{"FUNCTION_NOT_FOUND", "SELECT email\nFROM transactions\nORDER BY no_such_function(amount)"},
		{"EXPRESSION_NOT_AGGREGATE", "SELECT * FROM transactions, (SELECT email, count(*) FROM transactions)"},
	} {
		want := testbed.Direct(t).In("iceberg", string(s.Schema)).Query(t, c.sql)
		got := s.as(scoring.Carol).In("iceberg", string(s.Schema)).Query(t, c.sql)
		failsWith(t, want, c.name)
		failsWith(t, got, c.name)
		at := want.Error.Location
		if got.Error.Location != at || !strings.HasPrefix(got.Error.Message, fmt.Sprintf("line %d:%d: ", at.Line, at.Column)) {
			t.Errorf("%q\n got %s\nwant %s", c.sql, describeError(got.Error), describeError(want.Error))
		}
	}
}

func TestAMistakeInAFileStopsTheStart(t *testing.T) {
	const config = `listen: 127.0.0.1:0
trino: {url: "http://127.0.0.1:8080"}
auth: {issuers: [{issuer: "https://idp.example", audience: gateway, jwks_file: jwks.json}]}
policy: {files: [governance.yaml]}
`
	governance := scoring.Schema("scoring").Governance()
	for _, c := range []struct {
		name, file, text string
		want             []string
	}{
		{"a misspelt setting", "gateway.yaml", config + "data_dri: data\n", []string{"gateway.yaml:5:", `did you mean "data_dir"`}},
		{"a missing file", "gateway.yaml", strings.Replace(config, "jwks.json", "keys.json", 1), []string{"gateway.yaml:3:", "keys.json"}},
		{"not YAML", "gateway.yaml", config + "audit: {loki\n", []string{"gateway.yaml:5:"}},
		{"a misspelt protection", "governance.yaml", strings.Replace(governance, "filters:", "fliters:", 1),
			[]string{"governance.yaml:12:", `did you mean "filters"`}},
		{"an unknown mask", "governance.yaml", strings.Replace(governance, "sha256", "sha265", 1),
			[]string{"governance.yaml:11:", `did you mean "sha256"`}},
		{"a filter that is not SQL", "governance.yaml", governance + `      - {table: iceberg.scoring.leads, where: "a = 1) OR (true"}` + "\n",
			[]string{"governance.yaml:14:"}},
		{"Rego that does not compile", "rego/trino.rego", "package trino\n\nallow if no_such_rule\n", []string{"trino.rego:3"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			options := testbed.GatewayOptions{Governance: governance, Files: map[string]string{c.file: c.text}}
			if strings.HasSuffix(c.file, ".rego") {
				options.Config = "policy: {files: null, rego: [rego]}"
			}
			err := testbed.PrepareGateway(t, options).Start(t.Context())
			mentions(t, fmt.Sprint(err), append(c.want, "exit status")...)
		})
	}
}

func TestAPolicyEditTakesEffectAndABrokenOneDoesNot(t *testing.T) {
	s := startStory(t, testbed.GatewayOptions{})
	carol, regions := s.as(scoring.Carol), "SELECT array_join(array_agg(DISTINCT region ORDER BY region), ' ') FROM "+s.Table()
	sees := func() string { return carol.Must(t, regions).Lines()[0] }

	// Meanwhile no request may fail, or see more than one of the good policies allows.
	stop := make(chan struct{})
	var bystander sync.WaitGroup
	defer bystander.Wait()
	defer close(stop)
	other := carol.Clone()
	bystander.Go(func() {
		for {
			result, err := other.Exec(t.Context(), regions)
			if err != nil || result.Lines()[0] != "APAC EMEA" && result.Lines()[0] != "LATAM" {
				t.Errorf("during a reload: %v", cmp.Or[any](err, result))
				return
			}
			select {
			case <-stop:
				return
			default:
			}
		}
	})

	sameLines(t, []string{sees()}, []string{"APAC EMEA"})
	before := s.Decision(t, regions).PolicyRevision

	s.Replace(t, "governance.yaml", strings.Replace(s.Governance(), "filters:", "fliters:", 1))
	testbed.Eventually(t, "the log reports the mistake", func() bool { return strings.Contains(s.Log(), "governance.yaml:12:") })
	sameLines(t, []string{sees(), s.Decision(t, regions).PolicyRevision}, []string{"APAC EMEA", before})

	s.Replace(t, "governance.yaml", strings.Replace(s.Governance(), "[EMEA, APAC]", "[LATAM]", 1))
	testbed.Eventually(t, "the edit is in force", func() bool { return sees() == "LATAM" })
	changes := s.Events(t, "policy_changed")
	carol.Must(t, "SELECT 1")
	if after := s.Decision(t, "SELECT 1").PolicyRevision; after == before || len(changes) == 0 || changes[len(changes)-1].PolicyRevision != after {
		t.Errorf("the revision went from %s to %s, and the journal has the changes %v", before, after, changes)
	}
}

func TestATypoInALongModelKeepsItsPositionAndMessage(t *testing.T) {
	r := startRuled(t, "roles: {reader: {can: select, scope: $S.*, masks: [{column: $S.t.email, mask: sha256}], filters: [{table: $S.t, where: id > 0}]}}",
		"CREATE TABLE t AS SELECT 1 AS id, 'ann@example.com' AS email")
	var model strings.Builder
	model.WriteString("WITH\n")
	for i := range 400 {
		fmt.Fprintf(&model, "  step%d AS (SELECT id, email FROM t),\n", i)
	}
	model.WriteString("  last AS (SELECT email FROM t)\nSELECT * FROM last WHERE email = 1")
	want := testbed.Direct(t).In("memory", r.schema).Query(t, model.String()).Error
	got := r.person("pat", "reader").Query(t, model.String())
	if want.Location == (testbed.Location{}) || got.Error == nil || got.Error.Location != want.Location || !strings.Contains(got.Error.Message, "Cannot apply operator") {
		t.Errorf("got %s, want %s", describeError(got.Error), describeError(want))
	}
	if link := got.Pages[0].NextURI; len(link) > 4000 {
		t.Errorf("a link has %d characters", len(link))
	}
}
