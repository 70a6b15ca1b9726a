package testbed

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"testing"

	"sluice/internal/audit/journal"
)

// Event is a line of the audit journal, with the fields that the manual promises.
type Event struct {
	JSON string `json:"-"` // the whole line

	Event          string   `json:"event"`
	Timestamp      string   `json:"timestamp"`
	EventID        string   `json:"event_id"`
	RequestID      string   `json:"request_id"`
	SubjectID      string   `json:"subject_id"`
	SubjectType    string   `json:"subject_type"`
	Issuer         string   `json:"issuer"`
	SourceService  string   `json:"source_service"`
	ClientIP       string   `json:"client_ip"`
	ActorID        string   `json:"actor_id"`
	Allowed        bool     `json:"allowed"`
	Reason         string   `json:"reason"`
	PolicyRevision string   `json:"policy_revision"`
	Groups         []string `json:"groups"`
	Cached         bool     `json:"cached"`
	SQL            string   `json:"sql"`
	RewrittenSQL   string   `json:"rewritten_sql"`
	Cluster        string   `json:"cluster"`
	Tables         []struct {
		Name                    string
		Via, Columns, Overrides []string
		Masks                   []struct{ Column, Expression, Rule string }
		Filters                 []struct{ Expression, Rule string }
	} `json:"tables"`
	QueryID     string `json:"query_id"`
	State       string `json:"state"`
	Error       string `json:"error"`
	RowsScanned int64  `json:"rows_scanned"`

	RowsReturned  int `json:"rows_returned"`
	BytesReturned int `json:"bytes_returned"`
}

// ParseEvent reads one line of the journal.
func ParseEvent(line []byte) (Event, error) {
	event := Event{JSON: string(bytes.TrimSpace(line))}
	if err := json.Unmarshal(line, &event); err != nil {
		return event, fmt.Errorf("audit event %.200q: %w", line, err)
	}
	return event, nil
}

// JournalFiles returns the journal's segments that are not compressed, oldest first.
func (g *Gateway) JournalFiles() []string {
	files, _ := filepath.Glob(g.Path("data/audit/*.jsonl")) // fails only on a malformed pattern
	return files
}

// Journal returns the events on disk, oldest first. A last line without its
// newline is still being written, or was torn, and is left out.
func (g *Gateway) Journal() ([]Event, error) {
	var events []Event
	for l, err := range (journal.Scan{Dir: g.Path("data/audit")}).Lines(journal.Position{}, false) {
		if errors.Is(err, fs.ErrNotExist) || l.Torn {
			continue
		} else if err != nil {
			return nil, err
		}
		event, err := ParseEvent(l.Text)
		if err != nil {
			return nil, fmt.Errorf("segment %d: %w", l.End.Segment, err)
		}
		events = append(events, event)
	}
	return events, nil
}

// Events returns the events of one kind that are on disk now.
func (g *Gateway) Events(t testing.TB, kind string) []Event {
	t.Helper()
	events, err := g.Journal()
	check(t, err)
	return slices.DeleteFunc(events, func(e Event) bool { return e.Event != kind })
}

// Decision returns the latest decision on a statement, which must be on disk already.
func (g *Gateway) Decision(t testing.TB, sql string) Event {
	t.Helper()
	for _, event := range slices.Backward(g.Events(t, "policy_decision")) {
		if event.SQL == sql {
			return event
		}
	}
	t.Fatalf("the journal has no decision on: %s", sql)
	return Event{}
}

// Completion waits for the event that ends a query.
func (g *Gateway) Completion(t testing.TB, queryID string) (found Event) {
	t.Helper()
	Eventually(t, "the journal has the end of query "+queryID, func() bool {
		events := g.Events(t, "query_completed")
		i := slices.IndexFunc(events, func(e Event) bool { return e.QueryID == queryID })
		if i >= 0 {
			found = events[i]
		}
		return i >= 0
	})
	return found
}
