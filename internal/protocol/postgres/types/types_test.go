package types

import (
	"testing"
	"time"

	"sluice/internal/syntax"
)

// What each value comes out as is compared with a real PostgreSQL in conformance/postgres.

// Whatever a client sends, in either form, is refused or becomes one constant.
func FuzzLiteral(f *testing.F) {
	for _, seed := range []string{
		"1", "-1.5e3", "t", "' OR 1=1 --", `\x00`, "2024-02-29 01:02:03 Europe/Paris", "1 day -02:00", `{"a'",NULL,1}`, `{"a":"'"}`,
		"\x00\x00\x00\x01", "\x7f\xff\xff\xff\xff\xff\xff\xfe", "\x00\x01\x00\x00\x40\x00\x00\x02\x00\x07",
		"\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00\x00\x19\x00\x00\x00\x01\x00\x00\x00\x01\x00\x00\x00\x01'",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, sent string) {
		for _, typ := range All {
			decoded, _ := typ.TextOf([]byte(sent))
			for _, text := range []string{sent, decoded} {
				if sql, err := typ.Literal(text, time.UTC); err == nil && !isConstant(sql) {
					t.Errorf("%q as %s gives %s", text, typ.Name, sql)
				}
			}
		}
	})
}

func isConstant(sql string) bool {
	parsed, err := syntax.ParseExpression(sql)
	if err != nil || len(parsed.Comments) > 0 {
		return false
	}
	constant := true
	syntax.Inspect(parsed.Expr, func(n syntax.Node) bool {
		switch n.(type) {
		case *syntax.Literal, *syntax.TypedLiteral, *syntax.Array, *syntax.Cast, *syntax.Type:
		default:
			constant = false
		}
		return true
	})
	return constant
}

func encode(typ *Type, binary bool, page string) (out []byte, err error) {
	e := NewEncoder([]Column{{Type: typ}})
	e.Use([]bool{binary}, time.UTC)
	for e.Start([]byte(page)); err == nil && e.More(); {
		out, err = e.AppendRow(out)
	}
	return out, err
}

func TestAPageThatBreaksItsPromiseIsAnError(t *testing.T) {
	for page, typ := range map[string]*Type{
		`[["x"]]`: Int4, `[[1,2]]`: Int4, `[[]]`: Int4, `[["a`: Text, `{}`: Text, `[[1]]`: Bool, `[["2024"]]`: Date,
		`[["5881580-07-11 00:00:00"]]`: Timestamp, `[["2024-01-01 00:00:00 Mars/Olympus"]]`: TimestampTZ, `[["!"]]`: Bytea,
	} {
		if out, err := encode(typ, true, page); err == nil || len(out) > 0 {
			t.Errorf("%s as %s gives %q, %v", page, typ.Name, out, err)
		}
	}
}

func TestPlainRowsAllocateNothing(t *testing.T) {
	var columns []Column
	for _, name := range []string{"bigint", "double", "decimal(9,2)", "date", "timestamp(3)", "varchar"} {
		columns = append(columns, NewColumn("", name))
	}
	page, out := []byte(`[[1,2.5,"3.25","2024-02-29","2024-02-29 01:02:03.004","a\"b"]]`), make([]byte, 0, 1000)
	for _, binary := range []bool{false, true} {
		e := NewEncoder(columns)
		e.Use([]bool{binary, binary, binary, binary, binary, binary}, time.UTC)
		if n := testing.AllocsPerRun(10, func() {
			e.Start(page)
			if _, err := e.AppendRow(out); err != nil {
				t.Fatal(err)
			}
		}); n > 0 {
			t.Errorf("a row takes %v allocations where binary is %v", n, binary)
		}
	}
}
