package workflow

import (
	"context"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/search"
	"sluice/internal/authz"
	"sluice/internal/config"
	"sluice/internal/governance"
	"sluice/internal/store"
)

// Audit is this replica's journal, and the search of every replica's events.
type Audit struct {
	audit.Journal
	Store  *store.Store
	Config *config.Config
}

// Search checks nobody's rights: the query must hold its own limits.
func (a Audit) Search(ctx context.Context, q search.Query) (*search.Search, error) {
	return search.Across(ctx, a.Config, q, a.Store.Journals)
}

// ExportQuery picks audit events: those that meet every field that is set.
type ExportQuery struct {
	Format  string   `json:"format,omitempty" enum:"csv,jsonl" doc:"csv by default."`
	Events  []string `json:"events,omitempty" maxItems:"20" doc:"Kinds of event, such as policy_decision."`
	User    string   `json:"user,omitempty" maxLength:"512"`
	Table   string   `json:"table,omitempty" maxLength:"2000"`
	Column  string   `json:"column,omitempty" maxLength:"2000"`
	Use     string   `json:"use,omitempty" maxLength:"20"`
	Outcome string   `json:"outcome,omitempty" enum:"allowed,denied"`
	Purpose string   `json:"purpose,omitempty" maxLength:"512"`
	Text    string   `json:"text,omitempty" maxLength:"2000"`
	Since   string   `json:"since,omitempty" maxLength:"40" doc:"A time, or an age such as 7d."`
	Until   string   `json:"until,omitempty" maxLength:"40"`
}

// For returns the query, held to what the caller may read.
func (e ExportQuery) For(c *Call) (search.Query, error) {
	_, q, err := e.order(c)
	return q, err
}

func (e ExportQuery) order(c *Call) (order ExportOrder, q search.Query, err error) {
	order = ExportOrder{ExportQuery: e, Owner: c.Self(), Created: time.Now().UTC()}
	if order.Only, order.Audits, err = c.AuditScope(); err == nil {
		q, err = order.query()
	}
	return order, q, err
}

// ExportOrder is what the store keeps of an ExportJob.
type ExportOrder struct {
	ExportQuery
	Owner   governance.Grantee `json:"owner"`
	Created time.Time          `json:"created"`
	// Only is set for an owner who is no auditor.
	Only   *audit.Subject `json:"only,omitempty" doc:"Set if it holds only this subject's events, without policy text or rewritten SQL."`
	Audits []string       `json:"audits,omitempty" doc:"The scopes of the projects that its owner audits. It holds the decisions about those tables too."`
}

func (o ExportOrder) query() (q search.Query, err error) {
	q = search.Query{
		Kinds: o.Events, User: o.User, Table: o.Table, Column: o.Column, Use: search.Use(o.Use), Outcome: search.Outcome(o.Outcome),
		Purpose: o.Purpose, Text: o.Text, Until: o.Created, Own: o.Only, Audits: o.Audits,
	}
	if o.Since != "" {
		if q.Since, err = search.ParseTime(o.Since, o.Created); err != nil {
			return q, authz.Invalidf("since", "%v", err)
		}
	}
	if o.Until != "" {
		if q.Until, err = search.ParseTime(o.Until, o.Created); err != nil {
			return q, authz.Invalidf("until", "%v", err)
		}
	}
	return q, nil
}
