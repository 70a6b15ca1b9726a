package query

import (
	"fmt"
	"iter"
	"maps"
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
	var t *audit.Table
	for entry := range p.recordsOf(name) {
		if slices.Equal(entry.Via, views) {
			t = entry
		}
	}
	if t == nil {
		p.recorded = with(p.recorded, name, add(p.recorded[name], len(d.Tables)))
		d.Tables = append(d.Tables, audit.Table{Name: name, Via: views})
		t = &d.Tables[len(d.Tables)-1]
	}
	t.Columns = union(t.Columns, read.Used())
	// Inside a definer's view the view's own grounds count, and a write needs no right to select.
	if t.GrantedBy == nil && p.plan.Refusal == nil && !via.lent && (read.Form != resolve.Subject || len(t.Columns) > 0) {
		t.GrantedBy = p.grounds(selectFrom(governed(read)))
	}
	return t
}

// recordsOf returns the event's entries for a table. A step that only tries
// a read out takes its entries back, so each place is checked.
func (p *planning) recordsOf(name string) iter.Seq[*audit.Table] {
	return func(yield func(*audit.Table) bool) {
		tables := p.plan.Decision.Tables
		for _, i := range p.recorded[name] {
			if i < len(tables) && tables[i].Name == name && !yield(&tables[i]) {
				return
			}
		}
	}
}

func recordFilter(t *audit.Table, filter policy.Expression) {
	t.Filters = add(t.Filters, audit.Filter{Expression: filter.SQL, Rule: filter.Identity})
	for _, name := range filter.Overrides {
		t.Overrides = add(t.Overrides, name)
	}
}

func recordMask(t *audit.Table, column string, mask policy.Expression) {
	t.Masks = add(t.Masks, audit.Mask{Column: column, Expression: mask.SQL, Rule: mask.Identity})
}

// recordMaskInstead notes that a column has another mask where it is read through a view.
func (p *planning) recordMaskInstead(c *resolve.Column, mask policy.Expression, view schema.Name) {
	for t := range p.recordsOf(c.Read.Name.String()) {
		if slices.Contains(t.Via, view.String()) {
			t.Masks = slices.DeleteFunc(t.Masks, func(old audit.Mask) bool { return old.Column == c.Name })
			recordMask(t, c.Name, mask)
		}
	}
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
		p.recordAllowed()
		p.warnOfProtections()
	} else {
		p.refuse(asFailure(err))
	}
	p.recordContext()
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

// recordContext notes what it takes, beside the rest of the event, to decide the statement again.
func (p *planning) recordContext() {
	s := p.req.Session
	c := &audit.Context{Catalog: s.Catalog, Schema: s.Schema, Path: s.Path, Scopes: p.caller.Scopes}
	if len(s.Properties) > 0 {
		c.Properties = slices.Sorted(maps.Keys(s.Properties))
	}
	for _, name := range p.cfg.Audit.Claims {
		c.Claims = with(c.Claims, name, p.caller.Claims[name])
	}
	if p.caller.Claims[identity.ClaimsUnknown] != nil {
		c.Claims = map[string]any{identity.ClaimsUnknown: true}
	}
	if p.plan.Decision.ActorID != "" {
		c.ActorGroups = p.req.Caller.Groups
	}
	p.plan.Decision.Context = c
}

// recordAllowed notes what only a statement that will run has.
func (p *planning) recordAllowed() {
	d := &p.plan.Decision
	d.Allowed, d.Reason, d.RewrittenSQL = true, "allowed", p.plan.SQL
	if op := policy.Operation(d.Action); op != policy.SelectFromColumns && d.ResourceID == p.st.Object.String() {
		action := policy.Action{Operation: op, Resource: named(p.st.Object)}
		if p.st.NewName != (schema.Name{}) {
			action.Target = named(p.st.NewName)
		}
		d.GrantedBy = p.grounds(action)
	}
	for call := range p.decided.Nulled {
		d.NulledFunctions = union(d.NulledFunctions, []string{call.Name.Object})
	}
	p.recordLineage()
}

// grounds returns the roles, projects and grants behind an action. As a rule
// it was asked about before, and the answer is in the cache.
func (p *planning) grounds(action policy.Action) []string {
	if !p.governs() {
		return nil
	}
	verdict, _ := p.ask.Allow(p.ctx, action) // other questions decide, and report a failure
	return verdict.Grounds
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
