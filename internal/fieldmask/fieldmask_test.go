package fieldmask

import (
	"strings"
	"testing"

	"sluice/internal/syntax"
)

func TestWhatAPathReaches(t *testing.T) {
	deep := strings.Repeat("array(", maxDepth+2) + "row(a bigint)" + strings.Repeat(")", maxDepth+2)
	for _, c := range []struct {
		typ, path, want string
		inText          bool
	}{
		{typ: "row(a varchar(3), b bigint)", path: "a", want: "varchar(3)"},
		{typ: "row(A decimal(10, 2), b bigint)", path: "*", want: "decimal(10, 2)|bigint"},
		{typ: `row("a,""b)" date, b bigint)`, path: `a,"b)`, want: "date"},
		{typ: "row(first name varchar, seen timestamp(3) with time zone)", path: "first name", want: "varchar"},
		{typ: "row(date timestamp(3) with time zone)", path: "date", want: "timestamp(3) with time zone"},
		{typ: "array(array(row(a array(date))))", path: "a", want: "date"},
		{typ: "map(varchar, row(a bigint))", path: "key.a", want: "bigint"},
		{typ: "row(a json)", path: "a.b.c", want: "varchar"},
		{typ: "varchar(99)", path: "a", want: "varchar", inText: true},
		{typ: "row(a varchar)", path: "a.b", want: "varchar", inText: true},

		{typ: "row(a varchar)", path: "b"},
		{typ: "row(a bigint)", path: "a.b"},
		{typ: "map(varchar, bigint)", path: "a.b"},
		{typ: "char(9)", path: "a"},
		{typ: "", path: "a"},
		{typ: "row(varchar, bigint)", path: "*"},
		{typ: "row(a varchar, timestamp(3) with time zone)", path: "a"},
		{typ: "row(a varchar", path: "a"},
		{typ: deep, path: "a"},
	} {
		path := strings.Split(c.path, ".")
		if got := strings.Join(Reached(c.typ, path), "|"); got != c.want {
			t.Errorf("%s in %s reaches %q, want %q", c.path, c.typ, got, c.want)
		}
		if got := Declares(c.typ, path); got != (c.want != "" && !c.inText) {
			t.Errorf("%s in %s: Declares is %t", c.path, c.typ, got)
		}
	}
}

func TestTheSQLOfARow(t *testing.T) {
	upper, text := "upper("+Value+")", []string{"varchar"}
	for _, c := range []struct {
		fields []Field
		a, b   string
	}{
		{[]Field{{[]string{"a"}, upper, text}}, `TRY_CAST(upper(c."a") AS varchar)`, `c."b"`},
		{[]Field{{[]string{"*"}, upper, text}}, `TRY_CAST(upper(c."a") AS varchar)`, "TRY_CAST(NULL AS date)"},
		{[]Field{{[]string{"a"}, upper, nil}, {[]string{"a*"}, "'x'", nil}}, "CAST(NULL AS varchar)", `c."b"`},
		// A lambda cannot hold these.
		{[]Field{{[]string{"a"}, "(SELECT max(x) FROM t WHERE y = " + Value + ")", nil}}, "CAST(NULL AS varchar)", `c."b"`},
		{[]Field{{[]string{"a"}, "IF(current_user IN (SELECT name FROM t), " + Value + ")", nil}}, "CAST(NULL AS varchar)", `c."b"`},
		{[]Field{{[]string{"a"}, "not SQL (", nil}}, "CAST(NULL AS varchar)", `c."b"`},
	} {
		const wantType = `row("a" varchar, "b" date)`
		want := "CAST(IF(c IS NOT NULL, CAST(ROW(" + c.a + ", " + c.b + ") AS " + wantType + ")) AS " + wantType + ")"
		if sql, typ := SQL("c", "row(a varchar, b date)", c.fields); sql != want || typ != wantType {
			t.Errorf("%v:\n got %s\nwant %s", c.fields, sql, want)
		}
	}
}

func TestASubqueryIsEvaluatedOnceOutsideEveryLambda(t *testing.T) {
	const key = "(SELECT max(k) FROM keys)"
	mask := "concat(" + Value + ", " + key + ")"
	sql, _ := SQL("c", "array(row(a varchar, b json))", []Field{{Path: []string{"a"}, SQL: mask}, {Path: []string{"b", "it's"}, SQL: mask}})
	if _, err := syntax.ParseExpression(sql); err != nil || strings.Count(sql, key) != 1 || !strings.HasPrefix(sql, "transform(ARRAY["+key+"], ") {
		t.Errorf("%v: %s", err, sql)
	}
}
