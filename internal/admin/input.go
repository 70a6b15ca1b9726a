package admin

import (
	"math"
	"strconv"
	"strings"

	"sluice/internal/authz"
	"sluice/internal/workflow"
)

// hasMeta is a pointer to anything that embeds workflow.Meta.
type hasMeta interface{ Metadata() *workflow.Meta }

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

// expected returns the version that the header names, or else otherwise.
func (m Match) expected(otherwise int64) workflow.Expected {
	switch {
	case m.IfMatch == "*":
		return workflow.Expected{Version: workflow.AnyVersion}
	case m.IfMatch == "" && otherwise == 0:
		return workflow.Expected{Refusal: authz.Invalidf("version", "say which version you have read, as version or in If-Match, so that no other change is overwritten")}
	case m.IfMatch == "":
		return workflow.Expected{Version: otherwise}
	}
	// A proxy that compresses makes a tag weak.
	version, err := strconv.ParseUint(strings.Trim(strings.TrimPrefix(m.IfMatch, "W/"), `"`), 10, 63)
	if err != nil { // so it matches no version
		return workflow.Expected{Version: math.MinInt64, Refusal: authz.Invalidf("If-Match", "If-Match takes one ETag, or *")}
	}
	return workflow.Expected{Version: int64(version)}
}
