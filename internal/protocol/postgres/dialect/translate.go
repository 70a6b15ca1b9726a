package dialect

import (
	"slices"
	"strconv"
	"strings"

	"sluice/internal/protocol/postgres/sqlstate"
	"sluice/internal/protocol/postgres/types"
	"sluice/internal/syntax"
)

// MaxParameters is the most that PostgreSQL's protocol can bind.
const MaxParameters = 1<<16 - 1

// translation is the work on one statement.
//
// To find the operands of PostgreSQL's operators it takes no grammar of its
// own. Each foreign spelling is overwritten by one of Trino's that has the same
// length and binds alike, such as [0] for ::int and = for ~. Trino's parser
// then gives a tree whose offsets hold for the client's text.
type translation struct {
	*tokens
	standIn []byte
	edits   []edit

	// Both are by the offset at which the left operand ends.
	casts     map[int]typeName
	operators map[int]string
	operand   int // where the last token ends that was not dropped

	epoch syntax.Span // the last extract(epoch FROM ...) that was translated

	groups     []group // the statement itself, and the parentheses that are open
	parameters []*types.Type
	err        error
}

type group struct {
	opener int    // a token's index
	clause string // "select" in a select list, "from" in the clause that follows it, and else ""
}

func (t *translation) open(i int) { t.groups = append(t.groups, group{opener: i}) }

// Translate turns a statement into Trino's SQL. If Trino's parser refuses the
// statement, the error is a [*ParseError].
func Translate(source Source) (*Template, error) {
	ts, err := source.lex()
	if err != nil {
		return nil, err
	}
	t := &translation{tokens: ts, standIn: []byte(source.Text), casts: map[int]typeName{}, operators: map[int]string{}}
	t.disguise()
	if t.err != nil {
		return nil, t.err
	}
	standIn := string(t.standIn)
	parsed, err := syntax.Parse(standIn)
	if err != nil {
		return nil, &ParseError{SQL: verbatim(source, standIn), Verbatim: standIn == source.Text, Cause: err}
	}
	syntax.Inspect(parsed.Statement, t.respell)
	return &Template{Source: source, Parameters: t.parameters, pieces: flatten(source.Text, t.edits)}, nil
}

// ParseError is a statement that is not Trino's SQL, even with its spellings changed.
type ParseError struct {
	SQL      *SQL // what the parser read
	Verbatim bool // that is the client's own text
	Cause    error
}

func (e *ParseError) Error() string { return e.Cause.Error() }
func (e *ParseError) Unwrap() error { return e.Cause }

// disguise writes the stand-ins, and makes the edits that need no tree.
func (t *translation) disguise() {
	t.groups = []group{{opener: -1}}
	for i := 0; i < len(t.list); {
		past, group := i+1, &t.groups[len(t.groups)-1]
		switch word := t.list[i].word; {
		case word == "(":
			t.open(i)
		case word == ")" && group.opener >= 0:
			t.groups = t.groups[:len(t.groups)-1]
			if around, found := t.functionInFrom(group.opener - 1); found {
				t.replace(i, past, ")", around[1])
			}
		case group.clause == "select" && t.isReservedAlias(i):
			t.overwrite(i, past, "", "x", "")
			t.edit(t.span(i, past), `"`+word+`"`)
		case word == "select", word == "from" && group.clause == "select" && !t.spell(i-1, "distinct"):
			group.clause = word
		case word == "where", word == "having", word == "group", word == "order":
			if !t.spell(i-1, "within") {
				group.clause = ""
			}
		case word == "unnest" && group.clause == "select": // there it is a function, and no keyword
			t.replace(i, past, "xxxxxx", `"unnest"`)
		case word == "as" && strings.TrimPrefix(t.at(group.opener-1).word, "try_") == "cast":
			if name, found := t.typeAt(past); found && name.foreign && t.spell(name.past, ")") {
				t.overwrite(past, name.past, "", "x", "")
				past = name.past
			}
		case word == "collate":
			if past = t.collation(i); past > i+1 {
				i = past
				continue
			}
		default:
			past = t.disguiseAt(i)
		}
		t.operand, i = t.at(past-1).end, past
	}
}

// disguiseAt handles what starts at token i, and returns the index of the token after that.
func (t *translation) disguiseAt(i int) (past int) {
	first := t.list[i]
	switch {
	case first.kind == parameterToken, first.isString():
		return t.constant(i)
	case t.before(i) == ".":
		return i + 1
	}
	switch first.word {
	case "::":
		return t.cast(i)
	case "~", "~*", "!~", "!~*", "~~", "~~*", "!~~", "!~~*":
		t.operators[t.operand] = first.word
		t.overwrite(i, i+1, "=", " ", "")
	case "&":
		t.operators[t.operand] = first.word
		t.overwrite(i, i+1, "+", " ", "")
	case "not", "ilike":
		return t.ilike(i)
	case "operator":
		return t.qualifiedOperator(i)
	case "limit", "offset", "first", "next":
		return t.limit(i)
	default:
		if first.kind == wordToken {
			return t.name(i)
		}
	}
	return i + 1
}

// name handles the names of PostgreSQL's functions and types.
func (t *translation) name(i int) (past int) {
	around, inFrom := t.functionInFrom(i)
	switch {
	case t.spell(i, "pg_catalog", ".") && (t.spell(i+3, "(") || t.spell(i+2, "current_schema")):
		t.replace(i, i+2, "", "")
		return i + 2
	case t.spell(i, "current_schema", "(", ")"), t.spell(i, "current_database", "(", ")"):
		t.overwrite(i, i+3, "", "x", "")
		t.edit(t.span(i, i+3), strings.Replace(t.list[i].word, "database", "catalog", 1))
		return i + 3
	case inFrom:
		t.replace(i, i+1, "UNNEST", around[0])
	case t.spell(i-2, "extract", "(", "epoch", "from"):
		t.overwrite(i, i+1, "YEAR", " ", "")
	case t.spell(i, "array", "(", "select"):
		t.overwrite(i, i+2, "(", " ", "")
		t.open(i + 1)
		return i + 2
	case t.spell(i, "character", "varying"):
		t.overwrite(i, i+2, "", "x", "")
		return i + 2
	case types.ByName(t.list[i].word) != nil && (t.at(i+1).isString() || t.spell(i+2, "time", "zone")):
		return t.typedConstant(i)
	}
	return i + 1
}

// functionsInFrom holds what replaces the name of each, and its closing parenthesis.
var functionsInFrom = map[string][2]string{
	"generate_series": {"UNNEST(generate_series", "))"},
	"string_to_array": {"UNNEST(ARRAY[string_to_array", ")])"}, // which gives one row
}

// functionInFrom reports whether token i names a function that stands where a table does.
func (t *translation) functionInFrom(i int) (around [2]string, found bool) {
	around, found = functionsInFrom[t.at(i).word]
	before := t.before(i)
	return around, found && t.spell(i+1, "(") && (before == "join" || t.groups[len(t.groups)-1].clause == "from" && (before == "from" || before == ","))
}

// isReservedAlias reports whether token i is a keyword as a column's name, as in AS table.
func (t *translation) isReservedAlias(i int) bool {
	next := t.at(i + 1)
	return t.spell(i-1, "as") && t.list[i].kind == wordToken &&
		(next.kind == endToken || next.word == "," || next.word == ")" || next.word == "from") && isReserved(t.list[i].word)
}

// before returns the word before token i, or before its pg_catalog prefix.
func (t *translation) before(i int) string {
	if t.spell(i-2, "pg_catalog", ".") {
		i -= 2
	}
	return t.at(i - 1).word
}

// typedConstant handles interval '1 day' and timestamptz '...'.
func (t *translation) typedConstant(i int) (past int) {
	name, found := t.typeAt(i)
	if !found || !t.at(name.past).isString() || !name.foreign && name.past == i+1 ||
		name.known == types.Interval && isIntervalField(t.at(name.past+1).word) {
		return i + 1
	}
	t.overwrite(i, name.past+1, "'", " ", "'")
	t.edit(t.span(i, name.past+1), &slot{constant: t.value(name.past), as: name.known})
	return name.past + 1
}

// constant handles a parameter or a string, with the cast that follows it. It
// is then read as PostgreSQL reads that type: '{1,2}'::int[] is no cast in Trino.
func (t *translation) constant(i int) (past int) {
	s, past := &slot{}, i+1
	if name, found := t.typeAt(i + 2); t.spell(i+1, "::") && found && name.known != nil {
		if s.as = name.known; !name.sized {
			past = name.past
		}
	}
	switch first := t.list[i]; {
	case first.kind == parameterToken:
		s.parameter = t.parameter(i, s.as)
		if name, found := t.typeAt(i + 2); found && t.spell(i+1, "as") && t.spell(i-2, "cast", "(") {
			t.parameter(i, name.known)
		}
		t.overwrite(i, past, "", "0", "")
	case s.as == nil && (first.kind == stringToken || t.spell(i-1, "as") && strings.HasPrefix(t.text(i), "$$")):
		return past // Trino's own string, or the body of a routine
	default:
		s.constant = t.value(i)
		t.overwrite(i, past, "'", " ", "'")
	}
	t.edit(t.span(i, past), s)
	return past
}

// parameter returns the number of the parameter at token i, and notes its type if that is known.
func (t *translation) parameter(i int, as *types.Type) int {
	n, err := strconv.Atoi(t.text(i)[1:])
	if err != nil || n < 1 || n > MaxParameters {
		t.err = t.fail(t.list[i].start, sqlstate.UnknownParameter, "there is no parameter %.20s", t.text(i))
		return 0
	}
	t.parameters = append(t.parameters, make([]*types.Type, max(0, n-len(t.parameters)))...)
	if t.parameters[n-1] == nil {
		t.parameters[n-1] = as
	}
	return n
}

func (t *translation) cast(i int) (past int) {
	name, found := t.typeAt(i + 1)
	// Trino's own type::method(...)
	if !found || name.known == nil && name.sized && !slices.Contains([]string{"array", "map", "row"}, t.at(i+1).word) {
		return i + 1
	}
	t.casts[t.operand] = name
	t.overwrite(i, name.past, "[0", " ", "]")
	return name.past
}

func (t *translation) ilike(i int) (past int) {
	operator := "~~*"
	if t.spell(i, "not", "ilike") {
		operator, i = "!~~*", i+1
	}
	// Before anything else the word is a column's name.
	if next := t.at(i + 1); t.spell(i, "ilike") && next.kind != endToken && !slices.Contains([]string{",", ")", ".", "=", "from", "as"}, next.word) {
		t.operators[t.operand] = operator
		t.overwrite(i, i+1, "LIKE", " ", "")
	}
	return i + 1
}

// qualifiedOperator handles OPERATOR(pg_catalog.~).
func (t *translation) qualifiedOperator(i int) (past int) {
	if !t.spell(i+1, "(", "pg_catalog", ".") {
		return i + 1
	}
	past = t.pastParentheses(i + 1)
	switch symbol := t.span(i+4, max(i+5, past-1)).Text(t.Text); symbol {
	case "~", "~*", "!~", "!~*", "~~", "~~*", "!~~", "!~~*":
		t.operators[t.operand] = symbol
		t.overwrite(i, past, "=", " ", "")
	case "=", "<>", "<", "<=", ">", ">=", "||":
		t.replace(i, past, symbol, symbol)
	default:
		return i + 1
	}
	return past
}

// collation drops a COLLATE that asks for the order that Trino has anyway.
func (t *translation) collation(i int) (past int) {
	if past = i + 1; t.spell(past, "pg_catalog", ".") {
		past += 2
	}
	if !t.at(past).isName() || !slices.Contains([]string{"default", "C", "POSIX"}, t.value(past)) {
		return i + 1
	}
	t.replace(i, past+1, "", "")
	return past + 1
}

// limit handles the counts of LIMIT, OFFSET and FETCH. Trino wants OFFSET first, and plain digits.
func (t *translation) limit(i int) (past int) {
	if (t.spell(i, "first") || t.spell(i, "next")) && !t.spell(i-1, "fetch") {
		return i + 1
	}
	offset := t.count(i + 1)
	if offset == i+1 || !t.spell(i, "limit") || !t.spell(offset, "offset") {
		return offset
	}
	if past = t.count(offset + 1); past == offset+1 {
		return offset
	}
	if t.spell(past, "row") || t.spell(past, "rows") {
		past++
	}
	t.overwrite(offset, past, "", " ", "")
	t.edit(t.span(i, past), t.span(offset, past), " ", t.span(i, offset))
	return past
}

func (t *translation) count(i int) (past int) {
	switch first := t.at(i); {
	case first.kind == numberToken, first.word == "all":
		return i + 1
	case first.kind != parameterToken:
		return i
	}
	past = i + 1
	if name, found := t.typeAt(i + 2); found && t.spell(i+1, "::") {
		past = name.past
	}
	t.overwrite(i, past, "", "0", "1")
	t.edit(t.span(i, past), &slot{parameter: t.parameter(i, types.Int8), countOf: t.at(i - 1).word})
	return past
}

// overwrite puts head, as much filler as it takes, and tail in the place of some tokens.
func (t *translation) overwrite(first, past int, head, filler, tail string) {
	span := t.span(first, past)
	copy(t.standIn[span.Start:span.End], head+strings.Repeat(filler, span.End-span.Start-len(head)-len(tail))+tail)
}

// replace gives some tokens a stand-in, and other text in the result.
func (t *translation) replace(first, past int, standIn, text string) {
	t.overwrite(first, past, standIn, " ", "")
	t.edit(t.span(first, past), text)
}

func (t *translation) edit(span syntax.Span, parts ...any) {
	t.edits = append(t.edits, edit{span, parts})
}
