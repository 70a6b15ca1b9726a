package governance

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// condition is a filter given as a column, an operator and a value.
type condition struct {
	Field    string `json:"field"`
	Operator string `json:"operator"`
	Value    any    `json:"value"`
	// SQL has the condition for each family of types that both the values and the
	// operator fit, in pieces to be joined by the column's type.
	SQL map[family][]string `json:"sql"`
	// Guess is the family to use if the column's type is not known.
	Guess family `json:"guess"`
}

// operator is one way to compare.
type operator struct {
	sql, name string
	values    int // how many it takes, or anyNumber
	families  []family
}

const anyNumber = -1

var (
	ordered     = []family{number, date, timeOfDay, zonedTime, timestamp, zonedTimestamp}
	allFamilies = slices.Concat(ordered, []family{text, other, boolean})
	operators   = []operator{
		{"=", "eq", 1, allFamilies},
		{"!=", "ne", 1, slices.Concat(ordered, []family{text, other})},
		{"<", "lt", 1, ordered},
		{"<=", "le", 1, ordered},
		{">", "gt", 1, ordered},
		{">=", "ge", 1, ordered},
		{"BETWEEN", "between", 2, ordered},
		{"IN", "in", anyNumber, []family{text, number}},
		{"NOT IN", "not_in", anyNumber, []family{text, number}},
		{"LIKE", "like", 1, []family{text}},
		{"IS NULL", "is_null", 0, allFamilies},
		{"IS NOT NULL", "not_null", 0, allFamilies},
	}
)

// write returns the comparison. Only a type without a literal of its own, such
// as uuid, needs a cast, and so more than one piece.
func (op *operator) write(column string, f family, literals []string) []string {
	start := schema.QuoteName(column) + " " + op.sql
	switch {
	case op.values == 0:
		return []string{start}
	case op.values == anyNumber:
		return []string{start + " (" + strings.Join(literals, ", ") + ")"}
	case f == other:
		return []string{start + " CAST(" + literals[0] + " AS ", ")"}
	}
	return []string{start + " " + strings.Join(literals, " AND ")}
}

func (p place) operator(word string) *operator {
	word = strings.NewReplacer("<>", "!=", "==", "=").Replace(strings.Join(strings.Fields(word), " "))
	if word == "" {
		p.fail(`"op" is required here; put a symbol in quotes, as in op: "!="`)
		return nil
	}
	known := make([]string, len(operators))
	for i, op := range operators {
		if strings.EqualFold(word, op.sql) || strings.EqualFold(word, op.name) {
			return &op
		}
		known[i] = op.sql
	}
	p.oneOf("operator", word, known)
	return nil
}

// condition reads a structured filter. It returns nil after reporting a mistake.
func (p place) condition(rule FilterRule) *condition {
	field := p.in("column").columnName(rule.Column)
	op := p.in("op").operator(rule.Op)
	if op == nil {
		return nil
	}
	values, ok := p.in("value").values(rule.Value, op)
	if !ok || field == "" {
		return nil
	}
	c := &condition{Field: field, Operator: op.name, SQL: map[family][]string{}}
	if op.values == 1 {
		c.Value = values[0]
	} else if op.values != 0 {
		c.Value = values
	}
	for _, f := range op.families {
		if literals, fit := f.literals(values); fit {
			c.SQL[f] = op.write(field, f, literals)
		}
	}
	for _, f := range slices.Concat(writtenAs(values), op.families) {
		if _, fit := c.SQL[f]; fit {
			c.Guess = f
			return c
		}
	}
	p.in("value").fail(`%s compares numbers, dates (2027-06-10) and times (2027-06-10 14:30:00); for anything else, write SQL under "where"`, op.sql)
	return nil
}

func (p place) columnName(name string) string {
	name = strings.TrimSpace(name)
	if match := quotedPart.FindStringSubmatch(name); match != nil && match[0] == name {
		return syntax.Fold(strings.ReplaceAll(match[1], `""`, `"`))
	}
	if name == "" || strings.ContainsAny(name, `.*"`) {
		p.fail(`this takes the plain name of one column, not %q; to filter on a field of a row, write SQL under "where"`, name)
		return ""
	}
	return syntax.Fold(name)
}

// values returns the list that value stands for, if op takes that many.
func (p place) values(value any, op *operator) (values []any, ok bool) {
	values, isList := value.([]any)
	if !isList && value != nil {
		values = []any{value}
	}
	switch {
	case op.values == 0 && len(values) > 0:
		p.fail("%s takes no value", op.sql)
	case op.values != 0 && len(values) == 0:
		p.fail("%s needs a value; to test for NULL use IS NULL, and put the word in quotes if it is text", op.sql)
	case op.values == 1 && len(values) > 1:
		p.fail("%s takes one value; IN takes a list", op.sql)
	case op.values == 2 && len(values) != 2:
		p.fail("%s takes a list of two values", op.sql)
	default:
		ok = true
	}
	for _, v := range values {
		switch v := v.(type) {
		case nil, []any:
			p.fail("a value in this list is NULL or a list; put it in quotes if it is text")
			ok = false
		case string:
			if strings.HasPrefix(strings.ToLower(v), "claim(") {
				p.warn(`this value is compared as the text %q; to use the token's claim, write SQL under "where"`, v)
			}
		}
	}
	return values, ok
}

// writtenAs returns the family that YAML's spelling of the values suggests.
func writtenAs(values []any) []family {
	if len(values) > 0 {
		switch values[0].(type) {
		case json.Number:
			return []family{number, text}
		case bool:
			return []family{boolean, text}
		}
	}
	return []family{text}
}

func (f family) literals(values []any) (literals []string, fit bool) {
	literals = make([]string, len(values))
	for i, value := range values {
		if literals[i] = f.literal(fmt.Sprint(value)); literals[i] == "" {
			return nil, false
		}
	}
	return literals, true
}

var (
	integerText = regexp.MustCompile(`^-?[0-9]+$`)
	numberText  = regexp.MustCompile(`^-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?$`)
	clockText   = regexp.MustCompile(`^([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9](\.[0-9]{1,12})?)?$`)
)

// literal returns value as a SQL literal of the family, or "" if it is not
// one. Times are in UTC, whatever policy.time_zone says.
func (f family) literal(value string) string {
	switch f {
	case text, other:
		return schema.QuoteText(value)
	case number:
		if _, err := strconv.ParseInt(value, 10, 64); err != nil && integerText.MatchString(value) {
			return "DECIMAL '" + value + "'"
		}
		return numberText.FindString(value)
	case boolean:
		if value = strings.ToLower(value); value == "true" || value == "false" {
			return value
		}
	case timeOfDay, zonedTime:
		if clockText.MatchString(value) {
			return "TIME '" + value + zoneOf[f] + "'"
		}
	case date:
		if moment, wholeDay, ok := parseMoment(value); ok && wholeDay {
			return "DATE '" + moment.Format(time.DateOnly) + "'"
		}
	case timestamp, zonedTimestamp:
		if moment, _, ok := parseMoment(value); ok {
			return "TIMESTAMP '" + moment.Format("2006-01-02 15:04:05.999999999") + zoneOf[f] + "'"
		}
	}
	return ""
}

var zoneOf = map[family]string{zonedTime: "+00:00", zonedTimestamp: " UTC"}

var momentText = regexp.MustCompile(`^([0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2})(?:[T ] *([0-9:.]+) *(Z|UTC|[-+][0-9]{2}:?[0-9]{2})?)?$`)

var dashes = strings.NewReplacer("/", "-", ".", "-")

// parseMoment reads a year-first date, or a date and time, which is in UTC unless it
// has an offset. Day-first and month-first dates are not guessed at.
func parseMoment(value string) (moment time.Time, wholeDay, ok bool) {
	match := momentText.FindStringSubmatch(strings.ToUpper(strings.TrimSpace(value)))
	if match == nil {
		return time.Time{}, false, false
	}
	day, clock, zone := dashes.Replace(match[1]), match[2], strings.ReplaceAll(match[3], ":", "")
	if wholeDay = clock == ""; wholeDay {
		clock = "00:00"
	}
	if strings.Count(clock, ":") == 1 {
		clock += ":00"
	}
	if zone == "" || zone == "UTC" {
		zone = "Z"
	}
	moment, err := time.Parse("2006-1-2 15:04:05Z0700", day+" "+clock+zone)
	return moment.UTC(), wholeDay, err == nil
}

// Operators returns those that a filter may use on a column of that type.
func Operators(columnType string) (fitting []string) {
	for _, op := range operators {
		if slices.Contains(op.families, familyOf(columnType)) {
			fitting = append(fitting, op.sql)
		}
	}
	return fitting
}

// on returns the condition of a filter by tag for one column, which is written as sql.
func (c *condition) on(column, sql string) *condition {
	own := *c
	own.Field, own.SQL = column, map[family][]string{}
	for f, pieces := range c.SQL {
		own.SQL[f] = append([]string{sql + strings.TrimPrefix(pieces[0], schema.QuoteName(c.Field))}, pieces[1:]...)
	}
	return &own
}
