package workflow

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"sluice/internal/authz"
	"sluice/internal/failure"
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

// Metadata gives the Meta of any record that embeds it.
func (m *Meta) Metadata() *Meta { return m }

// MetaOf returns the Meta of a stored record.
func MetaOf[T any](v store.View, kind store.Kind[T], id string) Meta {
	return Meta{ID: id, Version: kind.Version(v, id)}
}

// AnyVersion lets a change apply to whichever version is current.
const AnyVersion = -1

// Expected is the version of a record that the author of a change has read.
type Expected struct {
	Version int64
	// Refusal, if set, is the error for another version, in place of a conflict.
	Refusal error
}

// CheckVersion refuses a change to another version of a record than the one that its author saw.
func CheckVersion[T any](v store.View, kind store.Kind[T], id string, expected Expected) error {
	current := kind.Version(v, id)
	if expected.Version == AnyVersion || expected.Version == current {
		return nil
	}
	conflict := authz.Refusef(authz.Conflict, "version", "the %s has changed since you read it, and has version %d now; read it again", Noun(kind.Name()), current)
	return cmp.Or(expected.Refusal, error(conflict))
}

// Noun returns what messages call a kind of record.
func Noun(kind string) string { return strings.ReplaceAll(kind, "_", " ") }

// Find returns a record, or NotFound.
func Find[T any](v store.View, kind store.Kind[T], id string) (T, error) {
	value, found := kind.Get(v, id)
	if !found {
		return value, NotFound(Noun(kind.Name()), id)
	}
	return value, nil
}

// NotFound is the refusal for what does not exist, or must seem not to.
func NotFound(what, id string) error {
	return authz.Refusef(authz.NotFound, "", "there is no %s %.100q", what, id)
}

// AlreadyExists is the refusal for a name that is taken.
func AlreadyExists(what, id string) error {
	return authz.Refusef(authz.Conflict, "exists", "the %s %.100q already exists", what, id)
}

// RequireReason refuses a blank reason.
func RequireReason(reason string) error {
	if strings.TrimSpace(reason) == "" {
		return authz.Invalidf("reason", "give a reason for this; it goes into the audit log")
	}
	return nil
}

// refused tells a no of package authz from a fault: it returns an error only for the latter.
func refused(err error) (bool, error) {
	if _, no := errors.AsType[*authz.Error](err); no || failure.Is(err, failure.PermissionDenied) {
		return true, nil
	}
	return false, err
}

// NewID returns an id that sorts after those of earlier milliseconds.
func NewID() string { return fmt.Sprintf("%011x%.9s", time.Now().UnixMilli(), store.NewID()) }

// Now returns the time as records keep it.
func Now() time.Time { return time.Now().UTC().Truncate(time.Millisecond) }

// DecodeJSON keeps every digit of a number, which may be a filter's value.
func DecodeJSON(data []byte, into any) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	decoder.DisallowUnknownFields()
	return decoder.Decode(into)
}
