package plan

import (
	"encoding/binary"
	"errors"
	"regexp"
	"slices"

	"sluice/internal/failure"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
)

// ResponseState is what must be remembered of a plan while its query runs. It travels
// in the query's links, so that any replica can serve any page.
type ResponseState struct {
	// HideCounters is set if row, byte and split counts would tell of hidden rows.
	HideCounters bool
	// Bytes would tell the lengths of masked values: in pages, and in EXPLAIN ANALYZE.
	HidesSizes, HidesPlanSizes bool
	// MaySpool is set if Trino is asked for segments in place of rows.
	MaySpool bool

	Unconfirmed   bool // Trino has yet to say what it reads
	ChecksAtStart bool // it has not started, and may only if its definitions are as they were
	HasEffect     bool // the store has its ownership.Effect
	MayExist      bool // it was typed with IF NOT EXISTS, and sent without

	Routed         bool // it runs on a cluster behind a Trino Gateway
	HasCredentials bool // Trino has extra credentials for it, which an error could quote

	// With ChangesDefinitions, Changed is a catalog, schema or table, or the zero name if any may change.
	ChangesDefinitions bool
	Changed            schema.Name

	MaxRows int // of its result, or 0

	// These are for whoever runs the plan to set.
	Rows, Bytes   int  // of the result so far
	InSharedQueue bool // it has a slot or a place there
	// Footprint is an encoded one or, with FootprintStored, the name of its ticket.
	Footprint       string
	FootprintStored bool

	protected    bool // the SQL holds a policy's text, or reads rows that the caller may not see
	entangled    bool // a policy's text sits inside the user's own expressions
	filtersWrite bool // a row filter is part of the condition of its DELETE, UPDATE or MERGE

	hidesUncaught, hidesErrors bool // see rewrite.Exposure

	// Positions is left out of the encoding if it is too long for a link; see HasLongPositions.
	Positions rewrite.Positions
}

// HasLongPositions reports whether whoever runs the plan must keep its Positions. About 70 table references fit a link.
func (t *ResponseState) HasLongPositions() bool { return len(t.Positions) > 2500 }

func (t *ResponseState) hideErrors(out *rewrite.Output, guards *protector) {
	t.Positions, t.entangled, t.protected = out.Positions, out.Entangled, guards.decided.Protected
	exposure := max(guards.errors, out.Errors)
	if t.protected && guards.snapshot.ConcealsSQL() { // even a rule's constants may be secret
		exposure = rewrite.AllErrors
	}
	t.hidesUncaught, t.hidesErrors = exposure >= rewrite.Uncaught, exposure == rewrite.AllErrors
}

// hideProgress decides what a page may tell of the query's progress. Counts vary
// with hidden rows, and sizes with the lengths of masked values.
func (t *ResponseState) hideProgress(guards *protector) {
	t.HideCounters, t.HidesSizes = len(guards.decided.Checks) > 0, guards.masks != nil
	for _, g := range guards.decided.Guards {
		t.HideCounters = t.HideCounters || len(g.Filters) > 0 || g.NeedsBarrier
	}
	t.HideCounters = t.HideCounters || guards.searched != nil // how much was read tells of the real values
}

// ChangedSchema returns the schema whose definitions change, or the zero name for all.
func (t *ResponseState) ChangedSchema() schema.Name {
	if t.Changed.Schema == "" {
		return schema.Name{}
	}
	return t.Changed.Parent()
}

// printedQuery matches a subquery that Trino quotes in a message, as it does in
// "'…' must be an aggregate expression". It would show the rewritten tables.
var printedQuery = regexp.MustCompile(`(?s)\b(SELECT|WITH)\b.*\bFROM\b.*\)`)

const withheld = "The message is withheld because it could show protected data or policy; " +
	"an administrator can find it in Trino under this query's id"

// Explain returns an error of Trino's as the caller may read it.
func (t *ResponseState) Explain(e *failure.Error) *failure.Error {
	shown := *e
	origin := rewrite.Typed
	if e.Line > 0 {
		shown.Line, shown.Column, origin = t.Positions.Locate(e.Line, e.Column)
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

// IsInHiddenText reports whether an error points into the text of a mask, a filter or a view.
func (t *ResponseState) IsInHiddenText(e *failure.Error) bool {
	_, _, origin := t.Positions.Locate(e.Line, e.Column)
	return origin == rewrite.Secret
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
func (t *ResponseState) couldQuoteValue(code failure.Code) bool {
	return code.Type == failure.UserError && !valueless.MatchString(code.Name) && (t.hidesErrors || t.hidesUncaught && !caught.MatchString(code.Name))
}

// ShowsWarnings reports whether Trino's warnings may be passed on. They can
// name a function that only a policy calls.
func (t *ResponseState) ShowsWarnings() bool { return !t.protected }

// LinkVersion is the version of the links that this release gives out. It reads the earlier ones too.
const LinkVersion = 4

func (t *ResponseState) flags() []*bool {
	return []*bool{
		&t.HideCounters, &t.protected, &t.entangled, &t.ChangesDefinitions, &t.HasEffect, &t.MayExist, &t.InSharedQueue,
		&t.Unconfirmed, &t.ChecksAtStart, &t.hidesUncaught, &t.hidesErrors, &t.HidesSizes, &t.HidesPlanSizes, &t.FootprintStored, &t.filtersWrite,
		&t.MaySpool, &t.Routed, &t.HasCredentials,
	}
}

// numbers lists those of the encoding in a link of some version.
func (t *ResponseState) numbers(version byte) []*int {
	switch all := []*int{&t.MaxRows, &t.Rows, &t.Bytes}; {
	case version < 3:
		return nil
	case version == 3:
		return all[:2]
	default:
		return all
	}
}

// texts does the same for its texts.
func (t *ResponseState) texts(version byte) []*string {
	all := []*string{&t.Changed.Catalog, &t.Changed.Schema, &t.Changed.Object, &t.Footprint}
	if version == 1 {
		return all[:2]
	}
	return all
}

// Encode returns the state as a link of LinkVersion has it.
func (t *ResponseState) Encode() []byte {
	var flags uint64
	for i, flag := range t.flags() {
		if *flag {
			flags |= 1 << i
		}
	}
	data := binary.AppendUvarint(make([]byte, 0, 64+len(t.Footprint)), flags)
	for _, number := range t.numbers(LinkVersion) {
		data = binary.AppendUvarint(data, uint64(*number))
	}
	for _, text := range t.texts(LinkVersion) {
		data = append(binary.AppendVarint(data, int64(len(*text))), *text...)
	}
	if t.HasLongPositions() {
		return data
	}
	return append(data, t.Positions...)
}

var errShortState = errors.New("the state in a query's link is cut short")

// Decode reads the state in a link of that version.
func (t *ResponseState) Decode(data []byte, version byte) error {
	flags, size := binary.Uvarint(data)
	if size <= 0 {
		return errShortState
	}
	*t = ResponseState{}
	for i, flag := range t.flags() {
		*flag = flags&(1<<i) != 0
	}
	data = data[size:]
	for _, number := range t.numbers(version) {
		value, size := binary.Uvarint(data)
		if size <= 0 {
			return errShortState
		}
		*number, data = int(value), data[size:]
	}
	for _, text := range t.texts(version) {
		length, size := binary.Varint(data)
		if size <= 0 || length < 0 || length > int64(len(data)-size) {
			return errShortState
		}
		*text, data = string(data[size:][:length]), data[size:][length:]
	}
	if len(data) > 0 {
		t.Positions = slices.Clone(data)
	}
	return nil
}
