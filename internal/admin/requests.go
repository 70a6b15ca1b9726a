package admin

import (
	"cmp"
	"context"
	"encoding/json"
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
	maxPendingRequests = 50
	maxRequestDays     = 366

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

var requests = owned[StoredRequest, Request]{
	kind:   store.Define[StoredRequest]("request"),
	owner:  func(r StoredRequest) governance.Grantee { return r.Owner },
	status: func(_ store.View, _ string, r StoredRequest) string { return r.Status },
	shared: func(c *call, r StoredRequest) (bool, error) {
		no, err := refused(r.mayDecide(c.Authorizer))
		return !no && err == nil, err
	},
	view: func(c *call, meta Meta, r StoredRequest) Request {
		return Request{meta, r, r.Status == pending && r.mayDecide(c.Authorizer) == nil}
	},
}

func (a *API) requestRoutes() {
	requests.routes(a, "/api/requests")
	handle(a, "POST /api/requests", "Ask for access", signedIn, askForAccess, creates)
	handle(a, "POST /api/requests/{id}/approve", "Approve a request", signedIn, decideRequest("request.approve", approved))
	handle(a, "POST /api/requests/{id}/reject", "Reject a request", signedIn, decideRequest("request.reject", rejected))
}

// askForAccess looks at neither Trino nor the policy, so its answer is the
// same for a table that is hidden and one that is not there.
func askForAccess(c *call, in *struct{ Body Ask }) (Request, error) {
	ask := in.Body
	if err := cmp.Or(c.Enforced(), ask.check(c.Caller)); err != nil {
		return Request{}, err
	}
	if ask.Filter == nil {
		ask.Privilege = cmp.Or(ask.Privilege, "select")
	}
	id := newID()
	err := c.apply("request.create", ask.Reason, func(ch *authz.Change) error {
		return requests.add(ch, id, StoredRequest{Ask: ask, Owner: ch.Self(), Created: now(), Status: pending}, maxPendingRequests, approved, rejected)
	})
	if err != nil {
		return Request{}, err
	}
	return requests.show(c, id)
}

func (a Ask) check(requester *identity.Principal) error {
	if _, _, err := governance.ParseName(a.Table, false); err != nil {
		return authz.Invalidf("table", "%v", err)
	}
	_, err := parseDuration(a.Duration)
	switch err := cmp.Or(needReason(a.Reason), err); {
	case err != nil:
		return err
	case a.Filter == nil && a.Project != "":
		return authz.Invalidf("project", "a project goes with a filter")
	case a.Filter == nil:
		return nil
	case a.Privilege != "":
		return authz.Invalidf("privilege", "ask either for a privilege or for a wider filter")
	case requester.Type != identity.User:
		return authz.Invalidf("filter", "only a person can have an override")
	}
	// In a policy of its own, whose mistakes tell nothing of the real one.
	alone := governance.Project{Reach: governance.Reach{Scope: []string{"*.*.*"}, Filters: []governance.FilterRule{a.rule()}}}
	text, _ := json.Marshal(governance.File{Version: 1, Projects: map[string]governance.Project{"request": alone}}) // it came from JSON
	_, err = governance.Load([]governance.Source{{Text: text, Stored: true}}, false)
	if mistakes, failed := errors.AsType[yamlfile.Problems](err); failed {
		return authz.Invalidf("filter", "%s", mistakes[0].Message)
	}
	return err
}

func (a Ask) rule() governance.FilterRule {
	return governance.FilterRule{Table: a.Table, Where: a.Filter.Where, Column: a.Filter.Column, Op: a.Filter.Op, Value: a.Filter.Value}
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
func (r StoredRequest) projects(j *authz.Authorizer) (names []string) {
	if r.Project != "" {
		return []string{r.Project}
	}
	table := r.table().Parts()
	for _, f := range filters.all(j.Snapshot()) {
		if governance.Matches(f.Table, table...) {
			names = append(names, governance.FoldName(f.Project))
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func (r StoredRequest) mayDecide(j *authz.Authorizer) error {
	switch {
	case r.Owner == j.Self():
		return authz.Refusef(authz.Forbidden, "own_approval", "nobody can decide their own request; delete it to withdraw it")
	case j.Tier >= authz.Admin:
		return nil
	}
	var refusals []error
	if r.Filter == nil {
		refusals = append(refusals, j.MayGrant(new(r.grant(now().Add(time.Second)))))
	} else {
		for _, project := range r.projects(j) {
			refusals = append(refusals, keepsRulesOf(j, project))
		}
	}
	for _, refusal := range refusals {
		if no, err := refused(refusal); !no {
			return err
		}
	}
	return notOwner("request", r.Owner) // and not the reason, which would name its table
}

type decision struct {
	Ref
	Body *Answer
}

func decideRequest(action, status string) func(*call, *decision) (Request, error) {
	return func(c *call, in *decision) (Request, error) {
		answer, overrideID := *cmp.Or(in.Body, &Answer{}), newID()
		err := c.applyRules(action, answer.Note, func(ch *authz.Change) error {
			r, err := find(ch.Tx, requests.kind, in.ID)
			if err != nil {
				return err
			}
			if err := cmp.Or(r.mayDecide(ch.Authorizer), ch.CheckScopes()); err != nil {
				return err
			}
			if r.Status != pending {
				return authz.Refusef(authz.Conflict, "status", "the request has been %s already, by %s", r.Status, r.DecidedBy)
			}
			if r.Status, r.DecidedBy, r.Decided, r.Note = status, ch.Self(), now(), answer.Note; status == approved {
				err = r.fulfil(ch, answer, overrideID)
			}
			requests.kind.Put(ch.Tx, in.ID, r) // in the same change, so it is approved exactly if the access is given
			return err
		})
		if err != nil {
			return Request{}, err
		}
		r, _ := requests.kind.Get(c.state, in.ID)
		return requests.view(c, metaOf(c.state, requests.kind, in.ID), r), nil
	}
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
		User: user, Project: candidates[0], FilterRule: r.rule(), Additive: true, Reason: r.Reason, Expires: r.Expires.Format(time.RFC3339Nano),
	})
}

// MigrateRequests makes additive the overrides that an earlier release made of
// approved requests, but for those that someone has edited since. It is a change
// like any other, so it is audited, and older replicas can still read the store.
func MigrateRequests(ctx context.Context, records *store.Store) error {
	return records.Update(ctx, audit.AdminChange{Subject: itself(), Action: "request.migrate"}, func(tx *store.Tx) error {
		for id, r := range requests.kind.All(tx.Before()) {
			o, found := store.Overrides.Get(tx, r.Override)
			if found && !o.Additive && store.Overrides.Version(tx, r.Override) == requests.kind.Version(tx, id) {
				o.Additive = true
				store.Overrides.Put(tx, r.Override, o)
			}
		}
		return nil
	})
}
