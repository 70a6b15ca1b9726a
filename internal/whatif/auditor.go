package whatif

import (
	"cmp"
	"slices"
	"strings"

	"sluice/internal/audit"
	"sluice/internal/audit/search"
	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/plan"
	"sluice/internal/policy"
	"sluice/internal/upstream"
	"sluice/internal/workflow"
)

// Auditor decides others' statements for a caller who audits them.
type Auditor struct {
	Planner   *plan.Planner
	Directory *identity.Directory
	Audit     workflow.Audit
}

// ViewAs is a statement to decide as if someone else had sent it.
type ViewAs struct {
	User    string         `json:"user" minLength:"1" maxLength:"512" doc:"A person's name, or a service's client id."`
	Service bool           `json:"service,omitempty"`
	Groups  []string       `json:"groups,omitempty" maxItems:"1000" doc:"By default the directory's, or else those of the user's last decision in 30 days."`
	Claims  map[string]any `json:"claims,omitempty" doc:"One that a rule reads and that is not known is shown as <claim NAME>."`
	Purpose string         `json:"purpose,omitempty" maxLength:"512" doc:"The one that their session names."`
	Client  string         `json:"client,omitempty" maxLength:"512" doc:"The OAuth client of a person's token. By default none, which no client: selector matches."`
	SQL     string         `json:"sql" minLength:"1"`
	Catalog string         `json:"catalog,omitempty" maxLength:"512"`
	Schema  string         `json:"schema,omitempty" maxLength:"512"`
}

// Viewed is what the gateway would decide. Nothing has been run.
type Viewed struct {
	Decision   any      `json:"decision" doc:"The fields of a policy_decision event."`
	GroupsFrom string   `json:"groups_from" enum:"input,directory,journal"`
	HeldBack   []string `json:"held_back,omitempty" doc:"The parts of the statement's conditions that can fail on a hidden row, and so prune nothing."`
	Fenced     bool     `json:"fenced,omitempty" doc:"A table is behind the fence, where no condition prunes."`
}

// ViewAs decides a statement as another user.
func (a Auditor) ViewAs(c *workflow.Call, in ViewAs) (Viewed, error) {
	scope, err := c.RequireAuditor("view as another user")
	if err != nil {
		return Viewed{}, err
	}
	if err := governance.CheckName(in.User); err != nil {
		return Viewed{}, authz.Invalidf("user", "%v", err)
	}
	if in.Service && in.Client != "" {
		return Viewed{}, authz.Invalidf("client", "a service is its own client")
	}
	other, from, err := a.principalFor(c, in)
	if err != nil {
		return Viewed{}, err
	}
	// The answer shows rules and names, so asking is on record first.
	err = a.Audit.Append(&audit.AdminChange{
		Subject: c.Subject, Action: "view_as", Changes: []audit.Delta{{Kind: string(other.Type), ID: other.Name}},
	})
	if err != nil {
		return Viewed{}, err
	}
	req := c.Statement(in.SQL)
	req.Caller, req.Session = other, upstream.Session{Catalog: in.Catalog, Schema: in.Schema}
	if in.Purpose != "" {
		req.Session.Properties = map[string]string{plan.PurposeProperty: in.Purpose}
	}
	planned := a.Planner.Decide(c.Ctx, c.Snapshot(), req)
	decision := planned.Decision
	if scope != nil && !search.Within(&decision, scope) {
		return Viewed{}, authz.Refusef(authz.Forbidden, string(policy.ReadAudit), "you can view as another user only a valid statement on the tables of the projects that you audit")
	}
	if decision.Allowed && !isListing(&decision) {
		planned = a.Planner.PlanUnder(c.Ctx, c.Snapshot(), req) // with the rewritten SQL
	}
	if why := c.State.Barred(other.Name, other.Client); why != "" { // which sign-in refuses, before any plan
		return Viewed{Decision: audit.Decision{Subject: decision.Subject, Groups: decision.Groups, Reason: why}, GroupsFrom: from}, nil
	}
	return Viewed{planned.Decision, from, planned.HeldBack, planned.Fenced}, nil
}

// isListing reports whether rewriting the statement would run a part of it, and
// so show its answer. EXPLAIN without a table may be of a SHOW.
func isListing(d *audit.Decision) bool {
	verb, _, _ := strings.Cut(d.Statement, " ")
	return verb == "SHOW" || verb == "DESCRIBE" || verb == "EXPLAIN" && len(d.Tables) == 0 || slices.ContainsFunc(d.Tables, func(t audit.Table) bool {
		return strings.HasPrefix(t.Name, "system.") || strings.Contains(t.Name, ".information_schema.")
	})
}

// principalFor makes up a caller whose token has every scope that the policy asks for.
func (a Auditor) principalFor(c *workflow.Call, in ViewAs) (other *identity.Principal, groupsFrom string, err error) {
	other = &identity.Principal{Name: in.User, Type: identity.User, Client: in.Client, Claims: placeholderClaims(c.Snapshot())}
	if in.Service {
		other.Type, other.Client = identity.Service, in.User
	}
	known := map[string]any{}
	if other.Groups, groupsFrom = in.Groups, "input"; in.Groups == nil && !in.Service {
		if other.Groups, known, groupsFrom, err = a.lookUp(c, in.User); err != nil {
			return nil, "", err
		}
	}
	for _, claims := range []map[string]any{known, in.Claims} {
		for name, value := range claims {
			if name != identity.ClaimsUnknown {
				other.Claims[name] = value
			}
		}
	}
	other.Scopes = allScopes(c.Snapshot().Model())
	return other, groupsFrom, nil
}

func allScopes(model *governance.Model) (all []string) {
	if model == nil {
		return nil
	}
	for _, privilege := range []string{"select", "modify", "create"} {
		scopes, _ := model.Scopes(privilege)
		all = append(all, scopes...)
	}
	return all
}

// lookUp never takes an unknown person for one in no group, whose decision would mislead.
func (a Auditor) lookUp(c *workflow.Call, user string) (groups []string, claims map[string]any, from string, err error) {
	person, unknown := a.Directory.Person(c.Ctx, user)
	if unknown == nil {
		return person.Groups, person.Claims, "directory", nil
	}
	matches, err := a.Audit.Search(c.Ctx, search.Query{Kinds: []string{audit.KindDecision}, User: user, Since: workflow.Now().AddDate(0, 0, -30)})
	if err != nil {
		return nil, nil, "", err
	}
	found, _, err := matches.Page(c.Ctx, "", 20)
	for _, event := range found {
		if e, err := event.Fields(); err == nil && e.SubjectType == string(identity.User) && strings.EqualFold(e.SubjectID, user) && e.Groups != nil {
			return e.Groups, cmp.Or(e.Context, &audit.Context{}).Claims, "journal", nil
		}
	}
	if err == nil {
		err = authz.Invalidf("groups", "the groups of %.100q are not known (%v); give them yourself", user, unknown)
	}
	return nil, nil, "", err
}

// ReplayDraft decides the newest statements that the caller audits under a draft.
func (a Auditor) ReplayDraft(c *workflow.Call, id, since string, limit int) (*Report, error) {
	if _, err := c.RequireAuditor("replay others' statements"); err != nil {
		return nil, err
	}
	candidate, err := workflow.PolicyOfDraft(c, id)
	if err != nil {
		return nil, err
	}
	q, err := workflow.ExportQuery{Events: []string{audit.KindDecision}, Since: since}.For(c)
	if err != nil {
		return nil, err
	}
	q.Own = nil // which leaves a project's auditor the decisions that they may read whole
	matches, err := a.Audit.Search(c.Ctx, q)
	if err != nil {
		return nil, err
	}
	return policyPair{a.Planner, c.Snapshot(), candidate}.replay(c.Ctx, matches, matches.Last(c.Ctx, limit))
}
