package catalog

import (
	"maps"
	"regexp"
	regexpsyntax "regexp/syntax"
	"slices"
	"strings"
	"unicode/utf8"

	"sluice/internal/failure"
	"sluice/internal/protocol/postgres/sqlstate"
	"sluice/internal/protocol/postgres/types"
	"sluice/internal/syntax"
)

type function struct {
	typ         *types.Type // nil for that of its arguments
	least, most int         // arguments
	// apply is nil in a function that tools call only on rows of tables that are empty here.
	apply    func(r *run, a []any) any
	lenient  bool // it is applied to nulls too
	postgres bool // it is about the server, so a query that calls it is not for Trino
}

const many = 100

var functions = map[string]function{}

func init() {
	maps.Copy(functions, generalFunctions)
	for name, f := range serverFunctions {
		f.postgres = !strings.HasPrefix(name, "current_") || name == "current_setting" || name == "current_schemas"
		functions[name] = f
	}
}

var errUnknownFunction = failure.Code{Name: "FUNCTION_NOT_FOUND", Type: failure.UserError}

func (c *compiler) call(n *syntax.FunctionCall, s *scope) expr {
	name := n.Name.String()
	if _, isAggregate := aggregates[name]; isAggregate || n.Window != nil {
		return c.overRows(n, s)
	}
	if n.Distinct || n.Star || n.Filter != nil || n.OrderBy != nil {
		c.unsupported(n)
	}
	if name == "pg_array" && len(n.Args) == 1 { // which is how package dialect writes ARRAY(query)
		if subquery, ok := n.Args[0].(*syntax.Subquery); ok {
			typ, list := c.oneColumn(subquery.Query, s)
			return expr{arrayOf(typ), func(f *frame) any { return f.run.made(list(f)) }}
		}
	}
	arguments := c.exprs(n.Args, s)
	if name == "contains" && len(arguments) == 2 {
		c.expect(arrayOf(arguments[1].typ), n.Args[0])
	}
	return c.function(n, name, arguments)
}

func (c *compiler) function(at syntax.Node, name string, arguments []expr) expr {
	f, found := functions[name]
	if !found || len(arguments) < f.least || len(arguments) > f.most {
		c.fail(at, errUnknownFunction, "the gateway's pg_catalog has no function %.100s that takes %d arguments", name, len(arguments))
	}
	if f.typ == nil {
		if f.typ = commonType(arguments); name == "unnest" {
			f.typ = elementOf(f.typ)
		}
	}
	return expr{f.typ, func(in *frame) any {
		values := evalAll(arguments, in)
		switch {
		case !f.lenient && slices.ContainsFunc(values, func(v any) bool { return v == nil }):
			return nil
		case f.apply == nil:
			c.unsupported(at)
		}
		return in.run.made(f.apply(in.run, values))
	}}
}

func onText(change func(string) string) function {
	return function{typ: types.Text, least: 1, most: 1, apply: func(_ *run, a []any) any { return change(text(a[0])) }}
}

var generalFunctions = map[string]function{
	"coalesce": {least: 1, most: many, lenient: true, apply: func(_ *run, a []any) any {
		return append(slices.DeleteFunc(a, func(v any) bool { return v == nil }), nil)[0]
	}},
	"nullif": {least: 2, most: 2, lenient: true, apply: func(_ *run, a []any) any {
		if compare(a[0], a[1]) == 0 {
			return nil
		}
		return a[0]
	}},
	"lower": onText(strings.ToLower), "upper": onText(strings.ToUpper),
	"trim": {typ: types.Text, least: 1, most: 2, apply: func(_ *run, a []any) any { // ([characters FROM] text)
		return strings.Trim(text(a[len(a)-1]), text(append([]any{" "}, a...)[len(a)-1]))
	}},
	"length": {typ: types.Int4, least: 1, most: 1, apply: func(_ *run, a []any) any {
		return int64(utf8.RuneCountInString(text(a[0])))
	}},
	"concat": {typ: types.Text, least: 1, most: many, lenient: true, apply: func(r *run, a []any) any { return r.join(a, "") }},
	"replace": {typ: types.Text, least: 3, most: 3, apply: func(r *run, a []any) any {
		if text(a[1]) == "" {
			return a[0]
		}
		r.keep(strings.Count(text(a[0]), text(a[1])) * len(text(a[2])))
		return strings.ReplaceAll(text(a[0]), text(a[1]), text(a[2]))
	}},
	"format":          {typ: types.Text, least: 1, most: many, lenient: true, apply: format},
	"string_to_array": {typ: types.Text.Array, least: 2, most: 2, lenient: true, postgres: true, apply: stringToArray},
	"substring":       substring, "substr": substring,
	"regexp_like": {typ: types.Bool, least: 2, most: 2, apply: func(r *run, a []any) any {
		return r.matches(text(a[0]), text(a[1]))
	}},
	"bitwise_and": {least: 2, most: 2, apply: func(_ *run, a []any) any { return integer(a[0]) & integer(a[1]) }},
	"contains": {typ: types.Bool, least: 2, most: 2, lenient: true, apply: func(_ *run, a []any) any {
		if a[0] == nil {
			return nil
		}
		return contains(array(a[0]), a[1])
	}},
	"array_to_string": {typ: types.Text, least: 2, most: 2, apply: func(r *run, a []any) any { return r.join(array(a[0]), text(a[1])) }},
	"array_length":    arrayLength, "array_upper": arrayLength,
	"array_lower": {typ: types.Int4, least: 2, most: 2, apply: func(r *run, a []any) any {
		if arrayLength.apply(r, a) == nil {
			return nil
		}
		return int64(1)
	}},
	"generate_series": {typ: types.Int4.Array, least: 2, most: 2, apply: func(r *run, a []any) any {
		series := []any{}
		for n := integer(a[0]); n <= integer(a[1]); n++ {
			r.keep(rowBytes)
			series = append(series, n)
		}
		return series
	}},
	"unnest":                             {least: 1, most: 1},
	"generate_subscripts":                {typ: types.Int4, least: 2, most: 2},
	"information_schema._pg_expandarray": {typ: types.Text, least: 1, most: 1},
	"json_build_object":                  {typ: types.JSON, most: many, lenient: true},
}

var substring = function{typ: types.Text, least: 2, most: 3, apply: func(_ *run, a []any) any {
	letters := []rune(text(a[0]))
	clamp := func(n int64) int64 { return min(max(n, 0), int64(len(letters))) }
	from, to := integer(a[1])-1, int64(len(letters))
	if len(a) == 3 {
		to = from + integer(a[2])
	}
	return string(letters[clamp(from):max(clamp(from), clamp(to))])
}}

var arrayLength = function{typ: types.Int4, least: 2, most: 2, apply: func(_ *run, a []any) any {
	if n := len(array(a[0])); n > 0 && integer(a[1]) == 1 {
		return int64(n)
	}
	return nil
}}

// join leaves out nulls.
func (r *run) join(values []any, separator string) string {
	var parts []string
	for _, value := range values {
		if value != nil {
			r.keep(sizeOf(value) + len(separator))
			parts = append(parts, text(value))
		}
	}
	return strings.Join(parts, separator)
}

// A match cannot be interrupted, so both of its sides are limited.
const (
	maxPatternSize  = 2000 // in bytes, and in instructions once compiled
	maxMatchedBytes = 16 << 10
	keptPatterns    = 100
)

func (r *run) matches(value, pattern string) bool {
	r.step()
	if len(value) > maxMatchedBytes {
		raise(sqlstate.LimitExceeded, "a query on pg_catalog may match a pattern against at most %d bytes", maxMatchedBytes)
	}
	if r.patterns[pattern] == nil {
		if len(r.patterns) == keptPatterns {
			clear(r.patterns)
		}
		r.patterns[pattern] = compilePattern(pattern)
	}
	return r.patterns[pattern].MatchString(value)
}

func compilePattern(pattern string) *regexp.Regexp {
	size := len(pattern)
	if size <= maxPatternSize {
		parsed, err := regexpsyntax.Parse(pattern, regexpsyntax.Perl)
		if err != nil {
			raise(sqlstate.InvalidRegexp, "invalid regular expression: %.100q", pattern)
		}
		program, err := regexpsyntax.Compile(parsed.Simplify())
		check(err)
		size = len(program.Inst)
	}
	if size > maxPatternSize {
		raise(sqlstate.LimitExceeded, "the pattern is too large for a query on pg_catalog: %.100q", pattern)
	}
	compiled, err := regexp.Compile("(?s)" + pattern)
	check(err)
	return compiled
}

func likeAsRegexp(like, escape string) string {
	var source strings.Builder
	escaped := false
	for _, r := range like {
		switch letter := string(r); {
		case !escaped && letter == escape:
			escaped = true
		case !escaped && r == '%':
			source.WriteString(".*")
		case !escaped && r == '_':
			source.WriteString(".")
		default:
			escaped = false
			source.WriteString(regexp.QuoteMeta(letter))
		}
	}
	if escaped {
		raise(sqlstate.InvalidEscape, "LIKE pattern must not end with escape character")
	}
	return "^" + source.String() + "$"
}
