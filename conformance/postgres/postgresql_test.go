package postgres

import (
	"bytes"
	"cmp"
	"fmt"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"sluice/internal/testbed"
)

// TestSameAsPostgreSQL puts the same questions to the endpoint and to a real PostgreSQL.
func TestSameAsPostgreSQL(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "", tables...)
	endpoint, reference := w.connect(t, "ann"), connect(t, testbed.Postgres(t).URL)
	for _, conn := range []*pgx.Conn{endpoint, reference} {
		converse(t, conn, "SET TIME ZONE 'Europe/Paris'", "SET")
	}
	t.Run("values", func(t *testing.T) { sameValues(t, endpoint.PgConn(), reference.PgConn()) })
	t.Run("queries", func(t *testing.T) {
		for _, sql := range sameQueries {
			if got, want := answer(t, endpoint, sql), answer(t, reference, sql); got != want || strings.Contains(want, "error") != strings.HasSuffix(sql, "-- fails") {
				t.Errorf("%s\n got: %s\nwant: %s", sql, got, want)
			}
		}
	})
	t.Run("tools", func(t *testing.T) { sameForTools(t, pair{w, endpoint, reference}) })
}

// values holds an expression of Trino's, and PostgreSQL's for the same value if that differs.
var values = [][2]string{
	{"true"}, {"CAST(NULL AS integer)"}, {"TINYINT '-128'", "int2 '-128'"}, {"SMALLINT '32767'"}, {"-2147483647"}, {"BIGINT '-9223372036854775808'"},
	{"REAL '0.1'"}, {"REAL '1234567'"}, {"REAL '-Infinity'"}, {"DOUBLE PRECISION 'NaN'"}, {"DOUBLE PRECISION '12345678.5'"}, {"DOUBLE PRECISION '1e15'"},
	{"DOUBLE PRECISION '0.0001'"}, {"DOUBLE PRECISION '-1.5e-300'"}, {"DOUBLE PRECISION '3'"},
	{"CAST(0 AS decimal(5,2))"}, {"CAST(-0.00001 AS decimal(10,6))"}, {"CAST(10000 AS decimal(9,0))"},
	{"CAST('1234567890123456789012345678.0123456789' AS decimal(38,10))"},
	{`CAST(U&'a"\005C\000A\+01F600é' AS varchar(9))`}, {"CAST('a' AS char(3))"}, {"VARCHAR ''", "text ''"}, {"X'00ff27'", `bytea '\x00ff27'`},
	{"DATE '2024-02-29'"}, {"DATE '0001-01-01'"}, {"DATE '-0043-03-15'", "DATE '0044-03-15 BC'"},
	{"TIME '23:59:59.120'", "'23:59:59.12'::time(3)"}, {"TIME '01:02:03+05:30'", "'01:02:03+05:30'::timetz(0)"},
	{"TIMESTAMP '1969-12-31 23:59:59.999999999'", "'1969-12-31 23:59:59.999999'::timestamp(6)"},
	{"TIMESTAMP '2024-07-01 12:00:00.5 America/New_York'", "'2024-07-01 12:00:00.5 America/New_York'::timestamptz(1)"},
	{"TIMESTAMP '2024-10-27 01:30:00 UTC'", "'2024-10-27 01:30:00Z'::timestamptz(0)"},
	{"TIMESTAMP '2024-01-01 00:00:00 -03:30'", "'2024-01-01 00:00:00-03:30'::timestamptz(0)"},
	{"INTERVAL '14' MONTH", "INTERVAL '1 year 2 mons'"}, {"INTERVAL -'2 03:04:05.006' DAY TO SECOND", "INTERVAL '-2 days -03:04:05.006'"},
	{"UUID '12151fd2-7586-11e9-8f9e-2a86e4085a59'"}, {`JSON '{"a":[1,"\""]}'`},
	{"ARRAY[1, NULL]"}, {"CAST(ARRAY[] AS array(date))", "'{}'::date[]"}, {`ARRAY['a,b', 'NULL', '', 'c"\']`, `ARRAY['a,b', 'NULL', '', 'c"\']::varchar(4)[]`},
	{"ARRAY[X'01']", `ARRAY[bytea '\x01']`}, {"ARRAY[TIMESTAMP '2024-01-01 00:00:00']", "ARRAY['2024-01-01']::timestamp(0)[]"},
	{"MAP(ARRAY['k'], ARRAY[1.25])", `json '{"k":1.25}'`}, {"ARRAY[ARRAY[1], ARRAY[2, 3]]", "json '[[1],[2,3]]'"},
	{"CAST(ROW(1, ARRAY[ROW('x')]) AS ROW(a int, b array(row(c varchar))))", `json '{"a":1,"b":[{"c":"x"}]}'`},
	{"ARRAY[ROW(1, 'x')]", `ARRAY[json '{"f1":1,"f2":"x"}']`}, {"IPADDRESS '10.0.0.1'", "text '10.0.0.1'"},
}

// sameValues wants the same types and bytes in either format, and gets them back when they are sent as parameters.
func sameValues(t *testing.T, endpoint, reference *pgconn.PgConn) {
	var ours, theirs, parameters []string
	for i, value := range values {
		ours, theirs, parameters = append(ours, value[0]), append(theirs, cmp.Or(value[1], value[0])), append(parameters, fmt.Sprint("$", i+1))
	}
	for _, format := range [][]int16{{pgx.TextFormatCode}, {pgx.BinaryFormatCode}} {
		ask := func(conn *pgconn.PgConn, list []string, arguments [][]byte, oids []uint32) *pgconn.Result {
			result := conn.ExecParams(t.Context(), "SELECT "+strings.Join(list, ", "), arguments, oids, format, format).Read()
			noError(t, result.Err)
			return result
		}
		got, want := ask(endpoint, ours, nil, nil), ask(reference, theirs, nil, nil)
		var oids []uint32
		for _, field := range want.FieldDescriptions {
			oids = append(oids, field.DataTypeOID)
		}
		back := ask(endpoint, parameters, want.Rows[0], oids)
		for i, field := range want.FieldDescriptions {
			value, f := want.Rows[0][i], got.FieldDescriptions[i]
			if f.DataTypeOID != field.DataTypeOID || f.TypeModifier != field.TypeModifier || f.DataTypeSize != field.DataTypeSize {
				t.Errorf("%s is described as %+v, want %+v", ours[i], f, field)
			}
			for what, cell := range map[string][]byte{"result": got.Rows[0][i], "parameter": back.Rows[0][i]} {
				if !bytes.Equal(cell, value) || (cell == nil) != (value == nil) {
					t.Errorf("%s as a %s in format %d: got %q, want %q", ours[i], what, format, cell, value)
				}
			}
		}
	}
}

const someTypes = "(SELECT * FROM pg_type WHERE typname IN ('int2', 'int4', '_int4', 'text', 'date', 'bool')) t"

var sameQueries = []string{
	// Spellings, which Trino runs.
	`SELECT -1::int8 * 2, (1 + 2)::text || 'x', '1.25'::numeric, 1.5::float8::int4, 'abc'::varchar(2), 'y'::bool, CAST(7 AS pg_catalog.int2), 5 & 6`,
	`SELECT '{1,NULL}'::int[], '{"a":1}'::json, '\x01'::bytea, '2024-07-01 12:00'::timestamptz, timestamp with time zone '2024-01-01 00:00Z', timestamp '2024-01-31 00:00' + interval '1 month'`,
	`SELECT 'Ab' ILIKE 'a_', 'a_' NOT ILIKE 'A\_', 'a' || 'b' ILIKE 'A' || '%' AND NOT 'x' ~ 'y', 'Ab' ~* '^a', 'a' !~~ 'b', NULL::text ILIKE 'a'`,
	`SELECT 1 = ANY(ARRAY[1, 2]), 1 <> ALL('{2,NULL}'::int[]), 1 = ANY(SELECT 1), E'\x41\101\u00e9\'\\\n', $a$'$$a$, CASE WHEN true THEN 1 END::text`,
	`SELECT n FROM (VALUES ('b'), ('B'), ('a')) v(n) ORDER BY n COLLATE "C" LIMIT 2 OFFSET 1`,

	// The catalog's own evaluation.
	`SELECT c.oid, relname, count(*), string_agg(attname, ',' ORDER BY attnum) FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0
		WHERE relname IN ('pg_namespace', 'pg_description', 'pg_am', 'pg_inherits') GROUP BY 1, relname HAVING count(*) > 1 ORDER BY relname DESC`,
	`SELECT oid, typname, typlen, typcategory, typelem, typarray, format_type(oid, NULL), oid::regtype, typinput = 'array_in'::regproc FROM ` + someTypes + ` ORDER BY 1`,
	`SELECT t.typname, e.typname FROM ` + someTypes + ` LEFT JOIN pg_type e ON e.oid = t.typelem AND t.typlen < 0 ORDER BY 2 NULLS FIRST, 1 DESC`,
	`SELECT t.typname FROM ` + someTypes + ` LEFT JOIN (pg_type e JOIN pg_namespace n ON n.oid = e.typnamespace) ON e.oid = t.typelem WHERE n.nspname IS NULL ORDER BY 1 LIMIT 2 OFFSET 1`,
	`SELECT typname, row_number() OVER (PARTITION BY typcategory ORDER BY typlen DESC), (SELECT typname FROM pg_type WHERE oid = t.typarray) FROM ` + someTypes + `
		WHERE EXISTS (SELECT 1 FROM pg_type a WHERE a.typelem = t.oid) AND oid NOT IN (SELECT 25) ORDER BY t.typname`,
	`WITH w AS (SELECT DISTINCT typlen FROM ` + someTypes + `) SELECT typlen FROM w WHERE typlen BETWEEN 1 AND 4 UNION SELECT 4 UNION ALL SELECT max(typlen) FROM w ORDER BY 1`,
	`SELECT typlen, t.typname, n FROM ` + someTypes + ` LEFT JOIN (VALUES (2, 'two'), (3, 'three')) v(typlen, n) USING (typlen) ORDER BY 2`,
	`SELECT count(*), min(enumlabel), array_agg(oid), count(*) FILTER (WHERE false) FROM pg_enum`,
	`SELECT ARRAY(SELECT s * 2 FROM generate_series(1, 3) s), array_to_string(ARRAY['a', NULL, 'b'], '-'), (ARRAY[1, 2])[3], 1 IN (2, NULL), NULL AND false, NULL OR false,
		'a%' LIKE 'a\%', 'a.b' LIKE 'a_b', 'ab' LIKE 'a.', CASE 1 WHEN NULL THEN 'x' ELSE 'y' END, nullif(1, 1), coalesce(NULL, 'c'), 7 / -2, substring('héllo', 0, 3),
		trim(both '"' from '"a"'), format_type(1700, 655366), format_type(1184, 3), quote_ident('A b'), to_regtype('hstore'), 'pg_class'::regclass::oid, NULL IS DISTINCT FROM 1`,
	`SELECT (SELECT oid FROM pg_type) FROM pg_namespace -- fails`,
	`SELECT oid FROM pg_type, pg_namespace -- fails`,
	`SELECT oid FROM pg_type WHERE oid = 'x' -- fails`,
	`SELECT 2147483647 + 1 FROM pg_type -- fails`,
}
