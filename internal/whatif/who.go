package whatif

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"sluice/internal/audit"
	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/plan"
	"sluice/internal/policy"
	"sluice/internal/schema"
)

// Reach is how one kind of caller reads a table.
type Reach struct {
	// Kind is role, project, service account, anonymous, table entry, user, service or group.
	Kind string `json:"kind"`
	Name string `json:"name"`
	// Roles are those of which the caller needs one as well, if any.
	Roles     []string `json:"roles,omitempty"`
	GrantedBy []string `json:"granted_by"`
	// Clear, Masked and Denied share out the columns that were asked about.
	Clear     []string       `json:"clear"`
	Masked    []audit.Mask   `json:"masked"`
	Denied    []string       `json:"denied"`
	Filters   []audit.Filter `json:"filters"`
	Overrides []string       `json:"overrides,omitempty"`
}

// ErrCustomPolicy is the error of Who under Rego that replaces the built-in one.
var ErrCustomPolicy = errors.New("the policy is your own Rego, whose callers the gateway cannot list; " +
	"`gateway audit search --column` finds those who have read, and `gateway explain` asks about one")

// Who lists the callers who can select from a table or view or, if column is
// not "", that column of it. The answer holds policy text, and a
// *failure.Error may tell whether the table exists: both are for auditors.
func Who(ctx context.Context, planner *plan.Planner, under *policy.Snapshot, name schema.Name, column string) ([]Reach, error) {
	return Circumstances{}.Who(ctx, planner, under, name, column)
}

// Who is the function of that name, in these circumstances.
func (c Circumstances) Who(ctx context.Context, planner *plan.Planner, under *policy.Snapshot, name schema.Name, column string) ([]Reach, error) {
	if !under.BuiltIn() || under.Model() == nil {
		return nil, ErrCustomPolicy
	}
	table, err := planner.Catalog().Table(ctx, name)
	if err != nil {
		return nil, err
	}
	s := &survey{ctx: ctx, planner: planner, under: under, model: under.Model(), table: name, columns: table.ColumnNames(),
		claims: placeholderClaims(under), reaches: []Reach{}, given: c}
	if column != "" {
		if !slices.Contains(s.columns, column) {
			return nil, failure.New(failure.ColumnNotFound, "%s has no column %.200q", name, column)
		}
		s.columns = []string{column}
	}
	s.scopes, _ = s.model.Scopes("select")
	s.tryHolders()
	s.tryEntries()
	s.tryGrantees()
	s.tryOverrides()
	return s.reaches, s.err
}

// survey makes up a caller for each way of reaching a table, and has the
// pipeline decide a SELECT of theirs.
type survey struct {
	ctx     context.Context
	planner *plan.Planner
	under   *policy.Snapshot
	model   *governance.Model
	table   schema.Name
	columns []string
	scopes  []string
	claims  map[string]any
	given   Circumstances

	readers  []governance.Holder // the roles that a token gives, and that can select
	covering []governance.Holder // the projects that have the table
	reaches  []Reach
	err      error // the first, after which nothing more is asked
}

// unknownUser is a name to which nothing can have been granted.
const unknownUser = " someone"

func (s *survey) caller(kind identity.Type, name string, groups ...string) *identity.Principal {
	return s.given.apply(&identity.Principal{Name: name, Type: kind, Groups: groups, Scopes: s.scopes, Claims: s.claims})
}

// groupOf returns the group of a holder's own name, where it has one.
func groupOf(h governance.Holder) string { return h.Groups[len(h.Groups)-1] }

func (s *survey) tryHolders() {
	for _, name := range s.model.RoleNames() {
		role, _ := s.model.Role(name)
		if len(role.Groups) == 0 {
			continue // only its assignees have it
		}
		s.try("role", name, "", s.caller(identity.User, unknownUser, groupOf(role)))
		if slices.Contains(role.Can, "select") && !role.Unrestricted {
			s.readers = append(s.readers, role)
		}
	}
	for _, name := range s.model.ProjectNames() {
		project, _ := s.model.Project(name)
		if s.tryWithRoles("project", name, s.caller(identity.User, unknownUser, groupOf(project))) {
			s.covering = append(s.covering, project)
		}
	}
	for _, name := range s.model.AccountNames() {
		s.try("service account", name, "", s.caller(identity.Service, name))
	}
	s.try("anonymous", "", "", identity.Nobody)
}

// tryEntries lists an entry of first_match once, by the first of its callers whom it gives the table.
func (s *survey) tryEntries() {
	listed := ""
	for _, sample := range s.model.SampleCallers(s.table) {
		caller := s.caller(identity.User, cmp.Or(sample.User, unknownUser), sample.Groups...)
		if sample.ID != listed && slices.Contains(s.grounds(caller), sample.ID) {
			s.try(governance.EntryKind, sample.Entry, "", caller)
			listed = sample.ID
		}
	}
}

func (s *survey) tryGrantees() {
	grantees := map[governance.Grantee]bool{}
	now, object := time.Now(), governance.DataObject(s.table)
	for _, set := range []*governance.Grants{s.model.Grants(), s.under.State().Grants()} {
		for g := range set.All() {
			if g.HoldsAt(now) && s.mayGive(g, object) {
				grantees[g.Grantee] = true
			}
		}
	}
	for _, grantee := range slices.Sorted(maps.Keys(grantees)) {
		switch kind, name := grantee.Split(); kind {
		case governance.ToUser, governance.ToService:
			if kind == governance.ToUser || !s.model.HasAccount(name) { // an account has been tried
				s.tryWithRoles(kind, name, s.caller(identity.Type(kind), name))
			}
		case governance.ToGroup:
			s.tryWithRoles(kind, name, s.caller(identity.User, unknownUser, name))
		}
	}
}

// mayGive spares trying the grantees of other tables.
func (s *survey) mayGive(g *governance.Grant, table governance.Object) bool {
	switch g.Object.Kind {
	case governance.Server, governance.RoleObject:
		return true
	case governance.ProjectObject:
		return len(s.readers) == 0 || slices.ContainsFunc(s.covering, func(p governance.Holder) bool { return strings.EqualFold(p.Name, g.Object.Name.Object) })
	}
	return g.Object.Contains(table)
}

func (s *survey) tryOverrides() {
	for _, project := range s.covering {
		for _, user := range s.model.OverrideUsers(project.Name) {
			for _, role := range s.readers {
				if r, reads := s.decide(s.caller(identity.User, user, groupOf(project), groupOf(role))); reads && len(r.Overrides) > 0 {
					s.add(r, governance.ToUser, user, role.Name)
				}
			}
		}
	}
}

// tryWithRoles tries a caller alone, and with each role to whose own reach it
// adds. It reports whether it adds to any.
func (s *survey) tryWithRoles(kind, name string, caller *identity.Principal) (adds bool) {
	if len(s.grounds(caller)) > 0 {
		s.try(kind, name, "", caller)
		adds = true
	}
	for _, role := range s.readers {
		both := *caller
		both.Groups = append(slices.Clip(caller.Groups), groupOf(role))
		if len(only(s.grounds(&both), s.grounds(s.caller(identity.User, unknownUser, groupOf(role))))) == 0 {
			return adds // what gives nothing with one role that can select gives nothing with another
		}
		s.try(kind, name, role.Name, &both)
		adds = true
	}
	return adds
}

func (s *survey) grounds(caller *identity.Principal) []string {
	if s.err != nil {
		return nil
	}
	var verdict policy.Verdict
	verdict, s.err = s.under.For(caller).Allow(s.ctx, policy.Action{
		Operation: policy.SelectFromColumns, Resource: policy.Resource{Kind: policy.Table, Name: s.table},
	})
	return verdict.Grounds
}

func (s *survey) try(kind, name, role string, caller *identity.Principal) {
	if r, reads := s.decide(caller); reads {
		s.add(r, kind, name, role)
	}
}

// add lists the roles that come to the same together.
func (s *survey) add(r Reach, kind, name, role string) {
	r.Kind, r.Name = kind, name
	for i := len(s.reaches) - 1; i >= 0 && s.reaches[i].Kind == kind && s.reaches[i].Name == name; i-- {
		known := &s.reaches[i]
		if r.Roles = known.Roles; reflect.DeepEqual(r, *known) {
			if len(known.Roles) > 0 && !slices.Contains(known.Roles, role) {
				known.Roles = append(known.Roles, role)
			}
			return
		}
	}
	if r.Roles = nil; role != "" {
		r.Roles = []string{role}
	}
	s.reaches = append(s.reaches, r)
}

// decide has a caller select all the columns that it may.
func (s *survey) decide(caller *identity.Principal) (r Reach, reads bool) {
	if s.err != nil {
		return r, false
	}
	r = Reach{GrantedBy: []string{}, Clear: []string{}, Masked: []audit.Mask{}, Denied: []string{}, Filters: []audit.Filter{}}
	var listed []bool
	if listed, s.err = s.under.For(caller).FilterColumns(s.ctx, s.table, s.columns); s.err != nil {
		return r, false
	}
	var selected, items []string
	for i, column := range s.columns {
		if listed[i] {
			selected, items = append(selected, column), append(items, schema.QuoteName(column))
		} else {
			r.Denied = append(r.Denied, column)
		}
	}
	if len(selected) == 0 {
		return r, false
	}
	planned := s.planner.Decide(s.ctx, s.under, plan.Request{Origin: identity.NewOrigin(caller, ""), Session: s.given.session(),
		SQL: "SELECT " + strings.Join(items, ", ") + " FROM " + s.table.SQL()})
	if refusal := planned.Refusal; refusal != nil {
		// A rule that does not fit the table shuts out those under it. Any other fault would pass for "nobody".
		if !failure.Is(refusal, failure.PermissionDenied, failure.InvalidColumnMask, failure.InvalidRowFilter) {
			s.err = fmt.Errorf("%s cannot be decided: %w", s.table, refusal)
		}
		return r, false
	}
	r.describe(&planned.Decision, selected)
	return r, true
}

func (r *Reach) describe(d *audit.Decision, selected []string) {
	masks := map[string]audit.Mask{}
	for _, t := range d.Tables {
		if len(t.Via) == 0 {
			r.GrantedBy = append(r.GrantedBy, t.GrantedBy...)
		}
		r.Filters, r.Overrides = append(r.Filters, t.Filters...), append(r.Overrides, t.Overrides...)
		for _, mask := range t.Masks {
			masks[audit.ColumnName(t.Name, mask.Column)] = mask
		}
	}
	// A view's column is as masked as those that it is made from.
	sources := map[string][]string{}
	for _, out := range d.Lineage {
		sources[out.Column] = out.Masked
	}
	for _, column := range selected {
		from := sources[column]
		if i := slices.IndexFunc(from, func(name string) bool { return masks[name].Expression != "" }); i >= 0 {
			mask := masks[from[i]]
			mask.Column = column
			r.Masked = append(r.Masked, mask)
		} else {
			r.Clear = append(r.Clear, column)
		}
	}
}
