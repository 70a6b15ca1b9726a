package governance

import (
	"fmt"
	"time"
)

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
