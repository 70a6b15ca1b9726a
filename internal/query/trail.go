package query

import (
	"encoding/binary"
	"errors"
	"regexp"
	"slices"

	"sluice/internal/failure"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
)

// Trail is what must be remembered of a plan while its query runs. It travels
// in the query's links, so that any replica can serve any page.
type Trail struct {
	// HideCounters is set if row, byte and split counts would tell of hidden rows.
	HideCounters bool

	protected bool // the SQL holds a policy's text, or reads rows that the caller may not see
	entangled bool // a policy's text sits inside the user's own expressions
	hasEffect bool // the store has a record of it to settle
	mayExist  bool // it was typed with IF NOT EXISTS, and sent without
	seated    bool // it has a slot or a place in the shared line
	changes   bool // the statement changes the definitions in changed
	// changed is a schema, or the zero name if any schema may change.
	changed   schema.Name
	positions rewrite.Positions
}

// printedQuery matches a subquery that Trino quotes in a message, as it does in
// "'…' must be an aggregate expression". It would show the rewritten tables.
var printedQuery = regexp.MustCompile(`(?s)\b(SELECT|WITH)\b.*\bFROM\b.*\)`)

const withheld = "The message is withheld because it could show protected data or policy; " +
	"an administrator can find it in Trino under this query's id"

// Explain returns an error of Trino's as the caller may read it.
func (t *Trail) Explain(e *failure.Error) *failure.Error {
	shown := *e
	origin := rewrite.Typed
	if e.Line > 0 {
		shown.Line, shown.Column, origin = t.positions.Locate(e.Line, e.Column)
	}
	switch {
	case !t.protected:
	case origin == rewrite.Secret:
		shown.Message = "A mask, row filter or view definition could not be applied here. " + withheld
	case origin == rewrite.Unknown, t.entangled && e.Line > 0,
		// A connector's errors name files and quote what is in them.
		e.Code.Type != failure.UserError && e.Code.Type != failure.InsufficientResources:
		shown.Message = "The query failed with " + e.Code.Name + ". " + withheld
	default:
		shown.Message = printedQuery.ReplaceAllLiteralString(e.Message, "SELECT …)")
	}
	return &shown
}

// ShowsWarnings reports whether Trino's warnings may be passed on. They can
// name a function that only a policy calls.
func (t *Trail) ShowsWarnings() bool { return !t.protected }

func (t *Trail) flags() [7]*bool {
	return [...]*bool{&t.HideCounters, &t.protected, &t.entangled, &t.changes, &t.hasEffect, &t.mayExist, &t.seated}
}

// encode has no version: the link that carries it has one.
func (t *Trail) encode() []byte {
	data := make([]byte, 1, 64+len(t.positions))
	for i, flag := range t.flags() {
		if *flag {
			data[0] |= 1 << i
		}
	}
	for _, part := range []string{t.changed.Catalog, t.changed.Schema} {
		data = append(binary.AppendVarint(data, int64(len(part))), part...)
	}
	return append(data, t.positions...)
}

var errShortTrail = errors.New("query trail is cut short")

func (t *Trail) decode(data []byte) error {
	if len(data) == 0 {
		return errShortTrail
	}
	*t = Trail{}
	for i, flag := range t.flags() {
		*flag = data[0]&(1<<i) != 0
	}
	data = data[1:]
	for _, part := range []*string{&t.changed.Catalog, &t.changed.Schema} {
		length, size := binary.Varint(data)
		if size <= 0 || length < 0 || length > int64(len(data)-size) {
			return errShortTrail
		}
		*part, data = string(data[size:][:length]), data[size:][length:]
	}
	if len(data) > 0 {
		t.positions = slices.Clone(data)
	}
	return nil
}
