package conformance

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

// answerDiff says how two answers differ, or returns "" if they have the same
// column names, types and rows.
func answerDiff(got, want *testbed.Result, ordered bool) string {
	if !slices.Equal(got.Columns, want.Columns) {
		return fmt.Sprintf("columns %v, want %v", got.Columns, want.Columns)
	}
	if len(got.Rows) != len(want.Rows) {
		return fmt.Sprintf("%d rows, want %d", len(got.Rows), len(want.Rows))
	}
	if !ordered {
		return strayRow(got, want)
	}
	for i, row := range got.Rows {
		if !sameRow(want.Columns, row, want.Rows[i]) {
			return fmt.Sprintf("row %d is %v, want %v", i+1, row, want.Rows[i])
		}
	}
	return ""
}

// strayRow names a row that got has more often than pool, or returns "".
func strayRow(got, pool *testbed.Result) string {
	unused := slices.Clone(pool.Rows)
	for _, row := range got.Rows {
		i := slices.IndexFunc(unused, func(other testbed.Row) bool { return sameRow(pool.Columns, row, other) })
		if i < 0 {
			return fmt.Sprintf("the row %v does not belong", row)
		}
		unused = slices.Delete(unused, i, i+1)
	}
	return ""
}

// sameRow wants the same bytes, except in a double: Trino adds those up in no
// fixed order, so their last digits vary from run to run.
func sameRow(columns []testbed.Column, a, b testbed.Row) bool {
	for i, column := range columns {
		if bytes.Equal(a[i], b[i]) {
			continue
		}
		x, errX := strconv.ParseFloat(string(a[i]), 64)
		y, errY := strconv.ParseFloat(string(b[i]), 64)
		if column.Type != "double" || errX != nil || errY != nil || math.Abs(x-y) > 1e-9*math.Abs(y) {
			return false
		}
	}
	return true
}

// hasData is false for no rows, and for what an aggregate makes of no rows.
func hasData(result *testbed.Result) bool {
	return slices.ContainsFunc(result.Rows, func(row testbed.Row) bool {
		return slices.ContainsFunc(row.Text(), func(value string) bool { return value != "NULL" && value != "0" })
	})
}

func TestAnswersDifferWhenTheyShould(t *testing.T) {
	answer := func(columnType, values string) *testbed.Result {
		result := &testbed.Result{Columns: []testbed.Column{{Name: "x", Type: columnType}}}
		for value := range strings.FieldsSeq(values) {
			result.Rows = append(result.Rows, testbed.Row{[]byte(value)})
		}
		return result
	}
	for _, c := range []struct {
		name          string
		a, b          *testbed.Result
		ordered, same bool
	}{
		{"order that does not matter", answer("bigint", "1 2"), answer("bigint", "2 1"), false, true},
		{"order that matters", answer("bigint", "1 2"), answer("bigint", "2 1"), true, false},
		{"other repeats", answer("bigint", "1 1 2"), answer("bigint", "1 2 2"), false, false},
		{"a missing row", answer("bigint", "1"), answer("bigint", "1 2"), false, false},
		{"another type", answer("bigint", "1"), answer("integer", "1"), true, false},
		{"a bigint's last digit", answer("bigint", "9007199254740993"), answer("bigint", "9007199254740992"), true, false},
		{"a double's last digit", answer("double", "0.30000000000000004"), answer("double", "0.3"), true, true},
		{"a double's seventh digit", answer("double", "0.3000001"), answer("double", "0.3"), true, false},
		{"NULL and zero", answer("double", "null"), answer("double", "0.0"), true, false},
	} {
		if diff := answerDiff(c.a, c.b, c.ordered); (diff == "") != c.same {
			t.Errorf("%s: the difference is %q", c.name, diff)
		}
	}
}
