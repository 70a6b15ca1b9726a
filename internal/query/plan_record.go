package query

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"sluice/internal/audit"
	"sluice/internal/failure"
	"sluice/internal/identity"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// This file writes what was decided into the audit event and the caller's warnings.

func newDecision(req Request, snapshot *policy.Snapshot) audit.Decision {
	caller := req.Caller
	return audit.Decision{
		Subject: audit.Subject{
			RequestID: req.ID, SubjectID: caller.Name, SubjectType: string(caller.Type),
			Issuer: caller.Issuer, SourceService: caller.Client, ClientIP: req.ClientIP,
		},
		Policy: snapshot.Name(), PolicyRevision: snapshot.Revision(), Groups: caller.Groups,
		Action: string(policy.ExecuteQuery), ResourceType: "query",
	}
}

func (p *planning) recordImpersonation(person *identity.Principal) {
	d := &p.plan.Decision
	d.ActorID, d.SubjectID, d.SubjectType, d.Groups = d.SubjectID, person.Name, string(person.Type), person.Groups
}

var resourceTypes = map[policy.Kind]string{
	policy.None: "query", policy.Catalog: "catalog", policy.Schema: "schema", policy.Table: "table", policy.Function: "function",
	policy.User: "user", policy.Project: "project", policy.Role: "role",
	policy.SystemSessionProperty: "session_property", policy.CatalogSessionProperty: "session_property",
}

// recordAction says what the event is about: the action that was denied, or
// else the statement's main one.
func (p *planning) recordAction(action policy.Action) {
	d, name := &p.plan.Decision, action.Resource.Name
	d.Action, d.ResourceType, d.ResourceID = string(action.Operation), resourceTypes[action.Resource.Kind], name.String()
	if name.Schema == "" && name.Object != "" { // a user or a property
		d.ResourceID = strings.TrimPrefix(name.Catalog+"."+name.Object, ".")
	}
}

// recordRead returns the event's entry for a table, which all its reads on one
// route share. It is valid until the next call.
func (p *planning) recordRead(read *resolve.Read, via route) *audit.Table {
	d, name := &p.plan.Decision, read.Name.String()
	var views []string
	for _, view := range via.views {
		views = append(views, view.String())
	}
	i := slices.IndexFunc(d.Tables, func(t audit.Table) bool { return t.Name == name && slices.Equal(t.Via, views) })
	if i < 0 {
		i, d.Tables = len(d.Tables), append(d.Tables, audit.Table{Name: name, Via: views})
	}
	d.Tables[i].Columns = union(d.Tables[i].Columns, read.Used())
	return &d.Tables[i]
}

func recordFilter(t *audit.Table, filter policy.Expression) {
	t.Filters = add(t.Filters, audit.Filter{Expression: filter.SQL, Rule: filter.Identity})
	if filter.Override != "" {
		t.Overrides = add(t.Overrides, filter.Override)
	}
}

func recordMask(t *audit.Table, column string, mask policy.Expression) {
	t.Masks = add(t.Masks, audit.Mask{Column: column, Expression: mask.SQL, Rule: mask.Identity})
}

func (p *planning) recordFunction(name schema.Name) {
	p.plan.Decision.Functions = add(p.plan.Decision.Functions, name.String())
}

func (p *planning) warn(format string, args ...any) {
	p.plan.Warnings = add(p.plan.Warnings, fmt.Sprintf(format, args...))
}

// add appends an item unless the list has it.
func add[T comparable](list []T, item T) []T {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

// conclude completes the plan, as a refusal if there is an error.
func (p *planning) conclude(err error, took time.Duration) {
	d := &p.plan.Decision
	d.LatencyMS, d.Cached = float64(took.Microseconds())/1000, p.ask != nil && p.ask.Cached()
	d.SQL = p.req.SQL
	if p.st != nil {
		d.Statement = syntax.StatementName(p.st.Statement)
	}
	if err == nil {
		d.Allowed, d.Reason, d.RewrittenSQL = true, "allowed", p.plan.SQL
		p.warnOfProtections()
	} else {
		p.refuse(asFailure(err))
	}
	p.blankLiterals()
}

func (p *planning) refuse(refusal *failure.Error) {
	*p.plan = Plan{Refusal: refusal, Decision: p.plan.Decision, Snapshot: p.plan.Snapshot}
	d := &p.plan.Decision
	d.Reason = refusal.Error()
	if refusal.Cause != nil {
		d.Detail = refusal.Cause.Error()
	}
	if p.st != nil {
		for _, read := range p.st.Reads {
			p.recordRead(read, route{})
		}
	}
}

// blankLiterals keeps values out of the event where that is asked for, and
// always for a catalog's properties, which hold its passwords.
func (p *planning) blankLiterals() {
	d := &p.plan.Decision
	if !p.cfg.Audit.OmitLiterals && !mayCreateCatalog(d.SQL) && !mayCreateCatalog(d.PreparedSQL) {
		return
	}
	d.SQL, d.PreparedSQL, d.RewrittenSQL = syntax.BlankLiterals(d.SQL), syntax.BlankLiterals(d.PreparedSQL), syntax.BlankLiterals(d.RewrittenSQL)
	if refusal := p.plan.Refusal; refusal != nil && refusal.Code == failure.Syntax { // it quotes what it could not read
		d.Reason, d.Detail = (&failure.Error{Message: "syntax error", Line: refusal.Line, Column: refusal.Column}).Error(), ""
	}
}

// mayCreateCatalog goes by the words, so that it holds for a statement that is
// mistyped or inside a string too.
func mayCreateCatalog(sql string) bool {
	previous := ""
	for word := range strings.FieldsSeq(sql) {
		if strings.EqualFold(word, "CATALOG") && strings.HasSuffix(strings.ToUpper(previous), "CREATE") {
			return true
		}
		previous = word
	}
	return false
}

// warnOfProtections tells the caller what was masked and filtered, if the
// configuration says so. Behind a view it names only the view.
func (p *planning) warnOfProtections() {
	if !p.cfg.Policy.Warn || p.decided.Invoker {
		return
	}
	for _, t := range p.plan.Decision.Tables {
		if len(t.Via) > 0 {
			if len(t.Filters)+len(t.Masks) > 0 {
				p.warn("Data behind the view %s is masked or filtered", t.Via[0])
			}
			continue
		}
		if len(t.Filters) > 0 {
			p.warn("Rows of %s are filtered", t.Name)
		}
		var columns []string
		for _, mask := range t.Masks {
			columns = append(columns, mask.Column)
		}
		if len(columns) > 0 {
			p.warn("Columns [%s] of %s are masked", strings.Join(columns, ", "), t.Name)
		}
	}
}
