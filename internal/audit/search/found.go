package search

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
)

// Found is an event that a search has found.
type Found struct {
	journal.Record
	// Uses says what became of each column that the query asked about.
	Uses []ColumnUse

	fields *Fields
}

// Fields are those of every kind of event. One that its kind lacks is zero.
type Fields struct {
	audit.Decision
	QueryID        string             `json:"query_id"`
	State          string             `json:"state"`
	Error          string             `json:"error"`
	RowsReturned   int64              `json:"rows_returned"`
	Returned       string             `json:"returned_only"`
	DurationMS     int64              `json:"duration_ms"`
	Source         string             `json:"source"`
	Summary        string             `json:"summary"`
	Changes        []audit.Delta      `json:"changes"`
	ShadowRevision string             `json:"shadow_revision"`
	Differences    []audit.Difference `json:"differences"`
	// Cut is set if it comes from Loki, and is whole only in the journal.
	Cut bool `json:"cut"`

	showing map[string]bool // for each masked column, whether it may show through; nil until it is needed
}

// Fields decodes the event, once.
func (f *Found) Fields() (*Fields, error) {
	if f.fields == nil {
		fields := &Fields{}
		decoder := json.NewDecoder(bytes.NewReader(f.Line))
		decoder.UseNumber() // a claim keeps its digits
		if err := decoder.Decode(fields); err != nil {
			return nil, fmt.Errorf("event %d cannot be read: %w", f.Seq, err)
		}
		f.fields = fields
	}
	return f.fields, nil
}

// Outcome is what a decision came to.
type Outcome string

// The outcomes.
const (
	Allowed Outcome = "allowed"
	Denied  Outcome = "denied"
)

// Outcome is "" unless f is a decision that has one.
func (f *Found) Outcome() Outcome { return outcomeOf(f.Record) }

func outcomeOf(r journal.Record) Outcome {
	switch allowed, isDecision := r.Allowed(); {
	case !isDecision:
		return ""
	case allowed:
		return Allowed
	}
	return Denied
}

// ownFields are the further fields that an event's own subject may read. The
// others hold the policy's text, what is behind a view, counts of hidden rows,
// or hashes against which a guess at those could be tested.
var ownFields = map[string]string{
	audit.KindDecision:    "allowed reason groups action resource_type resource_id statement sql prepared_sql policy_revision client",
	audit.KindCompletion:  "query_id state error duration_ms rows_returned bytes_returned",
	audit.KindAuthFailure: "",
	audit.KindAdminChange: "action reason sequence approved_by",
}

const everyOwnField = "version seq timestamp event_id event replica request_id subject_id subject_type issuer source_service client_ip actor_id purpose cut "

// stripped returns the event as its own subject may read it: without the
// policy's text or rewritten SQL. It returns nil if they may read none of it.
// tables, unless nil, take the place of the subject's.
func (f *Found) stripped(tables []audit.Table) (*Found, error) {
	further, shown := ownFields[f.Event]
	if !shown {
		return nil, nil
	}
	fields, err := f.Fields()
	if err != nil {
		return nil, err
	}
	var whole map[string]json.RawMessage
	if err := json.Unmarshal(f.Line, &whole); err != nil {
		return nil, err
	}
	own := map[string]any{}
	for name := range strings.FieldsSeq(everyOwnField + further) {
		if value, has := whole[name]; has {
			own[name] = value
		}
	}
	// Those of a refusal could tell what a table has that its subject may not see.
	if tables != nil {
		own["tables"] = tables
	} else if fields.Allowed {
		own["tables"] = ownTables(fields.Tables)
	}
	// A refusal may be about a table behind a view, of which its subject was not told.
	if f.Event == audit.KindDecision && !fields.Allowed && fields.SQL != "" && !strings.Contains(fields.Reason, fields.ResourceID) {
		delete(own, "resource_id")
	}
	stripped := &Found{Record: f.Record}
	stripped.PrevHash, stripped.Hash = "", ""
	stripped.Line, err = audit.Marshal(own)
	return stripped, err
}

// ownTables keeps the tables that the statement itself names, and their columns.
func ownTables(tables []audit.Table) []audit.Table {
	own := []audit.Table{}
	for _, t := range tables {
		if len(t.Via) == 0 && !slices.ContainsFunc(own, func(o audit.Table) bool { return o.Name == t.Name }) {
			own = append(own, audit.Table{Name: t.Name, Columns: t.Columns})
		}
	}
	return own
}
