package rewrite

import (
	"sluice/internal/resolve"
)

// Effects are what a rewritten text means for the running of its statement.
type Effects struct {
	// References has an entry for each place where the text names a table or view.
	References []*resolve.Read
	// Errors says which of Trino's errors could quote a hidden value.
	Errors Exposure
	// Session holds what a policy's text still takes from the session: its zone or its language.
	Session resolve.Traits
	// HeldBack holds the parts of the user's predicates that are kept above the filters, and so prune nothing.
	HeldBack []string
	// Fenced is set if a table is behind the fence, where nothing prunes.
	Fenced bool
	// Unestimated is set if it has a barrier, past which Trino cannot estimate how many rows there are.
	Unestimated bool
}

// Exposure is a set of the errors that arise while a query runs.
type Exposure uint8

// Each holds those before it.
const (
	Harmless  Exposure = iota // none
	Uncaught                  // those that TRY does not catch
	AllErrors                 // all
)
