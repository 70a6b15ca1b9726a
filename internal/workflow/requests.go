package workflow

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"sluice/internal/audit"
	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/schema"
	"sluice/internal/store"
	"sluice/internal/yamlfile"
)

const (
	maxRequestDays = 366

	pending  = "pending"
	approved = "approved"
	rejected = "rejected"
)

// Ask is what a person asks for: a privilege on a table or, with a filter, more of its rows.
type Ask struct {
	Table     string     `json:"table" maxLength:"1600" doc:"catalog.schema.table"`
	Privilege string     `json:"privilege,omitempty" enum:"describe,select,insert,update,delete,modify" doc:"select by default."`
	Filter    *Condition `json:"filter,omitempty" doc:"The rows to add to those that a project's filters leave."`
	Project   string     `json:"project,omitempty" maxLength:"512" doc:"Whose filters; needed only if several projects filter the table."`
	Reason    string     `json:"reason" maxLength:"2000"`
	Duration  string     `json:"duration" maxLength:"20" doc:"For how long after the approval, such as 8h or 30d."`
}

// Condition is either where, or column, op and value, as in a filter.
type Condition struct {
	Where  string `json:"where,omitempty" maxLength:"10000"`
	Column string `json:"column,omitempty" maxLength:"512"`
	Op     string `json:"op,omitempty" maxLength:"20"`
	Value  any    `json:"value,omitempty"`
}

// StoredRequest is what the store keeps of a Request.
type StoredRequest struct {
	Ask
	Owner     governance.Grantee `json:"owner"`
	Created   time.Time          `json:"created"`
	Status    string             `json:"status" enum:"pending,approved,rejected"`
	DecidedBy governance.Grantee `json:"decided_by,omitempty"`
	Decided   time.Time          `json:"decided,omitzero"`
	Note      string             `json:"note,omitempty"`
	Expires   time.Time          `json:"expires,omitzero" doc:"When the access ends."`
	Grant     string             `json:"grant,omitempty" doc:"The id of what the approval made."`
	Override  string             `json:"override,omitempty"`
}

// Request is a request for access.
type Request struct {
	Meta
	StoredRequest
	MayDecide bool `json:"may_decide" doc:"The caller could approve or reject it."`
}

// Answer is what an approver adds.
type Answer struct {
	Note     string `json:"note,omitempty" maxLength:"2000"`
	Duration string `json:"duration,omitempty" maxLength:"20" doc:"Another than the one asked for."`
	Project  string `json:"project,omitempty" maxLength:"512" doc:"Whose filters to add to, if the request leaves that open."`
}

// Requests can be read by whoever could decide them.
var Requests = Owned[StoredRequest, Request]{
	Kind: store.Define[StoredRequest]("request"), limit: 50, decided: []string{approved, rejected},
	owner:  func(r StoredRequest) governance.Grantee { return r.Owner },
	status: func(_ store.View, _ string, r StoredRequest) string { return r.Status },
	shared: func(c *Call, r StoredRequest) (bool, error) { return r.mayDecide(c.Authorizer) },
	view: func(c *Call, meta Meta, r StoredRequest) Request {
		request := Request{Meta: meta, StoredRequest: r}
		if r.Status == pending {
			request.MayDecide, _ = r.mayDecide(c.Authorizer) // an error is a no
		}
		return request
	},
}

// AskForAccess looks at neither Trino nor the policy, so its answer is the
// same for a table that is hidden and one that is not there.
func AskForAccess(c *Call, ask Ask) (Request, error) {
	if err := cmp.Or(c.Enforced(), ask.check(c.Caller)); err != nil {
		return Request{}, err
	}
	if ask.Filter == nil {
		ask.Privilege = cmp.Or(ask.Privilege, "select")
	}
	id := NewID()
	return Requests.save(c, id, "create", ask.Reason, func(ch *authz.Change) error {
		return Requests.add(ch, id, StoredRequest{Ask: ask, Owner: ch.Self(), Created: Now(), Status: pending})
	})
}

func (a Ask) check(requester *identity.Principal) error {
	if _, _, err := governance.ParseName(a.Table, false); err != nil {
		return authz.Invalidf("table", "%v", err)
	}
	_, err := parseDuration(a.Duration)
	switch err := cmp.Or(RequireReason(a.Reason), err); {
	case err != nil:
		return err
	case a.Filter == nil && a.Project != "":
		return authz.Invalidf("project", "name a project only if you ask for a wider filter")
	case a.Filter == nil:
		return nil
	case a.Privilege != "":
		return authz.Invalidf("privilege", "ask either for a privilege or for a wider filter")
	case requester.Type != identity.User:
		return authz.Invalidf("filter", "only a person can have an override")
	}
	// In a policy of its own, whose mistakes tell nothing of the real one.
	alone := governance.Project{Reach: governance.Reach{Scope: []string{"*.*.*"}, Filters: []governance.FilterRule{a.Filter.Rule(a.Table)}}}
	record := &governance.Record{Kind: store.Projects.Name(), Value: store.Project{Name: "request", Project: alone}}
	_, err = governance.Empty(governance.Options{}).Update(nil, governance.Records{}.With(record))
	if mistakes, failed := errors.AsType[yamlfile.Problems](err); failed {
		return authz.Invalidf("filter", "%s", mistakes[0].Message)
	}
	return err
}

// Rule returns the condition as a filter on a table.
func (c Condition) Rule(table string) governance.FilterRule {
	return governance.FilterRule{Table: table, Where: c.Where, Column: c.Column, Op: c.Op, Value: c.Value}
}

func (a Ask) table() schema.Name {
	name, _, _ := governance.ParseName(a.Table, false) // checked when it was asked
	return name
}

func parseDuration(text string) (time.Duration, error) {
	const day = 24 * time.Hour
	duration, _ := time.ParseDuration(text)
	if digits, inDays := strings.CutSuffix(text, "d"); inDays {
		days, _ := strconv.ParseUint(digits, 10, 16)
		duration = time.Duration(days) * day
	}
	if duration < time.Second || duration > maxRequestDays*day {
		return 0, authz.Invalidf("duration", "a duration is written as 90m, 8h or 30d, and is at most %dd", maxRequestDays)
	}
	return duration, nil
}

func (r StoredRequest) grant(expires time.Time) governance.Grant {
	return governance.Grant{Grantee: r.Owner, Privilege: r.Privilege, Object: governance.DataObject(r.table()), Expires: expires, Reason: r.Reason}
}

// projects returns the one that the request names, or else those that filter its table.
func (r StoredRequest) projects(az *authz.Authorizer) (names []string) {
	if r.Project != "" {
		return []string{r.Project}
	}
	table := r.table().Parts()
	for _, f := range Filters.InForce(az.Snapshot()) {
		if governance.Matches(f.Table, table...) {
			names = append(names, governance.FoldName(f.Project))
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func (r StoredRequest) mayDecide(az *authz.Authorizer) (bool, error) {
	if own := r.Owner == az.Self(); own || az.Tier >= authz.Admin {
		return !own, nil
	}
	var refusals []error
	if r.Filter == nil {
		refusals = append(refusals, az.MayGrant(new(r.grant(Now().Add(time.Second)))))
	} else {
		for _, project := range r.projects(az) {
			refusals = append(refusals, RequireManageRules(az, project))
		}
	}
	for _, refusal := range refusals {
		if no, err := refused(refusal); !no {
			return err == nil, err
		}
	}
	return false, nil
}

// DecideRequest approves or rejects a request.
func DecideRequest(c *Call, id string, approve bool, answer Answer) (Request, error) {
	action, status, overrideID := "request.reject", rejected, NewID()
	if approve {
		action, status = "request.approve", approved
	}
	err := c.ApplyRules(action, answer.Note, func(ch *authz.Change) error {
		r, err := undecidedRequest(ch, id)
		if err != nil {
			return err
		}
		r.Status, r.DecidedBy, r.Decided, r.Note = status, ch.Self(), Now(), answer.Note
		if approve {
			err = r.fulfil(ch, answer, overrideID)
		}
		Requests.Put(ch.Tx, id, r) // in the same change, so it is approved exactly if the access is given
		return err
	})
	if err != nil {
		return Request{}, err
	}
	r, _ := Requests.Get(c.State, id)
	return Requests.view(c, MetaOf(c.State, Requests.Kind, id), r), nil
}

// undecidedRequest returns a request that the author of a change may decide now.
func undecidedRequest(ch *authz.Change, id string) (StoredRequest, error) {
	r, err := Find(ch.Tx, Requests.Kind, id)
	if err != nil {
		return r, err
	}
	switch may, err := r.mayDecide(ch.Authorizer); {
	case r.Owner == ch.Self():
		return r, authz.Refusef(authz.Forbidden, "own_approval", "nobody can decide their own request; delete it to withdraw it")
	case !may:
		return r, cmp.Or(err, error(NotOwnerError{"request", r.Owner})) // and not the reason, which would name its table
	case r.Status != pending:
		err = authz.Refusef(authz.Conflict, "status", "the request has been %s already, by %s", r.Status, r.DecidedBy)
		return r, cmp.Or(ch.CheckScopes(), err)
	}
	return r, ch.CheckScopes()
}

func (r *StoredRequest) fulfil(ch *authz.Change, answer Answer, overrideID string) error {
	duration, err := parseDuration(cmp.Or(answer.Duration, r.Duration))
	if err != nil {
		return err
	}
	if r.Expires = r.Decided.Add(duration); r.Filter == nil {
		g := r.grant(r.Expires)
		r.Grant = store.GrantID(&g)
		return ch.Grant(g)
	}
	r.Project = cmp.Or(r.Project, answer.Project)
	candidates := r.projects(ch.Authorizer)
	if len(candidates) != 1 {
		return authz.Invalidf("project", "%d projects filter this table; say whose filters to add to", len(candidates))
	}
	_, user := r.Owner.Split()
	r.Override = overrideID
	return putOverride(ch, overrideID, governance.Override{
		User: user, Project: candidates[0], FilterRule: r.Filter.Rule(r.Table), Additive: true, Reason: r.Reason, Expires: r.Expires.Format(time.RFC3339Nano),
	})
}

// MigrateRequests makes additive the overrides that an earlier release made of
// approved requests, but for those that someone has edited since. It is a change
// like any other, so it is audited, and older replicas can still read the store.
func MigrateRequests(ctx context.Context, records *store.Store) error {
	return records.Update(ctx, audit.AdminChange{Subject: gatewaySubject(), Action: "request.migrate"}, func(tx *store.Tx) error {
		for id, r := range Requests.All(tx.Before()) {
			o, found := store.Overrides.Get(tx, r.Override)
			if found && !o.Additive && store.Overrides.Version(tx, r.Override) == Requests.Version(tx, id) {
				o.Additive = true
				store.Overrides.Put(tx, r.Override, o)
			}
		}
		return nil
	})
}
