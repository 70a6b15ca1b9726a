package conformance

import (
	"fmt"
	"testing"

	"sluice/internal/testbed"
)

// An offset in a join gets no fence, so it must fail on no value. The rows with
// extreme values are visible here, so that the answers show what became of them.
func TestAnOffsetInAJoinHasRoom(t *testing.T) {
	schema := testbed.Schema(t, "memory")
	trino := testbed.Direct(t).In("memory", schema)
	trino.Must(t, `CREATE TABLE t (id, tiny, int, big, day) AS VALUES
		(1, TINYINT '-128', INTEGER '-2147483648', BIGINT '-9223372036854775808', DATE '-5877641-06-23'),
		(2, TINYINT '-127', -2147483647, -9223372036854775807, DATE '-5877641-06-25'),
		(3, TINYINT '0', 0, 0, DATE '2024-02-28'), (4, TINYINT '1', 1, 1, DATE '2024-03-01'), (5, NULL, NULL, NULL, NULL),
		(6, TINYINT '126', 2147483646, 9223372036854775806, DATE '5881580-07-09'),
		(7, TINYINT '127', 2147483647, 9223372036854775807, DATE '5881580-07-11')`)
	gateway := testbed.StartGateway(t, testbed.GatewayOptions{Governance: fmt.Sprintf(
		"version: 1\nroles: {reader: {can: [select], scope: [memory.%s.*], filters: [{table: memory.%[1]s.t, where: 'id > 0'}]}}", schema)})
	reader := gateway.Client("rita", "reader").In("memory", schema)

	exact := func(column string) string { return "CAST(" + column + " AS decimal(30))" }
	number := func(column string) string { return "date_diff('day', DATE '1970-01-01', " + column + ")" }
	moved := func(days string) string {
		return "greatest(-2147483648, least(2147483647, " + number("b.day") + days + "))"
	}
	for _, c := range []struct{ left, right, trueLeft, trueRight string }{
		{"a.int", "b.int + 1", "a.int", exact("b.int") + " + 1"},
		{"a.big", "1 + b.int", "a.big", exact("b.int") + " + 1"},
		{"a.tiny", "b.tiny - 1", "a.tiny", exact("b.tiny") + " - 1"},
		{"a.big - 1", "b.big - 2", exact("a.big") + " - 1", exact("b.big") + " - 2"},
		{"a.big", "1 - b.big", "a.big", "1 - " + exact("b.big")},
		{"a.day", "b.day + INTERVAL '2' DAY", number("a.day"), moved(" + 2")},
		{"a.day", "b.day - INTERVAL '2' DAY", number("a.day"), moved(" - 2")},
		{"a.day", "b.day + INTERVAL -'2' DAY", number("a.day"), moved(" - 2")},
		{"a.day", "b.day - INTERVAL -'-32768' DAY", number("a.day"), moved(" - 32768")},
	} {
		for _, op := range []string{" = ", " < "} {
			const join = "SELECT a.id, b.id FROM t a JOIN t b ON "
			got, want := reader.Must(t, join+c.left+op+c.right), trino.Must(t, join+c.trueLeft+op+c.trueRight)
			if diff := answerDiff(got, want, false); diff != "" {
				t.Errorf("%s: %s", c.left+op+c.right, diff)
			}
		}
	}
}
