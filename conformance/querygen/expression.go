package querygen

import (
	"regexp"
	"slices"
	"strings"
)

// kind is a type together with what is known of its visible values. Any value may be NULL.
type kind string

const (
	small    kind = "small"    // an integer from 1 to 12
	integer  kind = "integer"  // any integer far from overflow
	price    kind = "price"    // a decimal below 10
	digits   kind = "digits"   // the text of a small
	card     kind = "card"     // stars, then digits
	text     kind = "text"     // any text
	birthday kind = "birthday" // a first of January
	date     kind = "date"     // a date of our time
	list     kind = "list"     // an array of three smalls
	record   kind = "record"   // a row of a small and its digits
	boolean  kind = "boolean"
)

// longFraction leaves a decimal that is compared with it one digit before the point.
const longFraction = "0.1234567890123456789012345678901234567"

// forms are the ways to write a value of one kind. In them, {kind} stands for
// any expression of that kind and {=kind} for a constant.
type forms struct {
	constants []string
	// plain forms give a gateway no reason for a barrier, but for the casts that
	// Trino adds between one column's type and another's.
	plain []string
	// risky forms hold on every visible value and fail on some hidden ones.
	risky []string
}

var grammar = map[kind]forms{
	small: {
		constants: []string{"1", "2", "3", "5", "7", "BIGINT '4'"},
		plain:     []string{"{record}.level", "coalesce({small}, {=small})", "IF({boolean}, {small}, {small})"},
		risky: []string{
			"CAST({digits} AS integer)", "CAST({small} AS tinyint)", "abs({small})", "(-(-{small}))", "{list}[3]",
			"CASE WHEN {small} BETWEEN 1 AND 12 THEN 2 WHEN {small} NOT BETWEEN 1 AND 12 THEN 1 / 0 END",
			"IF({small} = 0, fail('hidden zero'), {small})", "CAST(from_base({digits}, 16) % 9 + 1 AS integer)",
		},
	},
	integer: {
		constants: []string{"0", "2", "3"},
		plain:     []string{"{small}", "{small}", "length({text})", "cardinality({list})", "year({birthday})", "nullif({small}, {=small})"},
		risky: []string{
			"(100 / {small})", "(17 % {small})", "({small} * 100000000 % 7)", "({integer} + {small})", "({small} + 2147483000 - 2147483000)",
			"CAST(replace({card}, '*') AS integer)", "(10 / (month({birthday}) - 2))", "CAST(CAST({price} AS decimal(3,2)) AS integer)",
			"reduce({list}, 0, (sum, x) -> sum + 12 / x, sum -> sum)", "TRY(100 / ({small} - 3))", "TRY_CAST({text} AS integer)",
			"element_at({list}, {small})",
		},
	},
	price: {
		constants: []string{"1.25", "2.50", longFraction},
		plain:     []string{"coalesce({price}, {=price})", "CASE WHEN {boolean} THEN {price} ELSE {=price} END"},
		risky:     []string{"CAST({price} AS decimal(3,2))", "(7.50 / CAST({small} AS decimal(2,0)))", "greatest({price}, " + longFraction + ")"},
	},
	digits: {
		constants: []string{"'1'", "'2'", "'4'"},
		plain:     []string{"{record}.label", "coalesce({digits}, {=digits})"},
		risky:     []string{"CAST({small} AS varchar(2))", "json_format(json_parse({digits}))"},
	},
	card: {constants: []string{"'****1001'", "'****1002'"}},
	text: {
		constants: []string{"'EU'", "'UK'", "'US'", "'hidden'", "'3'"},
		plain:     []string{"{digits}", "{card}", "upper({text})", "substr({card}, 1, 6)", "({digits} || {text})"},
		risky:     []string{"split_part({text}, '@', {small})", "chr(64 + {small})", "lpad({text}, {small}, '.')", "to_base(255, {small} + 1)"},
	},
	birthday: {constants: []string{"DATE '1981-01-01'", "DATE '1983-01-01'"}},
	date: {
		constants: []string{"DATE '2024-03-01'", "DATE '2024-07-19'", "DATE '1982-02-02'"},
		plain:     []string{"{birthday}"},
		risky:     []string{"CAST('2024-03-' || {digits} AS date)", "date_add('year', {small}, {date})", "date(date_parse({digits}, '%c'))"},
	},
	list: {
		constants: []string{"ARRAY[1, 2, 2]"},
		plain:     []string{"reverse({list})"},
		risky: []string{
			"transform({list}, x -> 12 / x)", "transform({list}, qty -> 12 / qty)", // the second hides a column
			"zip_with({list}, {list}, (card, b) -> least(card, 12 / b))",
		},
	},
	record: {constants: []string{"CAST(ROW(2, '2') AS row(level integer, label varchar))"}},
	boolean: {
		constants: []string{"true"},
		plain: []string{
			"({small} > {=small})", "({small} <= 8)", "({small} <> {=small})", "({small} >= {small})", "({integer} > {=integer})",
			"({small} IN (1, 2, 3, 4, {=small}))", "({small} NOT BETWEEN 4 AND {=small})", "({small} IS NULL OR {small} < 9)", "({text} IS NOT NULL)",
			"({small} IS DISTINCT FROM {=small})", "({price} >= {=price})", "({price} <= {price})", "({digits} < '4')",
			"({text} <> {=text})", "({text} NOT LIKE 'E%')", "({card} LIKE '*%')", "({card} < '1')", "({card} = {=card})", "({card} NOT LIKE 'h%')",
			"({birthday} <> {=birthday})", "({birthday} <= {=birthday})", "({date} <= {=date})",
			"({small} * 1.5 - {small} < 3)", "({small} % 3 <> 1)", "(lower({text}) <> 'eu')", "(extract(MONTH FROM {date}) < 4 + 2)",
			"(CAST({price} AS double) / {small} < 1.01)", "(CAST({small} AS varchar) <> {digits})", "(abs(-{price}) > 1)",
			"(date_trunc('year', {date}) <= {=date})", "(date_trunc('month', CAST({date} AS timestamp)) < {date})", "(date_format({date}, '%Y') > '1990')",
			"({date} BETWEEN {=date} AND now())", "({date} <> TIMESTAMP '2024-03-31 03:00:00 Europe/Paris')", "(date_diff('day', {date}, {=date}) < 40)",
			// These need a barrier.
			"({date} < date_add('day', 30, {=date}))", "({small} IN (2, CAST('3' AS integer), 5 * 1 / 1))", "({text} <> concat({=text}, ''))",
			"({small} + 1 > {small})", "({small} BETWEEN {small} - 4 AND 3 + {small})", "({date} < {date} + INTERVAL '30' DAY)", "({date} - INTERVAL '60' DAY <= {date})",
			"({boolean} OR {boolean})", "({boolean} AND {boolean})", "(NOT {boolean} OR {boolean})",
		},
		risky: []string{
			// Only the cast that Trino adds can fail in these.
			"({price} IN (1.25, 2.50, 5.00, " + longFraction + "))", "({price} BETWEEN " + longFraction + " AND 6.0)",
			"({small} NOT IN (3, 0.123456789012345678901234567890123456))", "(ROW({price}, 1) <> ROW(" + longFraction + ", 1))",
			"({date} NOT IN (TIMESTAMP '2024-01-19 00:00:00', TIMESTAMP '2024-02-06 10:00:00'))",
			"(CASE {price} WHEN " + longFraction + " THEN false ELSE true END)",

			"('2' NOT LIKE {digits} ESCAPE '!')", "regexp_like('1234', {digits})", "any_match({list}, x -> 12 / x > {small})",
			"(100 / {small} > 12)", "(CAST({digits} AS integer) < 5)", "({small} * 100000000 > 200000000)", "({list}[2] > 1)",
			"(CASE WHEN {price} > 9.9 THEN CAST('hidden' AS boolean) ELSE true END)", "(CAST(substr({card}, 5) AS integer) > 1000)",
			"(10 / (day({birthday}) - 2) < 0)", "({integer} > {=integer})", "({text} >= {text})", "({date} <> {=date})",
		},
	},
}

// failures are predicates that fail on visible rows, each with one message
// whichever row it meets first.
var failures = []struct{ form, message string }{
	{"(100 / ({small} - 3) > 0)", "Division by zero"},
	{"(CAST(IF({small} = 2, 'two', '1') AS integer) = 1)", "Cannot cast 'two' to INT"},
	{"(1 / 0 = 1)", "Division by zero"},
	{"({small} = 0 AND 1 / 0 = 1)", "Division by zero"},
	{"({small} = 0 AND {small} > coalesce(1 / 0, 2))", "Division by zero"},
	{"({digits} LIKE 'hidden%' AND {date} BETWEEN CAST('never' AS date) AND now())", "never"},
	{"({digits} LIKE 'hidden%' AND IF(true, 1 / 0, {small}) = 1)", "Division by zero"},
	{"({small} IS NULL OR {small} IN (1, 2, CAST('three' AS integer)))", "Cannot cast 'three' to INT"},
	{"({price} < 9.9 OR fail('planted'))", "planted"},
	{"({text} <> 'US' OR {text} LIKE 'a!b' ESCAPE '!')", "Escape character must be followed by"},
}

var placeholder = regexp.MustCompile(`\{[^}]*\}`)

// scope holds the columns that an expression may name, as it must write them.
type scope []column

func (s scope) of(k kind) scope {
	return slices.DeleteFunc(slices.Clone(s), func(c column) bool { return c.kind != k })
}

// supplies reports whether a form can be filled with columns rather than constants.
func (s scope) supplies(form string) bool {
	return !slices.ContainsFunc(placeholder.FindAllString(form, -1), func(hole string) bool {
		k := kind(strings.Trim(hole, "{}"))
		return k[0] != '=' && k != integer && k != boolean && k != text && len(s.of(k)) == 0
	})
}

// expression returns a value of the given kind, nested at most depth deep.
func (g *generator) expression(k kind, s scope, depth int) string {
	columns := s.of(k)
	usable := func(all []string) []string {
		return slices.DeleteFunc(slices.Clone(all), func(form string) bool { return !s.supplies(form) })
	}
	if risky := usable(grammar[k].risky); depth > 0 && g.risks > 0 && len(risky) > 0 && g.chance(riskChance[k == boolean]) {
		g.risks--
		return g.fill(pick(g, risky), s, depth-1)
	}
	derived := len(columns) == 0 || k == boolean // a bare boolean column makes a dull predicate
	if plain := usable(grammar[k].plain); len(plain) > 0 && (derived && depth >= 0 || depth > 0 && g.chance(15)) {
		return g.fill(pick(g, plain), s, depth-1)
	}
	if len(columns) > 0 {
		return pick(g, columns).name
	}
	return pick(g, grammar[k].constants)
}

// riskChance favours predicates, as it is those that Trino moves below a filter.
var riskChance = map[bool]int{true: 55, false: 25}

func (g *generator) fill(form string, s scope, depth int) string {
	return placeholder.ReplaceAllStringFunc(form, func(hole string) string {
		name, constant := strings.CutPrefix(strings.Trim(hole, "{}"), "=")
		if constant {
			return pick(g, grammar[kind(name)].constants)
		}
		return g.expression(kind(name), s, depth)
	})
}
