package admin

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/search"
	"sluice/internal/execute"
	"sluice/internal/governance"
	"sluice/internal/upstream"
	"sluice/internal/workflow"
)

// QueryDetails is a query as its owner may know it: nothing that Trino's protocol would not tell them.
type QueryDetails struct {
	ID        string         `json:"id" doc:"Trino's, or the request's for a statement that never got there."`
	RequestID string         `json:"request_id"`
	State     string         `json:"state" enum:"waiting,running,finished,failed,cancelled,abandoned,denied,unknown" doc:"unknown if it is not open, and no end of it was found."`
	Error     string         `json:"error,omitempty" doc:"The name of the error with which it ended."`
	Submitted time.Time      `json:"submitted"`
	ElapsedMS int64          `json:"elapsed_ms"`
	Actor     string         `json:"actor,omitempty" doc:"The service that ran it for its owner."`
	Purpose   string         `json:"purpose,omitempty"`
	SQL       string         `json:"sql,omitempty" doc:"As it was typed, but for the literals that the audit log leaves out."`
	Prepared  string         `json:"prepared_sql,omitempty"`
	Allowed   bool           `json:"allowed"`
	Reason    string         `json:"reason,omitempty" doc:"Why it was denied."`
	Progress  *QueryProgress `json:"progress,omitempty" doc:"Of the latest page that its client has read, while it is open."`
	Gaps      []string       `json:"gaps,omitempty" doc:"Why something may be missing."`
}

// QueryProgress lacks each figure that is 0, or that the pages hide.
type QueryProgress struct {
	State           string `json:"state" doc:"Trino's, such as PLANNING."`
	Rows            int64  `json:"rows,omitempty"`
	Bytes           int64  `json:"bytes,omitempty"`
	CompletedSplits int64  `json:"completed_splits,omitempty"`
	TotalSplits     int64  `json:"total_splits,omitempty"`
}

const (
	// queryHistory is how far back the journal is searched for a query that is not open.
	queryHistory = 7 * 24 * time.Hour
	// maxQueryEvents is far more than the decisions and completions of one request.
	maxQueryEvents = 20
	clockSkew      = time.Minute // between replicas
)

func (s queries) read(c *workflow.Call, in *Ref) (QueryDetails, error) {
	d, since := QueryDetails{RequestID: in.ID, State: "unknown"}, time.Now().Add(-queryHistory)
	missing := problemf(http.StatusNotFound, "you have no query %.100q that is open or from the last 7 days", in.ID)
	if !upstream.ValidQueryID(in.ID) {
		return d, missing
	}
	open, gaps := s.pipeline.OpenQueries(c.Ctx, string(c.Self()), execute.Selection{QueryID: in.ID, Owner: c.Self(), Limit: 1})
	if len(open) > 0 {
		d.RequestID, since = open[0].RequestID, open[0].Submitted.Add(-clockSkew)
	}
	events, eventGaps, err := s.eventsOf(c, d.RequestID, since)
	if d.Gaps = slices.Concat(gaps, eventGaps); err != nil {
		return d, err
	}
	if len(open)+len(events) == 0 {
		if len(d.Gaps) > 0 {
			return d, problemf(http.StatusNotFound, "no query %.100q of yours was found, but %s", in.ID, strings.Join(d.Gaps, "; "))
		}
		return d, missing
	}
	for _, e := range events {
		d.addEvent(e)
	}
	if len(open) > 0 {
		d.addOpen(open[0])
	}
	d.ID = cmp.Or(d.ID, d.RequestID)
	return d, nil
}

type queryEvent struct {
	kind string
	at   time.Time
	*search.Fields
}

// eventsOf returns the caller's own decisions and completions under an id, oldest first.
func (s queries) eventsOf(c *workflow.Call, id string, since time.Time) (events []queryEvent, gaps []string, err error) {
	matches, err := s.audit.Search(c.Ctx, search.Query{
		Kinds: []string{audit.KindDecision, audit.KindCompletion}, User: c.Subject.SubjectID, RequestID: id, Since: since,
	})
	if err != nil {
		return nil, nil, err
	}
	found, _, err := matches.Page(c.Ctx, "", maxQueryEvents)
	for _, event := range slices.Backward(found) {
		fields, err := event.Fields()
		if err != nil {
			return nil, nil, err
		}
		if governance.NewGrantee(fields.SubjectType, fields.SubjectID) == c.Self() {
			events = append(events, queryEvent{event.Event, event.Timestamp, fields})
		}
	}
	return events, matches.Gaps(), err
}

// addEvent leaves out a completion's counts, which are the true ones, and all of a decision that comes from the policy.
func (d *QueryDetails) addEvent(e queryEvent) {
	if d.RequestID, d.Actor, d.Purpose = e.RequestID, e.ActorID, e.Purpose; d.Submitted.IsZero() {
		d.Submitted, d.Allowed = e.at.Add(-time.Duration(e.DurationMS)*time.Millisecond), true
	}
	if e.kind == audit.KindCompletion {
		d.ID, d.State, d.Error, d.ElapsedMS = e.QueryID, e.State, e.Error, e.DurationMS
		return
	}
	d.SQL, d.Prepared = cmp.Or(e.SQL, d.SQL), cmp.Or(e.PreparedSQL, d.Prepared)
	if d.State, d.Allowed, d.Reason = "unknown", e.Allowed, ""; !e.Allowed {
		d.State, d.Reason = "denied", e.Reason
	}
}

func (d *QueryDetails) addOpen(q execute.Running) {
	d.ID, d.State, d.Allowed, d.Reason, d.Error = q.QueryID, queryOf(q).Status, true, "", ""
	d.Actor, d.Purpose, d.SQL = q.ActorID, q.Purpose, cmp.Or(d.SQL, q.SQL)
	d.Submitted, d.ElapsedMS = q.Submitted.UTC(), time.Since(q.Submitted).Milliseconds()
	if s := q.Stats; s.State != "" {
		d.Progress = &QueryProgress{s.State, s.ProcessedRows, s.ProcessedBytes, s.CompletedSplits, s.TotalSplits}
	}
}
