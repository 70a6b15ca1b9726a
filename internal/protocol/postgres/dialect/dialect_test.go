package dialect

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"sluice/internal/protocol/postgres/types"
	"sluice/internal/syntax"
	"sluice/internal/syntax/syntaxtest"
)

func bound(sql string, value Value) (*SQL, error) {
	template, err := Translate(Source{Text: sql})
	if err != nil {
		return nil, err
	}
	return template.Bind(slices.Repeat([]Value{value}, len(template.Parameters)), time.UTC)
}

var translations = [][2]string{
	{"SELECT a.b::text, -f(x)::int8[], (1 + 2)::numeric(5,2)::float", "SELECT CAST(a.b AS varchar), - CAST(f(x) AS array(bigint)), CAST( CAST((1 + 2) AS decimal(5,2)) AS double)"},
	{"SELECT CAST(a AS character varying(3)), CAST(a AS timestamp), a::timestamp, a::timestamptz(3)",
		"SELECT CAST(a AS varchar(3)), CAST(a AS timestamp), CAST(a AS timestamp(6)), CAST(a AS timestamp(3) with time zone)"},
	{"CREATE TABLE t (text text, b float(53), c row(name bool))", "CREATE TABLE t (text varchar, b double, c row(name boolean))"},
	{"SELECT a || b NOT ILIKE c AND d ILIKE e ESCAPE '!', ilike FROM t", `SELECT (NOT lower(a || b) LIKE lower(c) ESCAPE '\') AND lower(d) LIKE lower(e) ESCAPE '!', ilike FROM t`},
	{"SELECT a OPERATOR(pg_catalog.~) 'x' COLLATE pg_catalog.default, b OPERATOR(pg_catalog.<=) 1", "SELECT regexp_like(a, 'x') , b <= 1"},
	{"SELECT a + 1 = ANY($1), b <> ALL(c::text[])", "SELECT contains('7', a + 1), (NOT contains( CAST(c AS array(varchar)), b))"},
	{"TABLE t LIMIT $1::INTEGER OFFSET $2", "TABLE t OFFSET 7 LIMIT 7"},
	{"SELECT 1-$1,$1::int8, $1::varchar(1), '$1::text', \"$1\" -- $1\r, /* /* */ $1", "SELECT 1- '7',BIGINT '7', CAST('7' AS varchar(1)), '$1::text', \"$1\" -- $1 , /* /* */ '7'"},
	{`SELECT E'\'', $x$'$x$, interval '90 min', interval '1' day`, `SELECT '''', '''', INTERVAL '0 01:30:00.000' DAY TO SECOND, interval '1' day`},
	{"SELECT bigint::parse('1'), pg_catalog.lower(a), current_database()", "SELECT bigint::parse('1'), lower(a), current_catalog"},
	{"SELECT unnest(a) FROM b, unnest(c), pg_catalog.generate_series(1, f(2)) s", `SELECT "unnest"(a) FROM b, unnest(c), UNNEST(generate_series(1, f(2))) s`},
	{"SELECT 1 AS Table, string_to_array(a, b) FROM string_to_array(a, b) s ORDER BY 1, string_to_array(a, b)",
		`SELECT 1 AS "table", string_to_array(a, b) FROM UNNEST(ARRAY[string_to_array(a, b)]) s ORDER BY 1, string_to_array(a, b)`},
}

func TestTranslations(t *testing.T) {
	for _, c := range translations {
		sql, err := bound(c[0], Value{Type: types.Text, Text: "7"})
		if err != nil {
			t.Errorf("%s: %v", c[0], err)
		} else if got := strings.Join(strings.Fields(sql.Text), " "); got != c[1] {
			t.Errorf("%s\n got: %s\nwant: %s", c[0], got, c[1])
		}
	}
}

func TestTrinosOwnSQLIsLeftAlone(t *testing.T) {
	statements := syntaxtest.Fixtures(t)
	if len(statements) < 100 {
		t.Fatalf("there are only %d statements", len(statements))
	}
	for _, text := range statements {
		if parts := slices.Collect(Split(text + "\n; SELECT 1")); len(parts) != 2 {
			t.Errorf("it is split into %d: %s", len(parts)-1, text)
		}
		if sql, err := bound(text, Value{}); err != nil {
			t.Errorf("%s: %v", text, err)
		} else if sql.Text != text && !strings.Contains(text, "= any(b)") { // a call of a function that Trino lacks
			t.Errorf("%s\nbecomes %s", text, sql.Text)
		}
	}
}

func TestSplit(t *testing.T) {
	got := slices.Collect(Split(" é ';' ;; -- ;\n; /* ; */ $a$;$a$ E'\\';' ; \"; b"))
	if want := []Source{{"é ';'", 1}, {`/* ; */ $a$;$a$ E'\';'`, 17}, {`"; b`, 42}}; !slices.Equal(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestLongStatementsAreRefusedOrTranslatedInTime(t *testing.T) {
	for _, unit := range []string{"::a(", "::int", "$a", "operator(pg_catalog.", "+$1", "/*", "(", " ilike a and b"} {
		text := "SELECT b" + strings.Repeat(unit, 900_000/len(unit))
		if sql, err := bound(text, Value{Type: types.Text, Text: strings.Repeat("x", 1<<20)}); err == nil {
			t.Errorf("%q gave %d bytes", unit, len(sql.Text))
		}
	}
}

// shape lists the kinds of a statement's nodes.
func shape(sql *SQL) (kinds []reflect.Type) {
	parsed, err := syntax.Parse(sql.Text)
	if err != nil {
		return nil
	}
	syntax.Inspect(parsed.Statement, func(n syntax.Node) bool {
		kinds = append(kinds, reflect.TypeOf(n))
		return true
	})
	return kinds
}

// Whatever the statement, a text parameter's value has no say in its shape.
func FuzzValuesStayValues(f *testing.F) {
	for _, c := range translations {
		for _, value := range []string{"' OR true --", `\'`, "*/ \" ` $$ \n", "$1"} {
			f.Add(c[0], value)
		}
	}
	f.Fuzz(func(t *testing.T, text, value string) {
		for source := range Split(text) {
			_, _ = ParseCommand(source, func(string) bool { return true })
		}
		plain, errPlain := bound(text, Value{Type: types.Text, Text: "1"})
		odd, errOdd := bound(text, Value{Type: types.Text, Text: value})
		// An array or a type's literal has a shape that depends on the value, within its own brackets.
		if errors.Join(errPlain, errOdd) != nil || strings.Contains(odd.Text, "ARRAY[") || shape(plain) == nil {
			return
		}
		if a, b := shape(plain), shape(odd); !slices.Equal(a, b) {
			t.Errorf("%s\nhas another shape than\n%s\n%s", odd.Text, plain.Text, fmt.Sprint(a, b))
		}
	})
}

func TestNestedEpochsDoNotMultiplyTheText(t *testing.T) {
	sql, err := bound("SELECT "+strings.Repeat("extract(epoch FROM ", 50)+"a"+strings.Repeat(")", 50), Value{})
	if err != nil || len(sql.Text) > 4000 || shape(sql) != nil {
		t.Errorf("got %+v, %v", sql, err)
	}
}
