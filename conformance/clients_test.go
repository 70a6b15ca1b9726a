package conformance

import (
	"crypto/rand"
	"database/sql"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/trinodb/trino-go-client/trino"

	"sluice/internal/testbed"
	"sluice/internal/testbed/scoring"
)

// driver runs a statement with a real client, and returns its one column or the client's error.
type driver func(t *testing.T, s *story, token, statement string, parameters ...any) ([]string, error)

var drivers = map[string]driver{"go": goDriver, "python": pythonDriver}

func goDriver(t *testing.T, s *story, token, statement string, parameters ...any) (values []string, err error) {
	dsn, err := (&trino.Config{ServerURI: s.URL, Catalog: "iceberg", AccessToken: token, SSLCertPath: s.Path("cert.pem")}).FormatDSN()
	noError(t, err)
	db, err := sql.Open("trino", dsn)
	noError(t, err)
	defer func() { noError(t, db.Close()) }()
	rows, err := db.QueryContext(t.Context(), statement, parameters...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var value string
		noError(t, rows.Scan(&value))
		values = append(values, value)
	}
	return values, rows.Err()
}

func pythonDriver(t *testing.T, s *story, token, statement string, parameters ...any) ([]string, error) {
	cmd := exec.CommandContext(t.Context(), testbed.Python(t), "testdata/client.py", s.URL, s.Path("cert.pem"), statement)
	for _, parameter := range parameters {
		cmd.Args = append(cmd.Args, fmt.Sprint(parameter))
	}
	// The two variables would take the place of the certificate that is named.
	cmd.Env = append(os.Environ(), "TOKEN="+token, "REQUESTS_CA_BUNDLE=", "CURL_CA_BUNDLE=")
	cmd.Stderr = t.Output()
	output, err := cmd.Output()
	noError(t, err)
	var answer struct {
		Values []string
		Error  string
	}
	noError(t, json.Unmarshal(output, &answer))
	if answer.Error != "" {
		return nil, fmt.Errorf("python: %s", answer.Error)
	}
	return answer.Values, nil
}

func TestRealClientsAndARealLogStore(t *testing.T) {
	for name, run := range drivers {
		t.Run(name, func(t *testing.T) {
			logs := testbed.PrepareVictoriaLogs(t)
			logs.Start(t)
			s := startStory(t, testbed.GatewayOptions{TLS: true, Config: fmt.Sprintf("audit: {loki: {url: %q}}", logs.PushURL)})
			carol := s.as(scoring.Carol).Token

			emails, err := run(t, s, carol, s.Query())
			noError(t, err)
			sameLines(t, emails, carolsEmails)
			awaitCarolsEvents(t, s, func() []testbed.Event { return logs.Events(t) })

			emails, err = run(t, s, carol, strings.Replace(s.Query(), "1000", "?", 1), 2000)
			noError(t, err)
			sameLines(t, emails, []string{sha256Hex("amelie@example.com")})

			// Each kind of refusal reaches the user in words.
			_, err = run(t, s, s.as(scoring.Oscar).Token, s.Query())
			mentions(t, fmt.Sprint(err), "Access Denied")
			_, err = run(t, s, carol, "SELECT email\nFROM WHERE")
			mentions(t, fmt.Sprint(err), "line 2:6")
			_, err = run(t, s, s.Issuer.Sign(testbed.Claims{"sub": "carol", "exp": 1}), s.Query())
			mentions(t, fmt.Sprint(err), "401", "expired")
		})
	}
}

func TestRealLoki(t *testing.T) {
	loki := strings.TrimRight(os.Getenv("LOKI_URL"), "/")
	if loki == "" {
		t.Skip("LOKI_URL is not set; VictoriaLogs stands in for Loki in the other tests")
	}
	label := rand.Text()
	s := startStory(t, testbed.GatewayOptions{Config: fmt.Sprintf("audit: {loki: {url: %q, labels: {test_run: %q}}}", loki, label)})
	s.checkCarol(t)
	awaitCarolsEvents(t, s, func() (events []testbed.Event) {
		query := url.Values{"query": {fmt.Sprintf("{test_run=%q}", label)}}
		reply, err := (&testbed.Client{HTTP: http.DefaultClient}).Do(t.Context(), http.MethodGet, loki+"/loki/api/v1/query_range?"+query.Encode(), "")
		noError(t, err)
		var found struct {
			Data struct{ Result []struct{ Values [][]string } }
		}
		if err := json.Unmarshal(reply.Body, &found); err != nil || reply.Status != http.StatusOK {
			t.Fatalf("Loki answered %d: %s", reply.Status, reply.Body)
		}
		for _, stream := range found.Data.Result {
			for _, value := range stream.Values {
				event, err := testbed.ParseEvent([]byte(value[1]))
				noError(t, err)
				events = append(events, event)
			}
		}
		return events
	})
}

// awaitCarolsEvents waits until a log store has the decision on the story's query and its end.
func awaitCarolsEvents(t *testing.T, s *story, stored func() []testbed.Event) {
	t.Helper()
	decision := s.Decision(t, s.Query())
	var events []testbed.Event
	testbed.Eventually(t, "the store has both of carol's events", func() bool {
		events = slices.DeleteFunc(stored(), func(e testbed.Event) bool { return e.RequestID != decision.RequestID })
		return len(events) >= 2
	})
	slices.SortFunc(events, func(a, b testbed.Event) int { return strings.Compare(a.Event, b.Event) })
	if events[0].JSON != decision.JSON || events[1].Event != "query_completed" || events[1].State != "finished" {
		t.Errorf("the store has %v", events)
	}
	mentions(t, events[0].JSON, `"subject_id":"carol"`, `"allowed":true`, "sha256", "EMEA")
	neverMentions(t, fmt.Sprint(events), "example.com", carolsEmails[0])
}
