package governance

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"sluice/internal/yamlfile"
)

// The privileges that the gateway itself gives or reads. What each one allows
// is in policies/sluice/grants.rego.
const (
	Ownership  = "ownership"
	PassGrants = "pass_grants"
	Assignee   = "assignee"
)

// DataPrivileges are those that reach data, and so can be passed on.
var DataPrivileges = []string{"describe", "select", "insert", "update", "delete", "modify", "create"}

var onData = slices.Concat(DataPrivileges, []string{Ownership, PassGrants, "manage_grants"})

// grantable has the privileges that each kind of object takes.
var grantable = map[ObjectKind][]string{
	Server:        {"admin", "operator", "auditor"},
	ProjectObject: slices.Concat(onData, []string{"security_admin", "data_admin", "project_admin", "role_creator", "auditor"}),
	RoleObject:    {Assignee, Ownership},
	Catalog:       onData,
	Schema:        onData,
	Table:         slices.DeleteFunc(slices.Clone(onData), func(p string) bool { return p == "create" }),
}

// Grant gives a privilege on an object, and on all that is inside it.
type Grant struct {
	Grantee   Grantee   `json:"grantee"`
	Privilege string    `json:"privilege"`
	Object    Object    `json:"object"`
	Expires   time.Time `json:"expires,omitzero"` // the first instant at which it no longer holds
	GrantedBy Grantee   `json:"granted_by,omitempty"`
	Reason    string    `json:"reason,omitempty"`
}

// HoldsAt reports whether the grant has not expired by then.
func (g *Grant) HoldsAt(now time.Time) bool { return g.Expires.IsZero() || now.Before(g.Expires) }

// ParsePrivilege returns the privilege that word spells, if objects of that kind take it.
func ParsePrivilege(word string, kind ObjectKind) (string, error) {
	privilege, known := strings.ToLower(strings.TrimSpace(word)), grantable[kind]
	if i := slices.Index(known, privilege); i >= 0 {
		return known[i], nil
	}
	hint := yamlfile.Suggest(privilege, known)
	if hint == "" {
		hint = "; choose from " + strings.Join(known, ", ")
	}
	return "", fmt.Errorf("%.100q is not a privilege on a %s%s", word, kind, hint)
}

// ParseExpiry reads a moment, or the last day (UTC) on which something holds,
// and returns the first instant at which it no longer does.
func ParseExpiry(text string) (time.Time, error) {
	moment, wholeDay, ok := parseMoment(text)
	if !ok {
		return moment, fmt.Errorf("%.100q is not a date; write it year first, as in 2027-06-10 or 2027-06-10T18:00:00Z", text)
	}
	if wholeDay {
		moment = moment.AddDate(0, 0, 1)
	}
	return moment, nil
}

// FieldError is a mistake in one field of a grant.
type FieldError struct {
	Field string
	Err   error
}

func (e *FieldError) Error() string { return e.Err.Error() }

func fieldError(field, format string, args ...any) error {
	return &FieldError{field, fmt.Errorf(format, args...)}
}

// Parse checks a grant as it was written. The error is a *FieldError.
func (r GrantRule) Parse() (g Grant, err error) {
	g.Reason = r.Reason
	if g.Grantee, err = ParseGrantee(r.Grantee); err != nil {
		return g, &FieldError{"grantee", err}
	}
	if g.Object, err = ParseObject(r.Object); err != nil {
		return g, &FieldError{"object", err}
	}
	if g.Privilege, err = ParsePrivilege(r.Privilege, g.Object.Kind); err != nil {
		return g, &FieldError{"privilege", err}
	}
	if r.Expires != "" {
		if g.Expires, err = ParseExpiry(r.Expires); err != nil {
			return g, &FieldError{"expires", err}
		}
		if last := time.Date(9999, 12, 31, 0, 0, 0, 0, time.UTC); g.Expires.After(last) { // JSON has no later year
			g.Expires = last
		}
		g.Expires = g.Expires.UTC()
	}
	if r.GrantedBy != "" {
		if g.GrantedBy, err = ParseGrantee(r.GrantedBy); err != nil {
			return g, &FieldError{"granted_by", err}
		}
	}
	return g, nil
}

// String describes the grant for an audit event or a message.
func (g *Grant) String() string {
	return g.Privilege + " on " + g.Object.String() + " to " + string(g.Grantee)
}

// Rule is the reverse of Parse.
func (g *Grant) Rule() GrantRule {
	r := GrantRule{Grantee: string(g.Grantee), Privilege: g.Privilege, Object: g.Object.String(), GrantedBy: string(g.GrantedBy), Reason: g.Reason}
	if !g.Expires.IsZero() {
		r.Expires = g.Expires.UTC().Format(time.RFC3339Nano)
	}
	return r
}
