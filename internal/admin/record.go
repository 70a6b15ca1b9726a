package admin

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"sluice/internal/authz"
	"sluice/internal/store"
)

// Meta is part of every record. In a request all but its Version is ignored,
// so what was read can be edited and sent back.
type Meta struct {
	ID      string `json:"id,omitempty" readOnly:"true"`
	Version int64  `json:"version,omitempty" minimum:"0" doc:"The one that was read. A PUT needs it, here or in If-Match."`
	InFile  bool   `json:"in_file,omitempty" readOnly:"true" doc:"It comes from a governance file, and cannot be changed here."`
	Outcome
}

// hasMeta is a pointer to anything that embeds Meta.
type hasMeta interface{ meta() *Meta }

func (m *Meta) meta() *Meta { return m }

// Outcome is what the reply to a change says beside the record.
type Outcome struct {
	Warnings        []string `json:"warnings,omitempty" readOnly:"true"`
	WidensOwnAccess bool     `json:"widens_own_access,omitempty" readOnly:"true"`
	Proposal        string   `json:"proposal,omitempty" readOnly:"true" doc:"With status 202: nothing has changed, and this proposal waits for a second approver."`
}

// Ref is the input that names a record.
type Ref struct {
	ID string `path:"id" maxLength:"2000"`
}

// Why is the input that explains a change.
type Why struct {
	Reason string `query:"reason" maxLength:"2000" doc:"For the audit event."`
}

// Match is the input that says which version a change was made to.
type Match struct {
	IfMatch string `header:"If-Match" maxLength:"40" doc:"The ETag that was read, or * for whichever is current."`
}

// Target is the input of a change to one record.
type Target struct {
	Ref
	Match
	Why
}

// Explained is the input of an action on a record that has no versions to tell apart.
type Explained struct {
	Ref
	Why
}

// Creation is the input that makes a record.
type Creation[B any] struct {
	Why
	Body B
}

// Update is the input of a change to one record, with a body.
type Update[B any] struct {
	Target
	Body B
}

// anyVersion stands for If-Match: *.
const anyVersion = -1

// expected returns the version that the header names, or else otherwise.
func (m Match) expected(otherwise int64) (int64, error) {
	switch m.IfMatch {
	case "":
		return otherwise, nil
	case "*":
		return anyVersion, nil
	}
	// A proxy that compresses makes a tag weak.
	version, err := strconv.ParseUint(strings.Trim(strings.TrimPrefix(m.IfMatch, "W/"), `"`), 10, 63)
	if err != nil {
		return 0, authz.Invalidf("If-Match", "If-Match takes one ETag, or *")
	}
	return int64(version), nil
}

// checkVersion refuses a change to another version of a record than the one that its author saw.
func checkVersion[T any](v store.View, kind store.Kind[T], id string, m Match, otherwise int64) error {
	expected, err := m.expected(otherwise)
	switch current := kind.Version(v, id); {
	case err != nil, expected == anyVersion, expected == current:
		return err
	case expected == 0 && m.IfMatch == "":
		return authz.Invalidf("version", "say which version you have read, as version or in If-Match, so that no other change is overwritten")
	default:
		return authz.Refusef(authz.Conflict, "version", "the %s has changed since you read it, and has version %d now; read it again", noun(kind), current)
	}
}

func noun[T any](kind store.Kind[T]) string { return strings.ReplaceAll(kind.Name(), "_", " ") }

func find[T any](v store.View, kind store.Kind[T], id string) (T, error) {
	value, found := kind.Get(v, id)
	if !found {
		return value, notFound(noun(kind), id)
	}
	return value, nil
}

func metaOf[T any](v store.View, kind store.Kind[T], id string) Meta {
	return Meta{ID: id, Version: kind.Version(v, id)}
}

func errExists(what, id string) error {
	return authz.Refusef(authz.Conflict, "exists", "the %s %.100q already exists", what, id)
}

// newID returns an id that sorts after those of earlier milliseconds.
func newID() string { return fmt.Sprintf("%011x%.9s", time.Now().UnixMilli(), store.NewID()) }

// apply makes a change as the caller. The reply says what it came to.
func (c *call) apply(action, reason string, edit func(*authz.Change) error) error {
	result, err := c.api.rights.Apply(c.ctx, c.Actor, action, reason, edit)
	if err != nil {
		return err
	}
	c.state = result.After.State()
	c.outcome = Outcome{append(c.outcome.Warnings, result.Warnings...), c.outcome.WidensOwnAccess || result.Widens, result.Proposal}
	return nil
}

func (c *call) warn(format string, args ...any) {
	c.outcome.Warnings = append(c.outcome.Warnings, fmt.Sprintf(format, args...))
}

func needReason(reason string) error {
	if strings.TrimSpace(reason) == "" {
		return authz.Invalidf("reason", "this needs a reason")
	}
	return nil
}
