// Package fieldmask writes the SQL that masks fields inside a value, through
// rows, arrays, maps and JSON, and keeps the rest of it.
//
// Invariant: a row's fields are read by name. If the type has changed since it
// was looked up, the SQL fails or leaves a new field out, and never takes one field for another.
package fieldmask

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// Value stands for the field in a mask's SQL.
const Value = `"$field"`

// Field is a mask on what a path names. A step is a field of a row, or a key of a map or of
// a JSON object, in lower case and with * for any text. Arrays take no step.
type Field struct {
	Path []string
	SQL  string
	// Types are those that the mask fits, by their first words; nil means all.
	Types []string
}

// SQL returns the masked value of a column, and its type as SQL. Each path must fit; see Reached.
func SQL(column, columnType string, fields []Field) (sql, typ string) {
	w := &writer{}
	fields = slices.Clone(fields)
	for i := range fields {
		fields[i].SQL = w.hoist(fields[i].SQL)
	}
	sql, typ = w.value(column, parse(columnType, 0), fields)
	sql = "CAST(" + sql + " AS " + typ + ")"
	for i, subquery := range w.subqueries {
		sql = let(subqueryName(i), subquery, sql)
	}
	return sql, typ
}

type writer struct {
	names      int
	subqueries []string
}

func (w *writer) name() string {
	w.names++
	return `"$` + strconv.Itoa(w.names) + `"`
}

func subqueryName(i int) string { return `"$subquery` + strconv.Itoa(i) + `"` }

// let evaluates body with a name for a value.
func let(name, value, body string) string {
	return "transform(ARRAY[" + value + "], " + name + " -> " + body + ")[1]"
}

// hoist takes the subqueries out of a mask, since a lambda cannot have one. If one reads the field, the mask gives NULL.
func (w *writer) hoist(sql string) string {
	parsed, err := syntax.ParseExpression(sql)
	if err != nil {
		return "NULL"
	}
	var out strings.Builder
	done, possible := 0, true
	syntax.Inspect(parsed.Expr, func(n syntax.Node) bool {
		switch n := n.(type) {
		case *syntax.Subquery:
			text := n.Pos().Text(sql)
			if !slices.Contains(w.subqueries, text) && !strings.Contains(text, Value) {
				w.subqueries = append(w.subqueries, text)
			}
			possible = possible && !strings.Contains(text, Value)
			out.WriteString(sql[done:n.Pos().Start] + subqueryName(slices.Index(w.subqueries, text)))
			done = n.Pos().End
			return false
		case *syntax.Query:
			possible = false
		case *syntax.Dereference: // a mask that needs the column's full name
			possible = possible && schema.QuoteName(n.Field.Name) != Value
		}
		return true
	})
	if !possible {
		return "NULL"
	}
	return out.String() + sql[done:]
}

// after returns the masks whose first step matches a name, without that step.
func after(fields []Field, name string) (rest []Field) {
	for _, f := range fields {
		if schema.PartMatches(f.Path[0], name) {
			rest = append(rest, Field{f.Path[1:], f.SQL, f.Types})
		}
	}
	return rest
}

// ending returns the mask on the value itself, if there is one. Two that meet there give NULL.
func ending(fields []Field) (mask Field, found bool) {
	i := slices.IndexFunc(fields, func(f Field) bool { return len(f.Path) == 0 })
	if i < 0 {
		return mask, false
	}
	if slices.ContainsFunc(fields, func(f Field) bool { return f.SQL != fields[i].SQL }) {
		return Field{SQL: "NULL"}, true
	}
	return fields[i], true
}

func (f Field) on(value, base string) string {
	if f.Types != nil && !slices.Contains(f.Types, base) {
		return "NULL"
	}
	return strings.ReplaceAll(f.SQL, Value, value)
}

// value returns the SQL for a value under the masks that lead into it, and its type.
func (w *writer) value(sql string, t *sqlType, fields []Field) (string, string) {
	mask, ends := ending(fields)
	switch {
	case len(fields) == 0:
		return sql, t.spelt()
	case ends && mask.SQL == "NULL":
	case t.base == "array":
		item := w.name()
		masked, typ := w.value(item, t.item, fields)
		return "transform(" + sql + ", " + item + " -> " + masked + ")", "array(" + typ + ")"
	case t.base == "json":
		return w.json(sql, fields), "json"
	case ends && t.base == "char": // without its padding, as for a column
		return "TRY_CAST(" + mask.on("rtrim(CAST("+sql+" AS varchar))", t.base) + " AS varchar)", "varchar"
	case ends && t.base == "varchar": // a mask can be longer than the values
		return "TRY_CAST(" + mask.on(sql, t.base) + " AS varchar)", "varchar"
	case ends:
		return "TRY_CAST(" + mask.on(sql, t.base) + " AS " + t.spelt() + ")", t.spelt()
	case t.mayHoldJSON():
		return w.jsonText(sql, fields), "varchar"
	case t.base == "map":
		return w.entries(sql, t, fields)
	case t.base == "row":
		return w.row(sql, t, fields)
	}
	return "CAST(NULL AS " + t.spelt() + ")", t.spelt()
}

func (w *writer) row(sql string, t *sqlType, fields []Field) (string, string) {
	values, types := make([]string, len(t.fields)), make([]string, len(t.fields))
	for i, f := range t.fields {
		name := schema.QuoteName(f.name)
		values[i], types[i] = w.value(sql+"."+name, f.sqlType, after(fields, syntax.Fold(f.name)))
		types[i] = name + " " + types[i]
	}
	typ := "row(" + strings.Join(types, ", ") + ")"
	return "IF(" + sql + " IS NOT NULL, CAST(ROW(" + strings.Join(values, ", ") + ") AS " + typ + "))", typ
}

func (w *writer) entries(sql string, t *sqlType, fields []Field) (string, string) {
	var typ string
	body := w.byKey(fields, func(value string, rest []Field) string {
		masked, own := w.value(value, t.item, rest)
		if len(rest) > 0 {
			typ = own
		}
		return masked
	})
	if typ != t.item.spelt() { // each key's text may have grown
		typ = boundedText.ReplaceAllString(t.item.spelt(), "${1}varchar")
	}
	return "transform_values(" + sql + ", " + body + ")", "map(" + t.key.spelt() + ", " + typ + ")"
}

var boundedText = regexp.MustCompile(`(^|[ (])(?:var)?char\(\d+\)`)

// byKey returns the lambda that masks the values of a map by their keys. Where
// the steps of two paths match one key, and are not the same, its value is NULL.
func (w *writer) byKey(fields []Field, mask func(value string, rest []Field) string) string {
	key, value := w.name(), w.name()
	var steps, tests []string
	for _, f := range fields {
		if step := f.Path[0]; !slices.Contains(steps, step) {
			steps, tests = append(steps, step), append(tests, keyMatches(key, step))
		}
	}
	cases := ""
	if len(steps) > 1 && slices.ContainsFunc(steps, func(step string) bool { return strings.Contains(step, "*") }) {
		cases = " WHEN IF(" + strings.Join(tests, ", 1, 0) + IF(") + ", 1, 0) > 1 THEN NULL"
	}
	for i, step := range steps {
		own := slices.DeleteFunc(slices.Clone(fields), func(f Field) bool { return f.Path[0] != step })
		cases += " WHEN " + tests[i] + " THEN " + mask(value, after(own, step))
	}
	return "(" + key + ", " + value + ") -> CASE" + cases + " ELSE " + value + " END"
}

var likePattern = strings.NewReplacer(`\`, `\\`, "%", `\%`, "_", `\_`, "*", "%", "ς", "σ", "\u0307", "")

// keyMatches returns the test of a key against a step. A key of the type char is padded. Trino
// folds a name to a final sigma and keeps the dot of İ, and its function lower does neither.
func keyMatches(key, step string) string {
	text := "lower(CAST(" + key + " AS varchar))"
	if !syntax.IsASCII(step) {
		text = "translate(" + text + ", 'ς\u0307', 'σ')"
	}
	like := " LIKE " + schema.QuoteText(likePattern.Replace(step)) + ` ESCAPE '\'`
	return "(" + text + like + " OR rtrim(" + text + ")" + like + ")"
}

// spelt returns the type as SQL.
func (t *sqlType) spelt() string {
	switch t.base {
	case "array":
		return "array(" + t.item.spelt() + ")"
	case "map":
		return "map(" + t.key.spelt() + ", " + t.item.spelt() + ")"
	case "row":
		fields := make([]string, len(t.fields))
		for i, f := range t.fields {
			fields[i] = schema.QuoteName(f.name) + " " + f.spelt()
		}
		return "row(" + strings.Join(fields, ", ") + ")"
	}
	return t.text
}
