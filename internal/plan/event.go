package plan

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"sluice/internal/audit"
	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/policy"
	"sluice/internal/schema"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

// recorder writes the audit event, once planning is over.
type recorder struct{ *planning }

// maxUnreadSQL is how much is recorded of a statement that has had no share of the budget.
const maxUnreadSQL = 64 << 10

// Refused returns the plan of a statement that is turned down unread.
func (pl *Planner) Refused(req Request, snapshot *policy.Snapshot, refusal *failure.Error) *Plan {
	d := audit.Decision{
		Subject: req.Subject(), Policy: snapshot.Name(), PolicyRevision: snapshot.Revision(), Groups: req.Caller.Groups,
		Action: string(policy.ExecuteQuery), ResourceType: "query", Reason: refusal.Message,
		SQL: audit.Clip(req.SQL, maxUnreadSQL), Client: clientOf(req.Session),
	}
	if pl.cfg.Audit.OmitLiterals || mentionsSecret(d.SQL) || req.LongestPrepared() > 0 { // which may name what the values are
		d.SQL = syntax.BlankLiterals(d.SQL)
	}
	return &Plan{Refusal: refusal, Snapshot: snapshot, Decision: d}
}

// clientOf is short enough that no ration of the journal need count it.
func clientOf(s upstream.Session) audit.Client {
	const textBytes, tags, tagBytes = 512, 16, 64
	c := audit.Client{Source: audit.Clip(s.Source, textBytes), Info: audit.Clip(s.ClientInfo, textBytes), TraceToken: audit.Clip(s.TraceToken, textBytes)}
	for _, tag := range s.ClientTags[:min(len(s.ClientTags), tags)] {
		c.Tags = append(c.Tags, audit.Clip(tag, tagBytes))
	}
	return c
}

// event describes a plan. err is the cause of its refusal, if it has one.
func (h recorder) event(result *Plan, err error, took time.Duration) audit.Decision {
	d := audit.Decision{
		Subject: h.subject, Policy: h.snapshot.Name(), PolicyRevision: h.snapshot.Revision(), Groups: h.caller.Groups,
		LatencyMS: float64(took.Microseconds()) / 1000, Cached: h.ask != nil && h.ask.Cached(),
		SQL: h.req.SQL, PreparedSQL: h.notes.preparedSQL, Functions: h.notes.functions, Context: h.context(),
		Cluster: h.catalog.Cluster().Name, Client: clientOf(h.req.Session),
	}
	if denied, ok := errors.AsType[*deniedError](err); ok {
		describeAction(&d, denied.action)
	} else {
		describeAction(&d, h.action)
		if h.onServer {
			d.ResourceType = string(governance.Server)
		}
	}
	if h.st != nil {
		d.Statement = syntax.StatementName(h.st.Text.Statement)
	}
	if result.Refusal == nil {
		h.describeAllowed(&d, result)
	} else {
		h.describeRefused(&d, result.Refusal)
	}
	d.Tables, result.UnconcealedTables, result.Cluster = h.notes.tables, h.notes.tables, h.catalog.Cluster()
	concealVariables(&d, h.snapshot)
	// Values are kept out of the event where that is asked for, and always where one may be a secret.
	if h.cfg.Audit.OmitLiterals || mayHoldSecret(&d, h.st) {
		blankLiterals(&d, result.Refusal)
	}
	return d
}

var resourceTypes = map[policy.Kind]string{
	policy.None: "query", policy.Catalog: "catalog", policy.Schema: "schema", policy.Table: "table", policy.Function: "function",
	policy.User: "user", policy.Project: "project", policy.Role: "role", policy.Purpose: "purpose",
	policy.SystemSessionProperty: "session_property", policy.CatalogSessionProperty: "session_property",
}

func describeAction(d *audit.Decision, action policy.Action) {
	name := action.Resource.Name
	d.Action, d.ResourceType, d.ResourceID = string(action.Operation), resourceTypes[action.Resource.Kind], name.String()
	if name.Schema == "" && name.Object != "" { // a user or a property
		d.ResourceID = strings.TrimPrefix(name.Catalog+"."+name.Object, ".")
	}
}

func (h recorder) describeRefused(d *audit.Decision, refusal *failure.Error) {
	d.Reason = refusal.Error()
	if refusal.Cause != nil {
		d.Detail = refusal.Cause.Error()
	}
	if h.st != nil {
		for _, read := range h.st.Reads {
			h.notes.recordRead(read, route{})
		}
	}
}

func (h recorder) describeAllowed(d *audit.Decision, result *Plan) {
	d.Allowed, d.Reason, d.RewrittenSQL = true, "allowed", result.SQL
	if op := policy.Operation(d.Action); op != policy.SelectFromColumns && d.ResourceID == h.st.Object.String() {
		action := policy.Action{Operation: op, Resource: named(h.st.Object)}
		if h.st.NewName != (schema.Name{}) {
			action.Target = named(h.st.NewName)
		}
		d.GrantedBy = h.grounds(action)
	}
	for call := range h.decided.Nulled {
		d.NulledFunctions = union(d.NulledFunctions, []string{call.Name.Object})
	}
	h.notes.recordPolicyColumns(h.decided.Guards)
	switch purpose := h.st.purpose; {
	case h.handler.results == toCaller && purpose == toRun:
		d.Lineage, d.Tested = lineage(h.st, h.guards, "")
	case h.handler.results == toObject && (purpose == toRun || purpose == toProfile):
		d.Lineage, d.Tested = lineage(h.st, h.guards, h.st.Object.String())
	}
}

// context returns what it takes, beside the rest of the event, to decide the statement again.
func (h recorder) context() *audit.Context {
	s := h.req.Session
	c := &audit.Context{Catalog: s.Catalog, Schema: s.Schema, Path: s.Path, Scopes: h.caller.Scopes, RoutingGroup: h.routingGroup}
	if len(s.Properties) > 0 {
		c.Properties = slices.Sorted(maps.Keys(s.Properties))
	}
	for _, name := range h.cfg.Audit.Claims {
		c.Claims = with(c.Claims, name, h.caller.Claims[name])
	}
	if h.caller.Claims[identity.ClaimsUnknown] != nil {
		c.Claims = map[string]any{identity.ClaimsUnknown: true}
	}
	if h.subject.ActorID != "" {
		c.ActorGroups = h.req.Caller.Groups
	}
	return c
}
