package admin

import (
	"cmp"
	"encoding/json"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/search"
	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/policy"
)

// EventFilter picks audit events: those that meet every field that is set.
type EventFilter struct {
	User    string `query:"user" maxLength:"512"`
	Table   string `query:"table" maxLength:"1000" doc:"[[catalog.]schema.]table, with * in any part."`
	Column  string `query:"column" maxLength:"1000"`
	Use     string `query:"use" maxLength:"20" doc:"What the statement did with the column."`
	Outcome string `query:"outcome" enum:"allowed,denied"`
	Text    string `query:"text" maxLength:"1000" doc:"A part of the statement or of the reason."`
	Request string `query:"request" maxLength:"200" doc:"A request's or a query's id."`
	Since   string `query:"since" maxLength:"40" default:"24h" doc:"A time, or an age such as 7d."`
	Until   string `query:"until" maxLength:"40"`
}

// EventSearch is the input of a list of events.
type EventSearch struct {
	Paging
	EventFilter
	Events []string `query:"event" maxItems:"20" doc:"Kinds of event, such as policy_decision."`
}

// TallySearch is the input of a count of decisions.
type TallySearch struct {
	EventFilter
	Steps int `query:"steps" minimum:"1" maximum:"1000" default:"48" doc:"Into how many the time is cut."`
}

// Tally counts the allowed and denied decisions over time.
type Tally struct {
	Buckets []search.Bucket `json:"buckets" nullable:"false"`
	Gaps    []string        `json:"gaps,omitempty" doc:"Why the counts may be too low."`
}

func (a *API) eventRoutes() {
	handle(a, "GET /api/events", "Search audit events, newest first", signedIn, listEvents)
	handle(a, "GET /api/events/tally", "Count decisions over time", signedIn, tallyDecisions)
}

// confine holds a caller who does not audit the server to their own events,
// and to the decisions about the tables of the projects that they audit.
func (c *call) confine(order *ExportOrder) error {
	order.Only = &c.Subject
	if everything, err := allows(c.Authorizer, policy.ReadAudit, authz.Server); everything {
		order.Only = nil
		return nil
	} else if err != nil || c.Enforced() != nil {
		return err
	}
	for _, g := range c.Snapshot().EffectiveGrants(c.Caller).Named {
		project, exists := c.Snapshot().Model().Project(g.Object.Name.Object)
		if !exists || g.Object.Kind != governance.ProjectObject {
			continue
		}
		if audits, err := allows(c.Authorizer, policy.ReadAudit, g.Object); err != nil {
			return err
		} else if audits {
			order.Audits = append(order.Audits, project.Scope...)
		}
	}
	return nil
}

// auditedScope returns the patterns of the tables that the caller audits, or nil for all. It refuses one who audits none.
func (c *call) auditedScope(words string) ([]string, error) {
	var order ExportOrder
	if err := c.confine(&order); err != nil || order.Audits != nil {
		return order.Audits, err
	}
	return nil, c.Require(policy.ReadAudit, authz.Server, words)
}

func (c *call) eventQuery(f EventFilter, kinds ...string) (search.Query, error) {
	order := ExportOrder{Created: time.Now().UTC(), ExportQuery: ExportQuery{
		Events: kinds, User: f.User, Table: f.Table, Column: f.Column, Use: f.Use, Outcome: f.Outcome, Text: f.Text, Since: f.Since, Until: f.Until,
	}}
	err := c.confine(&order)
	q, mistake := order.query()
	q.RequestID = f.Request
	return q, cmp.Or(err, mistake)
}

func listEvents(c *call, in *EventSearch) (page Page[json.RawMessage], err error) {
	q, err := c.eventQuery(in.EventFilter, in.Events...)
	if err != nil {
		return page, err
	}
	matches, err := search.Across(c.ctx, c.api.Config, q, c.api.Store.Journals)
	if err != nil {
		return page, err
	}
	found, next, err := matches.Page(c.ctx, in.Cursor, in.Limit)
	page = Page[json.RawMessage]{Items: make([]json.RawMessage, len(found)), Next: next, Gaps: matches.Gaps()}
	for i, event := range found {
		page.Items[i] = event.Line
	}
	return page, err
}

func tallyDecisions(c *call, in *TallySearch) (Tally, error) {
	q, err := c.eventQuery(in.EventFilter, audit.KindDecision)
	if err != nil {
		return Tally{}, err
	}
	matches, err := search.Across(c.ctx, c.api.Config, q, c.api.Store.Journals)
	if err != nil {
		return Tally{}, err
	}
	buckets, err := matches.Tally(c.ctx, q.Until.Sub(q.Since)/time.Duration(in.Steps)+1) // rounded up, or there would be one step more
	return Tally{buckets, matches.Gaps()}, err
}
