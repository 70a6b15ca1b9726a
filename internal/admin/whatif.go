package admin

import (
	"cmp"
	"slices"
	"strings"

	"sluice/internal/audit"
	"sluice/internal/audit/search"
	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/policy"
	"sluice/internal/upstream"
	"sluice/internal/whatif"
)

// ViewAs is a statement to decide as if someone else had sent it.
type ViewAs struct {
	User    string         `json:"user" minLength:"1" maxLength:"512" doc:"A person's name, or a service's client id."`
	Service bool           `json:"service,omitempty"`
	Groups  []string       `json:"groups,omitempty" maxItems:"1000" doc:"By default the directory's, or else those of the user's last decision in 30 days."`
	Claims  map[string]any `json:"claims,omitempty" doc:"One that a rule reads and that is not known is shown as <claim NAME>."`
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

// Replay is the input of a what-if report.
type Replay struct {
	Ref
	Since string `query:"since" maxLength:"40" default:"7d" doc:"A time, or an age such as 7d."`
	Limit int    `query:"limit" minimum:"1" maximum:"10000" default:"2000" doc:"How many of the newest decisions to replay."`
}

func (a *API) whatIfRoutes() {
	handle(a, "POST /api/view-as", "Decide a statement as another user", signedIn, viewAs)
	handle(a, "GET /api/drafts/{id}/what-if", "Replay recent statements under a draft", signedIn, replayDraft)
}

func viewAs(c *call, in *struct{ Body ViewAs }) (Viewed, error) {
	scope, err := c.auditedScope("view as another user")
	if err != nil {
		return Viewed{}, err
	}
	if err := governance.CheckName(in.Body.User); err != nil {
		return Viewed{}, authz.Invalidf("user", "%v", err)
	}
	other, from, err := c.principalFor(in.Body)
	if err != nil {
		return Viewed{}, err
	}
	// The answer shows rules and names, so asking is on record first.
	err = c.api.Journal.Append(&audit.AdminChange{
		Subject: c.Subject, Action: "view_as", Changes: []audit.Delta{{Kind: string(other.Type), ID: other.Name}},
	})
	if err != nil {
		return Viewed{}, err
	}
	req := c.statement(in.Body.SQL)
	req.Caller, req.Session = other, upstream.Session{Catalog: in.Body.Catalog, Schema: in.Body.Schema}
	planner := c.api.Pipeline.Planner()
	plan := planner.Decide(c.ctx, c.Snapshot(), req)
	decision := plan.Decision
	if scope != nil && !search.Within(&decision, scope) {
		return Viewed{}, authz.Refusef(authz.Forbidden, string(policy.ReadAudit), "you can view as another user only a valid statement on the tables of the projects that you audit")
	}
	if decision.Allowed && !isListing(&decision) {
		plan = planner.PlanUnder(c.ctx, c.Snapshot(), req) // with the rewritten SQL
	}
	if why := c.state.Barred(other.Name, other.Client); why != "" { // which sign-in refuses, before any plan
		return Viewed{Decision: audit.Decision{Subject: decision.Subject, Groups: decision.Groups, Reason: why}, GroupsFrom: from}, nil
	}
	return Viewed{plan.Decision, from, plan.HeldBack, plan.Fenced}, nil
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
func (c *call) principalFor(in ViewAs) (other *identity.Principal, groupsFrom string, err error) {
	other = &identity.Principal{Name: in.User, Type: identity.User, Claims: whatif.StandInClaims(c.Snapshot())}
	if in.Service {
		other.Type, other.Client = identity.Service, in.User
	}
	known := map[string]any{}
	if other.Groups, groupsFrom = in.Groups, "input"; in.Groups == nil && !in.Service {
		if other.Groups, known, groupsFrom, err = c.lookUp(in.User); err != nil {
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
func (c *call) lookUp(user string) (groups []string, claims map[string]any, from string, err error) {
	person, unknown := c.api.Gate.Directory().Person(c.ctx, user)
	if unknown == nil {
		return person.Groups, person.Claims, "directory", nil
	}
	matches, err := search.Across(c.ctx, c.api.Config, search.Query{Kinds: []string{audit.KindDecision}, User: user, Since: now().AddDate(0, 0, -30)}, c.api.Store.Journals)
	if err != nil {
		return nil, nil, "", err
	}
	found, _, err := matches.Page(c.ctx, "", 20)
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

func replayDraft(c *call, in *Replay) (*whatif.Report, error) {
	if _, err := c.auditedScope("replay others' statements"); err != nil {
		return nil, err
	}
	d, err := drafts.toRead(c, in.ID)
	if err != nil {
		return nil, err
	}
	tried, err := c.previewFor(d.DraftText)
	if err != nil {
		return nil, err
	}
	q, err := c.eventQuery(EventFilter{Since: in.Since}, audit.KindDecision)
	if err != nil {
		return nil, err
	}
	q.Own = nil // which leaves a project's auditor the decisions that they may read whole
	matches, err := search.Across(c.ctx, c.api.Config, q, c.api.Store.Journals)
	if err != nil {
		return nil, err
	}
	return whatif.Recent(c.ctx, c.api.Pipeline.Planner(), c.Snapshot(), tried.After, matches, in.Limit)
}

// previewFor is Preview for a caller who will read its mistakes, and the text of the rules that it makes.
func (c *call) previewFor(draft DraftText) (tried authz.Result, err error) {
	errHidden := authz.Refusef(authz.Forbidden, string(policy.ShowRules), "you can replay a draft only if you may see all the rules and custom masks that it names")
	if sees, err := c.seesRulesOf(draft.Changes); err != nil || !sees && len(draft.Changes) > 0 {
		return tried, cmp.Or(err, error(errHidden))
	}
	if tried, err = c.api.Preview(c.ctx, c.Snapshot(), draft); err != nil {
		return tried, err
	}
	hidden, err := c.hiddenMasks()
	for _, rule := range changedRules(tried) {
		if slices.ContainsFunc(rule.Masks, func(m governance.MaskRule) bool { return hidden(m.Mask) }) {
			return tried, errHidden
		}
	}
	return tried, err
}
