package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"sluice/internal/testbed"
	"sluice/internal/testbed/scoring"
)

// cast says who asks, and what the policy has in store for each.
var cast = []struct {
	scoring.Person
	caption string
	refused bool
}{
	{scoring.Alice, "alice is an admin: every row, in the clear", false},
	{scoring.Carol, "carol is in projet-scoring: EMEA and APAC only, emails as SHA-256", false},
	{scoring.Oscar, "oscar is not: refused", true},
}

// show prints nothing of its own making but the captions: all else is what
// Trino, the gateway and the journal answered.
type show struct {
	page
	gateway *testbed.Gateway
	trino   *testbed.Client
	schema  scoring.Schema
}

func (s *show) tell(ctx context.Context) error {
	stored, err := s.trino.Exec(ctx, "SELECT * FROM "+s.schema.Table()+" ORDER BY email")
	if err != nil {
		return err
	}
	s.heading("Trino holds " + s.schema.Table())
	s.table(rowsOf(stored))
	s.heading("Three people send the gateway the same query")
	s.text(s.schema.Query())

	for _, person := range cast {
		result, err := s.gateway.Client(person.Name, person.Groups...).In("iceberg", "").Run(ctx, s.schema.Query())
		if err != nil {
			return err
		}
		s.heading(person.caption)
		switch {
		case result.Error == nil && person.refused:
			return fmt.Errorf("%s was not refused", person.Name)
		case result.Error == nil:
			s.table(rowsOf(result))
		case person.refused:
			s.text(result.Error.Message)
		default:
			return result.Error
		}
	}
	return s.audit(ctx)
}

func rowsOf(result *testbed.Result) [][]string {
	rows := make([][]string, len(result.Rows))
	for i, row := range result.Rows {
		rows[i] = row.Text()
	}
	return rows
}

// audit prints what the journal knows of the three queries.
func (s *show) audit(ctx context.Context) error {
	events, err := s.awaitEvents(ctx)
	if err != nil {
		return err
	}
	var rows [][]string
	for _, person := range cast {
		for _, event := range events {
			if event.SubjectID != person.Name {
				continue
			}
			if person.Name == scoring.Carol.Name && event.RewrittenSQL != "" {
				s.heading("What Trino ran for carol")
				s.text(event.RewrittenSQL)
			}
			rows = append(rows, append([]string{event.Event, event.SubjectID}, outcome(event)...))
		}
	}
	s.heading("What the audit journal recorded")
	s.table(rows)
	return nil
}

// awaitEvents reads the journal once it has the end of each allowed query,
// which is written just after the caller has the last page.
func (s *show) awaitEvents(ctx context.Context) (events []testbed.Event, err error) {
	ctx, cancel := context.WithTimeoutCause(ctx, time.Minute, errors.New("the journal lacks the end of a query"))
	defer cancel()
	late := testbed.Poll(ctx, func() bool {
		events, err = s.gateway.Journal()
		return err != nil || !slices.ContainsFunc(events, func(decision testbed.Event) bool {
			return decision.Allowed && !slices.ContainsFunc(events, func(e testbed.Event) bool {
				return e.Event == "query_completed" && e.RequestID == decision.RequestID
			})
		})
	})
	return events, errors.Join(err, late)
}

// outcome sums an event up in a word and a remark.
func outcome(event testbed.Event) []string {
	switch {
	case event.Event == "query_completed":
		return []string{strings.ToLower(event.State), fmt.Sprintf("%d rows scanned", event.RowsScanned)}
	case !event.Allowed:
		return []string{"denied"}
	}
	var protections []string
	for _, table := range event.Tables {
		for _, mask := range table.Masks {
			protections = append(protections, "mask on "+mask.Column)
		}
		for _, filter := range table.Filters {
			protections = append(protections, "filter "+filter.Expression)
		}
	}
	return []string{"allowed", strings.Join(protections, ", ")}
}

// invite leaves a token for each person, and says how to use one.
func (s *show) invite() error {
	for _, person := range cast {
		token := s.gateway.Issuer.Token(person.Name, person.Groups...)
		if err := os.WriteFile(s.gateway.Path(person.Name+".token"), []byte(token), 0o600); err != nil {
			return err
		}
	}
	s.heading("Your turn: connect with Trino's CLI, or any other client")
	s.verbatim(
		"cd "+s.gateway.Dir,
		fmt.Sprintf(`trino %s/iceberg/%s --truststore-path cert.pem \`, s.gateway.URL, s.schema),
		`  --user carol --access-token "$(cat carol.token)"`,
		"",
		"That folder also has alice.token, oscar.token, the journal in data/audit,",
		"and governance.yaml, where an edit takes effect as you save it.",
	)
	s.heading("Press Ctrl-C to stop")
	return nil
}
