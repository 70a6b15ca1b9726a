// Package failure describes why a statement did not run, in Trino's own
// terms, so that every client prints a refusal as it would print Trino's.
package failure

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Code is one of Trino's error codes.
type Code struct {
	Name   string
	Number int
	Type   string
}

// The types that Trino sorts its codes into.
const (
	UserError             = "USER_ERROR"
	InternalError         = "INTERNAL_ERROR"
	InsufficientResources = "INSUFFICIENT_RESOURCES"
)

// The codes that the gateway raises itself.
var (
	GenericUser            = Code{"GENERIC_USER_ERROR", 0, UserError}
	Syntax                 = Code{"SYNTAX_ERROR", 1, UserError}
	Abandoned              = Code{"ABANDONED_QUERY", 2, UserError}
	UserCanceled           = Code{"USER_CANCELED", 3, UserError}
	PermissionDenied       = Code{"PERMISSION_DENIED", 4, UserError}
	NotFound               = Code{"NOT_FOUND", 5, UserError}
	InvalidView            = Code{"INVALID_VIEW", 11, UserError}
	NotSupported           = Code{"NOT_SUPPORTED", 13, UserError}
	InvalidSessionProperty = Code{"INVALID_SESSION_PROPERTY", 14, UserError}
	QueryRejected          = Code{"QUERY_REJECTED", 31, UserError}
	QueryTextTooLarge      = Code{"QUERY_TEXT_TOO_LARGE", 35, UserError}
	AdministrativelyKilled = Code{"ADMINISTRATIVELY_KILLED", 38, UserError}
	CatalogNotFound        = Code{"CATALOG_NOT_FOUND", 44, UserError}
	SchemaNotFound         = Code{"SCHEMA_NOT_FOUND", 45, UserError}
	TableNotFound          = Code{"TABLE_NOT_FOUND", 46, UserError}
	TableAlreadyExists     = Code{"TABLE_ALREADY_EXISTS", 49, UserError}
	ColumnNotFound         = Code{"COLUMN_NOT_FOUND", 47, UserError}
	MissingCatalogName     = Code{"MISSING_CATALOG_NAME", 56, UserError}
	MissingSchemaName      = Code{"MISSING_SCHEMA_NAME", 57, UserError}
	TypeMismatch           = Code{"TYPE_MISMATCH", 58, UserError}
	AmbiguousName          = Code{"AMBIGUOUS_NAME", 62, UserError}
	NotConstant            = Code{"EXPRESSION_NOT_CONSTANT", 75, UserError}
	InvalidParameterUsage  = Code{"INVALID_PARAMETER_USAGE", 80, UserError}
	InvalidRowFilter       = Code{"INVALID_ROW_FILTER", 84, UserError}
	InvalidColumnMask      = Code{"INVALID_COLUMN_MASK", 85, UserError}
	ViewIsStale            = Code{"VIEW_IS_STALE", 81, UserError}
	GenericInternal        = Code{"GENERIC_INTERNAL_ERROR", 65536, InternalError}
	ServerShuttingDown     = Code{"SERVER_SHUTTING_DOWN", 65545, InternalError}
	ServerStartingUp       = Code{"SERVER_STARTING_UP", 65548, InternalError}
	QueryQueueFull         = Code{"QUERY_QUEUE_FULL", 131074, InsufficientResources}
	ExceededTimeLimit      = Code{"EXCEEDED_TIME_LIMIT", 131075, InsufficientResources}
	ExceededMemoryLimit    = Code{"EXCEEDED_LOCAL_MEMORY_LIMIT", 131079, InsufficientResources}
)

// Error is a failure that the caller may read. Its message names nothing
// that the caller may not see.
type Error struct {
	Code    Code
	Message string // without the "line 1:8: " that Error puts in front
	// Line and Column count from 1, in characters of the text that the user
	// typed. Both are 0 if the failure has no position.
	Line, Column int
	// Cause is for the operator's log, never for the caller.
	Cause error
	// Catalog is the one whose look-up failed. The message leaves it out, since the caller may not know of it.
	Catalog string
}

// New returns a failure without a position.
func New(code Code, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// At returns a failure that points at a byte offset in sql.
func At(sql string, offset int, code Code, format string, args ...any) *Error {
	e := New(code, format, args...)
	e.Line, e.Column = Position(sql, offset)
	return e
}

// StaleView is Trino's error for a view whose query no longer gives its columns,
// without Trino's words, which name those that it gives now.
func StaleView(view string) *Error {
	return New(ViewIsStale, "%s is stale: its query no longer gives the columns that it was created with. Create it again", view)
}

// Canceled is the failure of a query that its caller has given up.
var Canceled = New(UserCanceled, "Query was canceled") //nolint:errname // it is sent, and never compared

// From returns any error as its caller may read it.
func From(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	if errors.Is(err, context.Canceled) {
		return Canceled
	}
	return New(GenericInternal, "The gateway failed on this statement; its operator can find the cause in its log").Because(err)
}

// Sentence starts a text with a capital, as Trino's messages do.
func Sentence(text string) string { return strings.ToUpper(text[:1]) + text[1:] }

// Is reports whether err is a failure with one of the codes.
func Is(err error, codes ...Code) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && slices.Contains(codes, e.Code)
}

// IsMissing reports whether err says that a table is not there, or its schema
// or catalog is not.
func IsMissing(err error) bool { return Is(err, TableNotFound, SchemaNotFound, CatalogNotFound) }

// Because records the cause and returns e.
func (e *Error) Because(cause error) *Error {
	e.Cause = cause
	return e
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return e.Message
	}
	return fmt.Sprintf("line %d:%d: %s", e.Line, e.Column, e.Message)
}

func (e *Error) Unwrap() error { return e.Cause }

// Position turns a byte offset into a line and column as Trino counts them:
// only LF ends a line, and a column is a code point.
func Position(sql string, offset int) (line, column int) {
	line, column = 1, 1
	for _, r := range sql[:min(offset, len(sql))] {
		if r == '\n' {
			line, column = line+1, 1
		} else {
			column++
		}
	}
	return line, column
}
