package sqlstate

import (
	"cmp"
	"errors"

	"sluice/internal/failure"
)

// From returns any error as one that the caller may read, without a position
// if it had none in PostgreSQL's terms.
func From(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	e, ok := errors.AsType[*failure.Error](err)
	if !ok {
		return New(Internal, "The gateway failed on this statement; tell its operator")
	}
	code := cmp.Or(byName[e.Code.Name], byType[e.Code.Type], Internal)
	return &Error{Code: code, Message: e.Message, Hint: hints[e.Code.Name], Name: e.Code.Name}
}

// byType is for the errors that PostgreSQL has no closer code for.
var byType = map[string]Code{
	failure.UserError:             "42000",
	failure.InsufficientResources: "53000",
	"EXTERNAL":                    "58000",
}

var byName = map[string]Code{
	"ABANDONED_QUERY":              Canceled,
	"ADMINISTRATIVELY_KILLED":      Canceled,
	"ADMINISTRATIVELY_PREEMPTED":   Canceled,
	"ALREADY_EXISTS":               "42710",
	"AMBIGUOUS_FUNCTION_CALL":      "42725",
	"AMBIGUOUS_NAME":               AmbiguousColumn,
	"AUTOCOMMIT_WRITE_CONFLICT":    ActiveTransaction,
	"CATALOG_NOT_FOUND":            UnknownDatabase,
	"CLUSTER_OUT_OF_MEMORY":        "53200",
	"COLUMN_ALREADY_EXISTS":        "42701",
	"COLUMN_NOT_FOUND":             UnknownColumn,
	"CONSTRAINT_VIOLATION":         "23000",
	"DIVISION_BY_ZERO":             DivisionByZero,
	"DUPLICATE_COLUMN_NAME":        "42701",
	"EXCEEDED_GLOBAL_MEMORY_LIMIT": "53200",
	"EXCEEDED_LOCAL_MEMORY_LIMIT":  "53200",
	"EXCEEDED_TIME_LIMIT":          Canceled,
	"EXPRESSION_NOT_AGGREGATE":     Grouping,
	"FUNCTION_NOT_FOUND":           UnknownFunction,
	"INVALID_CAST_ARGUMENT":        InvalidText,
	"INVALID_COLUMN_REFERENCE":     "42P10",
	"INVALID_FUNCTION_ARGUMENT":    InvalidValue,
	"INVALID_LITERAL":              InvalidText,
	"INVALID_PARAMETER_USAGE":      UnknownParameter,
	"INVALID_SESSION_PROPERTY":     InvalidValue,
	"MISSING_CATALOG_NAME":         UnknownDatabase,
	"MISSING_SCHEMA_NAME":          UnknownSchema,
	"NESTED_AGGREGATION":           Grouping,
	"NOT_FOUND":                    UnknownObject,
	"NOT_IN_TRANSACTION":           NoTransaction,
	"NOT_SUPPORTED":                NotSupported,
	"NUMERIC_VALUE_OUT_OF_RANGE":   OutOfRange,
	"OPERATOR_NOT_FOUND":           UnknownFunction,
	"PERMISSION_DENIED":            Denied,
	"PROCEDURE_NOT_FOUND":          UnknownFunction,
	"QUERY_TEXT_TOO_LARGE":         LimitExceeded,
	"READ_ONLY_VIOLATION":          ReadOnlyTransaction,
	"SCHEMA_ALREADY_EXISTS":        "42P06",
	"SCHEMA_NOT_EMPTY":             "2BP01",
	"SCHEMA_NOT_FOUND":             UnknownSchema,
	"SERVER_SHUTTING_DOWN":         Shutdown,
	"SERVER_STARTING_UP":           "57P03",
	"SUBQUERY_MULTIPLE_ROWS":       Cardinality,
	"SYNTAX_ERROR":                 Syntax,
	"TABLE_ALREADY_EXISTS":         "42P07",
	"TABLE_NOT_FOUND":              UnknownTable,
	"TRANSACTION_ALREADY_ABORTED":  FailedTransaction,
	"TRANSACTION_CONFLICT":         "40001",
	"TYPE_MISMATCH":                TypeMismatch,
	"TYPE_NOT_FOUND":               UnknownObject,
	"UNKNOWN_TRANSACTION":          "25000",
	"UNSUPPORTED_SUBQUERY":         NotSupported,
	failure.UserCanceled.Name:      Canceled,
	failure.GenericInternal.Name:   Internal,
	failure.QueryQueueFull.Name:    "53400",
	failure.InvalidColumnMask.Name: "42P17",
	failure.InvalidRowFilter.Name:  "42P17",
}

var hints = map[string]string{
	"AUTOCOMMIT_WRITE_CONFLICT": "Turn autocommit on in your client, or leave out BEGIN.",
	"MISSING_SCHEMA_NAME":       "Write schema.table, or SET search_path TO a schema.",
}
