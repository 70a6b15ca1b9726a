package authz

import (
	"errors"
	"fmt"

	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/store"
	"sluice/internal/yamlfile"
)

// Kind sorts refusals as the API's statuses do.
type Kind uint8

// The kinds of refusal.
const (
	Invalid Kind = iota
	Forbidden
	NotFound
	Conflict
)

// Error is a refusal that the author of the change may read.
type Error struct {
	Kind Kind
	// Field is the input at fault, and Rule the rule that refused. Either may be empty.
	Field, Rule string
	Message     string
	// TierNeeded is set if the rule is "tier".
	TierNeeded string
	// Opens is set if the rule is "opens".
	Opens []string
	// Problems has every mistake, if the change would make the policy invalid.
	Problems yamlfile.Problems
}

func (e *Error) Error() string { return e.Message }

// Invalidf returns the refusal of a field.
func Invalidf(field, format string, args ...any) *Error {
	return &Error{Kind: Invalid, Field: field, Message: fmt.Sprintf(format, args...)}
}

// Refusef returns a refusal by a rule, such as "own_tier" or an operation's name.
func Refusef(kind Kind, rule, format string, args ...any) *Error {
	return &Error{Kind: kind, Rule: rule, Message: fmt.Sprintf(format, args...)}
}

// FromField turns a *governance.FieldError into an *Error, and leaves others alone.
func FromField(err error) error {
	if mistake, ok := errors.AsType[*governance.FieldError](err); ok {
		return Invalidf(mistake.Field, "%v", mistake)
	}
	return err
}

func isForbidden(err error) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && e.Kind == Forbidden
}

// Failure words the refusal of a change as Trino would.
func Failure(err error) *failure.Error {
	refusal, refused := errors.AsType[*Error](err)
	switch {
	case !refused:
		return store.Failure(err)
	case refusal.Kind == Forbidden:
		return failure.New(failure.PermissionDenied, "Access Denied: %s", failure.Sentence(refusal.Message))
	case refusal.Kind == NotFound:
		return failure.New(failure.NotFound, "%s", failure.Sentence(refusal.Message))
	}
	return failure.New(failure.GenericUser, "%s", failure.Sentence(refusal.Message))
}
