// Package sqlstate describes why a statement did not run, in PostgreSQL's terms.
package sqlstate

import "fmt"

// Code is one of PostgreSQL's five-character error codes.
type Code string

// The codes that the endpoint raises itself.
const (
	Warning              Code = "01000"
	ProtocolViolation    Code = "08P01"
	ConnectionFailure    Code = "08006"
	NotSupported         Code = "0A000"
	Cardinality          Code = "21000"
	OutOfRange           Code = "22003"
	NullValue            Code = "22004"
	DivisionByZero       Code = "22012"
	InvalidRegexp        Code = "2201B"
	InvalidEncoding      Code = "22021"
	InvalidValue         Code = "22023"
	InvalidEscape        Code = "22025"
	InvalidText          Code = "22P02"
	InvalidBinary        Code = "22P03"
	ActiveTransaction    Code = "25001"
	ReadOnlyTransaction  Code = "25006"
	NoTransaction        Code = "25P01"
	FailedTransaction    Code = "25P02"
	UnknownStatement     Code = "26000"
	InvalidAuthorization Code = "28000"
	InvalidPassword      Code = "28P01"
	UnknownPortal        Code = "34000"
	UnknownSavepoint     Code = "3B001"
	UnknownDatabase      Code = "3D000"
	UnknownSchema        Code = "3F000"
	Denied               Code = "42501"
	Syntax               Code = "42601"
	AmbiguousColumn      Code = "42702"
	UnknownColumn        Code = "42703"
	UnknownObject        Code = "42704"
	Grouping             Code = "42803"
	TypeMismatch         Code = "42804"
	UnknownFunction      Code = "42883"
	UnknownTable         Code = "42P01"
	UnknownParameter     Code = "42P02"
	DuplicatePortal      Code = "42P03"
	DuplicateStatement   Code = "42P05"
	TooManyConnections   Code = "53300"
	LimitExceeded        Code = "54000"
	WrongState           Code = "55000"
	FixedSetting         Code = "55P02"
	Canceled             Code = "57014"
	Shutdown             Code = "57P01"
	Internal             Code = "XX000"
)

// Error is a failure that the caller may read.
type Error struct {
	Code    Code
	Message string
	Hint    string
	Name    string // of Trino's error code, if the failure has one
	// Position counts from 1, in characters of the message that the statement
	// came in. It is 0 if the failure has none.
	Position int
}

// New returns a failure without a position.
func New(code Code, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// Try says what to do about e, and returns it.
func (e *Error) Try(hint string) *Error {
	e.Hint = hint
	return e
}

func (e *Error) Error() string { return e.Message }
