package resolve

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"sluice/internal/schema"
	"sluice/internal/syntax"
	"sluice/internal/testbed"
)

// extremes has, for each type, the values on which an operation is likeliest to fail.
var extremes = [][]string{
	{"tinyint", "-128", "127", "0", "-1"},
	{"integer", "-2147483648", "2147483647", "0", "-1"},
	{"bigint", "-9223372036854775808", "9223372036854775807", "0", "-1"},
	{"decimal(7,2)", "-99999.99", "99999.99", "0", "0.01"},
	{"decimal(18,0)", "-" + nines(18), nines(18), "0", "-1"},
	{"decimal(19,18)", "-9." + nines(18), "9." + nines(18), "0", "-1"},
	{"decimal(38,0)", "-" + nines(38), nines(38), "0", "-1"},
	{"real", "-3.4e38", "Infinity", "0", "NaN"},
	{"double", "-1.7e308", "Infinity", "0", "NaN"},
	{"varchar", "", " İß😀\x00 ", "x", "2024-13-01"},
	{"char(3)", "", "İß😀", "x", " "},
	{"date", "-5877641-06-23", "5881580-07-11", "1970-01-01", "0000-01-01"},
	{"timestamp(12)", "-290307-01-01 00:00:00", "294246-12-31 23:59:59.999999999999", "1970-01-01", "0000-01-01"},
	{"timestamp(3) with time zone", "-69386-01-01 00:00:00 +14:00", "73325-12-31 23:59:59.999 Europe/Paris", "1970-01-01 UTC", "0000-01-01 UTC"},
	{"boolean", "true", "false", "true", "false"},
}

func nines(n int) string { return strings.Repeat("9", n) }

var (
	constants = []string{"0", "-1", "3", "999999999", "2147483647", "0.5", "NULL", "DATE '9999-12-31'", "INTERVAL '30000' YEAR"}

	// In a form, @ stands for each column and constant in turn, and so does #.
	scalarForms = []string{
		"@ + #", "@ - #", "@ * #", "@ / #", "@ % #", "@ || #", "@ < #", "coalesce(@, #)", "nullif(@, #)", "substr(@, #)",
		"-(@)", "abs(@)", "if(@ IS NULL, 1, @)", "CASE WHEN @ IS NULL THEN 0.5 ELSE @ END", "CASE @ WHEN 0.5 THEN 1 END",
		"lower(@)", "upper(@)", "trim(@)", "trim(LEADING 'x' FROM @)", "ltrim(@)", "rtrim(@)", "length(@)", "substring(@ FROM 2 FOR 999999999)",
		"date(@)", "year(@)", "quarter(@)", "month(@)", "week(@)", "day(@)", "day_of_month(@)", "day_of_week(@)", "day_of_year(@)",
		"extract(WEEK FROM @)", "extract(HOUR FROM @)",
		"CAST(@ AS varchar)", "CAST(@ AS varchar(3))", "CAST(@ AS integer)", "CAST(@ AS bigint)", "CAST(@ AS decimal(10))", "CAST(@ AS decimal(38, 19))",
		"CAST(@ AS real)", "CAST(@ AS double precision)", "CAST(@ AS date)", "CAST(@ AS timestamp)",
		"greatest(@, #)", "least(@, #)", "strpos(@, #)", "starts_with(@, #)", "date_diff('day', @, #)", "now()",
		"dow(@)", "doy(@)", "week_of_year(@)", "year_of_week(@)", "yow(@)", "hour(@)", "minute(@)", "second(@)",
		"date_format(@, '%a%b%c%d%e%f%H%h%I%i%j%k%l%M%m%p%r%S%s%T%v%W%x%Y%y%% é')", "date_format(@, '%D')", "date_format(@, '')",
		"CAST(@ AS timestamp(12))", "CAST(CAST(@ AS timestamp) AS varchar)", "year(CAST(@ AS timestamp))", "date_format(CAST(@ AS timestamp), '%x')",
		"date('0000-1-1')", "CAST('2024-2-29' AS date)", "CAST('2023-2-29' AS date)",
	}
	// These can fail, but their types are known.
	typedForms = []string{
		"from_iso8601_date('2024')", "last_day_of_month(now())", "date_parse('2024', '%Y')", "from_iso8601_timestamp('2024')",
		"from_unixtime(0)", "parse_datetime('2024', 'y')",
		"format('%s', 1)", "format_datetime(now(), 'y')", "to_hex(X'00')", "to_iso8601(now())", "to_unixtime(now())", "'a' || 'b'",
		"date_add('day', 1, current_date)", "date_add('day', 1, now())", "date_trunc('hour', localtimestamp)", "date_diff('hour', now(), now())",
		"localtimestamp AT TIME ZONE 'UTC'", "now() - INTERVAL '1' HOUR", "current_date + 2 * INTERVAL '1' DAY",
	}
	aggregateForms = []string{"count(@)", "min(@)", "max(@)", "max(@, 2)", "sum(@)", "avg(@)", "rank() OVER ()", "dense_rank() OVER ()", "row_number() OVER ()"}
)

// claim is what the resolver says of an expression.
type claim struct {
	sql string
	value
}

func (c claim) admits(actual sqlType) bool {
	switch c.typ.kind {
	case unknownKind, nullKind, daysKind, intervalKind: // which parseType does not give
		return true
	case integerKind, decimalKind:
		return actual.kind == c.typ.kind && actual.whole <= c.typ.whole && actual.scale == c.typ.scale
	default:
		return actual.kind == c.typ.kind
	}
}

// claimsOf fills the forms, and returns those that are said not to fail or, withRisky, all.
func claimsOf(t *testing.T, table *schema.Table, forms []string, withRisky bool) (claims []claim) {
	t.Helper()
	fill := func(forms []string, hole, alias string) (filled []string) {
		operands := slices.Clone(constants)
		for _, c := range table.Columns {
			operands = append(operands, alias+"."+c.Name)
		}
		for _, form := range forms {
			for _, operand := range operands {
				filled = append(filled, strings.ReplaceAll(form, hole, operand))
			}
		}
		return slices.Compact(filled)
	}
	side := func(alias string) relation {
		return (&Read{Table: table}).relation(sourceNamed(schema.Name{Catalog: "c", Schema: "s", Object: alias}))
	}
	both := side("a").join(side("b"))
	for _, sql := range fill(fill(forms, "@", "a"), "#", "b") {
		text, err := (&Text{SQL: sql}).parse(syntax.ParseExpression)
		if err != nil {
			t.Fatal(err)
		}
		r := newResolver(&shared{}, &Unit{Text: text}, schema.Name{})
		if v := r.expr(text.Expr, &scope{relation: both}); !v.risky || withRisky {
			claims = append(claims, claim{sql, v})
		}
	}
	return claims
}

func TestWhatCannotFailDoesNot(t *testing.T) {
	trino, table := testbed.Direct(t).In("memory", testbed.Schema(t, "memory")), &schema.Table{}
	var cells []string
	for i, values := range extremes {
		table.Columns = append(table.Columns, schema.Column{Name: fmt.Sprint("c", i), Type: values[0]})
		cells = append(cells, fmt.Sprintf("CAST(ARRAY['%s'][n] AS %s) AS c%d", strings.Join(values[1:], "', '"), values[0], i))
	}
	trino.Must(t, "CREATE TABLE t AS SELECT "+strings.Join(cells, ", ")+" FROM UNNEST(sequence(1, 4)) AS u (n)")

	// check asks for each type, and for whatever shows that the value was worked out.
	var check func(claims []claim, evaluate, from string)
	check = func(claims []claim, evaluate, from string) {
		var items []string
		for _, c := range claims {
			items = append(items, "typeof("+c.sql+")", strings.ReplaceAll(evaluate, "@", c.sql))
		}
		result := trino.Query(t, "SELECT "+strings.Join(items, ", ")+" FROM "+from)
		switch {
		case result.Error == nil:
			for i, c := range claims {
				if name := result.Rows[0].Text()[2*i]; !c.admits(parseType(name)) {
					t.Errorf("%s is a %s, and not %+v", c.sql, name, c.typ)
				}
			}
		case len(claims) > 1:
			check(claims[:len(claims)/2], evaluate, from)
			check(claims[len(claims)/2:], evaluate, from)
		case result.Error.Name != "FUNCTION_NOT_FOUND": // for those types, which Trino says before it reads a row
			t.Errorf("%s: %s", claims[0].sql, result.Error.Message)
		}
	}
	scalars := claimsOf(t, table, scalarForms, false)
	if len(scalars) < 1000 {
		t.Fatalf("only %d expressions cannot fail", len(scalars))
	}
	for some := range slices.Chunk(scalars, 200) {
		check(some, "(@) IS NULL", "t a, t b")
	}
	check(claimsOf(t, table, aggregateForms, false), "0", "t a WHERE false")
	typed := claimsOf(t, table, typedForms, true)
	if i := slices.IndexFunc(typed, func(c claim) bool { return c.typ.kind == unknownKind }); i >= 0 {
		t.Errorf("%s has no type", typed[i].sql)
	}
	check(typed, "0", "t a")
}

// The pipeline takes a name that is not in this list for one that a caller may give to a function.
func TestTrinoListsTheFunctionsThatCannotFail(t *testing.T) {
	var listed []string
	for _, row := range testbed.Direct(t).Must(t, "SHOW FUNCTIONS").Rows {
		listed = append(listed, row.Text()[0])
	}
	for _, form := range slices.Concat(scalarForms, aggregateForms, typedForms) {
		name, _, isCall := strings.Cut(form, "(")
		if isCall && !strings.Contains(name, " ") && !IsSyntax(name) && !slices.Contains([]string{"-", "CAST", "extract"}, name) && !slices.Contains(listed, name) {
			t.Errorf("%s is not listed", name)
		}
	}
}
