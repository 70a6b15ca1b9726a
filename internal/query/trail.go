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

	filtersWrite bool // a row filter is part of the condition of its DELETE, UPDATE or MERGE

	unconfirmed   bool // Trino has yet to say what it reads
	checksAtStart bool // it has not started, and may only if its definitions are as they were

	hidesUncaught, hidesErrors bool // see rewrite.Exposure
	hidesSizes, hidesPlanSizes bool // bytes would tell the lengths of masked values: in pages, and in EXPLAIN ANALYZE

	// changed is a catalog, schema or table, or the zero name if any may change.
	changed schema.Name
	// footprint is an encoded one or, with footprintStored, the name of its ticket.
	footprint       string
	footprintStored bool
	positions       rewrite.Positions
}

// changedSchema returns the schema whose definitions change, or the zero name for all.
func (t *Trail) changedSchema() schema.Name {
	if t.changed.Schema == "" {
		return schema.Name{}
	}
	return t.changed.Parent()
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
	case e.Code == failure.ViewIsStale:
		shown.Message = failure.StaleView("This view").Message
	case origin == rewrite.Secret:
		shown.Message = "A mask, row filter or view definition could not be applied here. " + withheld
	case origin == rewrite.Unknown, t.entangled && e.Line > 0, e.Line == 0 && t.couldQuoteValue(e.Code),
		// A connector's errors name files and quote what is in them.
		e.Code.Type != failure.UserError && e.Code.Type != failure.InsufficientResources:
		shown.Message = "The query failed with " + e.Code.Name + ". " + withheld
	default:
		shown.Message = printedQuery.ReplaceAllLiteralString(e.Message, "SELECT …)")
	}
	switch {
	case e.Code == failure.QueryTextTooLarge:
		shown.Message += ". That is its length once the gateway has written out its columns, views, masks and filters. " +
			"Select fewer columns, or have Trino's query.max-length raised"
	case t.filtersWrite && e.Code == failure.NotSupported && rowsNotChanged.MatchString(e.Message):
		shown.Message = "The connector changes rows of this table only by a condition that it can evaluate itself, and your row filter is a part of that condition. " +
			"If the statement works for others, ask someone who sees all of the table"
	}
	return &shown
}

// rowsNotChanged matches the error of a connector that changes rows only by a condition which it evaluates itself.
var rowsNotChanged = regexp.MustCompile(`^(This connector does not support modifying table rows|Modifying Hive table rows|The connector can not perform merge)`)

var (
	// caught matches the errors that TRY catches.
	caught = regexp.MustCompile(`^(INVALID_CAST_ARGUMENT|INVALID_FUNCTION_ARGUMENT|NUMERIC_VALUE_OUT_OF_RANGE)$`)
	// valueless matches the errors that no expression raises with a value in the message.
	valueless = regexp.MustCompile(`^(DIVISION_BY_ZERO|SUBQUERY_MULTIPLE_ROWS|PERMISSION_DENIED|USER_CANCELED|QUERY_REJECTED|TYPE_MISMATCH|CONSTRAINT_VIOLATION|` +
		`(ABANDONED|ADMINISTRATIVELY|MERGE|READ_ONLY|.*TRANSACTION)_.*|.*_(EXISTS|NOT_FOUND|PROPERTY))$`)
)

// couldQuoteValue reports whether an error of a running query could come from
// an expression that is not the caller's, on a value that the caller may not see.
func (t *Trail) couldQuoteValue(code failure.Code) bool {
	return code.Type == failure.UserError && !valueless.MatchString(code.Name) && (t.hidesErrors || t.hidesUncaught && !caught.MatchString(code.Name))
}

// ShowsWarnings reports whether Trino's warnings may be passed on. They can
// name a function that only a policy calls.
func (t *Trail) ShowsWarnings() bool { return !t.protected }

func (t *Trail) flags() []*bool {
	return []*bool{
		&t.HideCounters, &t.protected, &t.entangled, &t.changes, &t.hasEffect, &t.mayExist, &t.seated,
		&t.unconfirmed, &t.checksAtStart, &t.hidesUncaught, &t.hidesErrors, &t.hidesSizes, &t.hidesPlanSizes, &t.footprintStored, &t.filtersWrite,
	}
}

// texts lists those of the encoding in a link of some version.
func (t *Trail) texts(version byte) []*string {
	all := []*string{&t.changed.Catalog, &t.changed.Schema, &t.changed.Object, &t.footprint}
	if version == 1 {
		return all[:2]
	}
	return all
}

func (t *Trail) encode() []byte {
	var flags uint64
	for i, flag := range t.flags() {
		if *flag {
			flags |= 1 << i
		}
	}
	data := binary.AppendUvarint(make([]byte, 0, 64+len(t.footprint)+len(t.positions)), flags)
	for _, text := range t.texts(cursorVersion) {
		data = append(binary.AppendVarint(data, int64(len(*text))), *text...)
	}
	return append(data, t.positions...)
}

var errShortTrail = errors.New("query trail is cut short")

func (t *Trail) decode(data []byte, version byte) error {
	flags, size := binary.Uvarint(data)
	if size <= 0 {
		return errShortTrail
	}
	*t = Trail{}
	for i, flag := range t.flags() {
		*flag = flags&(1<<i) != 0
	}
	data = data[size:]
	for _, text := range t.texts(version) {
		length, size := binary.Varint(data)
		if size <= 0 || length < 0 || length > int64(len(data)-size) {
			return errShortTrail
		}
		*text, data = string(data[size:][:length]), data[size:][length:]
	}
	if len(data) > 0 {
		t.positions = slices.Clone(data)
	}
	return nil
}
