package whatif

import (
	"cmp"
	"context"
	"maps"
	"regexp"
	"strings"

	"sluice/internal/audit"
	"sluice/internal/audit/search"
	"sluice/internal/failure"
	"sluice/internal/identity"
	"sluice/internal/plan"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

// statement is one to decide again.
type statement struct {
	plan.Request
	// actor is the service that acts as the caller, if one does.
	actor *identity.Principal
}

// recorded rebuilds the statement of an event, or says why it cannot.
func recorded(e *search.Fields, placeholders map[string]any) (s statement, whyNot string) {
	switch {
	case e.SQL == "":
		return s, "the event has no statement"
	case e.Context == nil && !e.Cut:
		return s, "the statement was refused unread, or its event was shortened"
	case e.Cut:
		return s, "the event was truncated for Loki"
	case e.Action == string(policy.ImpersonateUser):
		return s, "the groups of the person whom a service named are not recorded"
	}
	c := e.Context
	s.ID, s.ClientIP, s.SQL = e.RequestID, e.ClientIP, e.SQL
	s.Caller = &identity.Principal{
		Name: e.SubjectID, Type: identity.Type(e.SubjectType), Issuer: e.Issuer, Client: e.SourceService,
		Groups: e.Groups, Scopes: c.Scopes, Claims: c.Claims,
	}
	if len(placeholders)+len(c.Claims) > 0 && c.Claims[identity.ClaimsUnknown] == nil {
		s.Caller.Claims = maps.Clone(placeholders)
		maps.Copy(s.Caller.Claims, c.Claims)
		maps.DeleteFunc(s.Caller.Claims, func(_ string, value any) bool { return value == nil })
	}
	if e.ActorID != "" {
		s.actor = &identity.Principal{Name: e.ActorID, Type: identity.Service, Client: e.SourceService, Groups: c.ActorGroups, Scopes: c.Scopes}
	}
	s.Session = upstream.Session{Catalog: c.Catalog, Schema: c.Schema, Path: c.Path, RoutingGroup: c.RoutingGroup, Properties: map[string]string{}}
	for _, name := range c.Properties {
		s.Session.Properties[name] = "" // a policy is asked only about the name
	}
	if e.Purpose != "" { // as a property, so that each policy says whether it is the caller's
		s.Session.Properties[plan.PurposeProperty] = e.Purpose
	}
	if c.Blanked {
		s.SQL = fillBlanks(cmp.Or(e.PreparedSQL, e.SQL))
	} else if e.PreparedSQL != "" {
		s.Session.Prepared = map[string]string{preparedName(e.SQL): e.PreparedSQL}
	}
	return s, ""
}

// preparedName returns the name of the prepared statement that sql executes or describes.
func preparedName(sql string) (name string) {
	text, err := resolve.Parse(sql)
	if err != nil {
		return ""
	}
	syntax.Inspect(text.Statement, func(n syntax.Node) bool {
		if id, ok := n.(*syntax.Identifier); ok && name == "" {
			name = id.Value
		}
		return name == ""
	})
	return name
}

var blank = regexp.MustCompile(`(?i)"[^"]*"|(\b(?:date|time|timestamp|interval|decimal|json|uuid|ipaddress|real|zone|like|escape|comment|is)\s+)?\?`)

// fillBlanks puts a literal wherever one was left out of the journal. Which
// one makes no difference to a decision.
func fillBlanks(sql string) string {
	return blank.ReplaceAllStringFunc(sql, func(match string) string {
		switch word, isBlank := strings.CutSuffix(match, "?"); {
		case !isBlank:
			return match
		case word == "":
			return "1"
		default:
			return word + "'1'"
		}
	})
}

// policyPair decides statements under two policies.
type policyPair struct {
	planner         *plan.Planner
	live, candidate *policy.Snapshot
}

// run returns the differences or, if the statement tells nothing of the two
// policies, why not. It is decided anew under the live policy too, so that a
// change of tables or rules since is not put down to the candidate.
func (t policyPair) run(ctx context.Context, s statement) (differences []audit.Difference, whyNot string) {
	before := t.decide(ctx, t.live, s)
	s.Session.Cluster = before.Cluster // clusters may define a name differently
	after := t.decide(ctx, t.candidate, s)
	switch was, is := before.Refusal, after.Refusal; {
	case was == nil:
	case was.Code.Type != failure.UserError, // an outage, which must not make a gain of what follows it
		is != nil && was.Code != failure.PermissionDenied:
		return nil, "it fails with " + was.Code.Name
	case is != nil && is.Code != failure.PermissionDenied:
		return nil, "it fails with " + is.Code.Name
	}
	before.Decision.Tables, after.Decision.Tables = before.UnconcealedTables, after.UnconcealedTables
	differences = compare(&before.Decision, &after.Decision)
	for i, d := range differences {
		if d.What != "access" { // which quotes no mask or filter
			differences[i].Before, differences[i].After = t.live.ConcealSQL(d.Before), t.candidate.ConcealSQL(d.After)
		}
	}
	if before.Refusal == nil && after.Refusal == nil {
		differences = append(differences, compareCaps(before.Response.MaxRows, after.Response.MaxRows)...)
	}
	return differences, ""
}

func (t policyPair) decide(ctx context.Context, under *policy.Snapshot, s statement) *plan.Plan {
	if s.actor != nil {
		verdict, err := under.For(s.actor).MayImpersonate(ctx, s.Caller.Name, append([]string{}, s.Caller.Groups...))
		if err != nil || !verdict.Allowed {
			refusal := failure.New(failure.PermissionDenied, "Access Denied: User %s cannot impersonate user %s", s.actor.Name, s.Caller.Name)
			return &plan.Plan{Refusal: refusal, Decision: audit.Decision{ResourceID: "all statements through " + s.actor.Name, Reason: refusal.Message}}
		}
	}
	return t.planner.Decide(ctx, under, s.Request)
}
