package postgres

import (
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
)

// Npgsql, Power BI, Metabase and Grafana do not run here. These statements are
// of the shapes that they send, and a real PostgreSQL gives the right answers.

// events is a table for both servers. Its name and columns are those that a tool must quote.
const (
	createEvents = `CREATE TABLE "own_events-1" (id bigint, "order" smallint, "user" char(3), flag boolean, ratio real, value double precision,
		"day" date, clock time(3), seen timestamp(3), instant timestamp(6) with time zone, label varchar(30), tag uuid)`
	fillEvents = `INSERT INTO "own_events-1" (id, value, "day", seen, instant, label) VALUES
		(1, 1, DATE '2024-03-01', TIMESTAMP '2024-03-01 09:59:59.5', TIMESTAMP WITH TIME ZONE '2024-03-01 09:59:59.500001Z', '2024-03-01T09:59:59Z'),
		(2, 2, DATE '2024-03-01', TIMESTAMP '2024-03-01 10:00:00.25', TIMESTAMP WITH TIME ZONE '2024-03-01 10:00:00.25Z', '2024-03-01T10:00:00Z'),
		(3, 4, DATE '2024-03-02', TIMESTAMP '2024-03-01 10:04:00', TIMESTAMP WITH TIME ZONE '2024-03-01 10:04:00Z', '2024-03-01T10:04:00Z')`

	// annsView is what ann sees of the fixture's tables.
	annsView = `CREATE TABLE people (id integer, name varchar(20), ssn text, region text, born date, balance numeric(9,2), tags text[]);
		COMMENT ON TABLE people IS 'Our customers'; COMMENT ON COLUMN people.name IS 'As on the passport';
		INSERT INTO people (id, name) VALUES (1, 'Amélie'), (2, 'O''Brien');
		CREATE VIEW adults AS SELECT DISTINCT id, name FROM people`
)

// pair is ann at the endpoint, and a PostgreSQL that holds what she may see.
type pair struct {
	*world
	endpoint, reference *pgx.Conn
}

func (p pair) same(t *testing.T, statements ...string) {
	t.Helper()
	for _, sql := range statements {
		sql = strings.ReplaceAll(sql, "$mem", p.schema)
		got, want := answer(t, p.endpoint, sql), answer(t, p.reference, sql)
		if got != want || strings.Contains(want, "error ") != strings.HasSuffix(sql, "-- fails") || want == "SELECT 0" != strings.HasSuffix(sql, "-- none") {
			t.Errorf("%s\n got: %s\nwant: %s", sql, got, want)
		}
		noLeak(t, got)
	}
}

func sameForTools(t *testing.T, p pair) {
	noError(t, p.reference.PgConn().Exec(t.Context(), "CREATE SCHEMA "+p.schema+"; SET search_path = "+p.schema+"; "+annsView).Close())
	for _, conn := range []*pgx.Conn{p.endpoint, p.reference} {
		converse(t, conn, createEvents+"; "+fillEvents, "CREATE TABLE; INSERT 0 3")
	}
	for name, test := range map[string]func(*testing.T, pair){"Npgsql": npgsql, "Power BI": powerBI, "Metabase": metabase, "Grafana": grafana} {
		t.Run(name, func(t *testing.T) { test(t, p) })
	}
}

func npgsql(t *testing.T, p pair) {
	const wanted = `t.typname IN ('bool', '_bool', 'int8', 'numeric', '_numeric', 'text', 'timestamptz', 'uuid', 'jsonb', 'interval', 'char', 'unknown')`
	p.same(t,
		// An array is known by the routine that reads it.
		`/*** types ***/ SELECT n.nspname, t.typname, t.oid, t.typbasetype, pg_proc.proname,
			CASE WHEN pg_proc.proname = 'array_recv' THEN 'a' ELSE t.typtype END AS type,
			CASE WHEN pg_proc.proname IN ('array_recv') THEN t.typelem WHEN t.typtype = 'r' THEN rngsubtype ELSE 0 END AS element
		FROM pg_type AS t JOIN pg_namespace AS n ON (n.oid = t.typnamespace) JOIN pg_proc ON pg_proc.oid = t.typreceive
			LEFT OUTER JOIN pg_class AS c ON (c.oid = t.typrelid) LEFT OUTER JOIN pg_range ON (pg_range.rngtypid = t.oid)
		WHERE `+wanted+` AND (t.typtype IN ('b', 'p') OR c.relkind = 'c') ORDER BY element, 3`,
		`SELECT t.oid, t.kind, t.typnotnull, e.typname, p.proname FROM (
			SELECT t.oid, typname, typnotnull, -- the element, if there is one
				CASE WHEN p.proname = 'array_recv' THEN 'a' ELSE typtype END AS kind,
				CASE WHEN p.proname = 'array_recv' THEN typelem WHEN typtype = 'm' THEN (SELECT rngtypid FROM pg_range WHERE rngmultitypid = t.oid) END AS element
			FROM pg_type t LEFT JOIN pg_proc p ON p.oid = t.typreceive) t
		LEFT JOIN pg_type e ON e.oid = element LEFT JOIN pg_proc p ON p.oid = e.typreceive
		WHERE `+wanted+` ORDER BY CASE WHEN kind IN ('b', 'p') THEN 0 ELSE 5 END, 1`,
		`SELECT typinput, typoutput, typreceive, typsend, typsend::oid::regproc FROM pg_type t WHERE `+wanted+` OR typname IN ('date', 'timetz', 'json', 'float4') ORDER BY oid`,
		`SELECT t.oid, attname FROM pg_type t JOIN pg_class c ON c.oid = t.typrelid JOIN pg_attribute ON attrelid = t.typrelid WHERE t.typtype = 'c' AND relkind = 'c' -- none`,
		`SELECT pg_type.oid, enumlabel FROM pg_enum JOIN pg_type ON pg_type.oid = enumtypid ORDER BY oid, enumsortorder -- none`,

		// GetSchema, with every column that does not name the database.
		`SELECT table_name, column_name, ordinal_position, column_default, is_nullable, data_type, udt_schema, udt_name, character_maximum_length,
			character_octet_length, numeric_precision, numeric_precision_radix, numeric_scale, datetime_precision, character_set_name, collation_catalog,
			dtd_identifier, is_self_referencing, is_identity, identity_cycle, is_generated, is_updatable, table_catalog = current_database()
		FROM information_schema.columns WHERE table_schema = '$mem' ORDER BY 1, 3`,
		`SELECT table_name, check_option, is_updatable FROM information_schema.views WHERE table_schema = '$mem'`,
		`SELECT table_name, table_type, is_insertable_into, is_typed, commit_action FROM information_schema.tables WHERE table_schema = '$mem' ORDER BY 1`,
		`SELECT schema_name, sql_path FROM information_schema.schemata WHERE schema_name = '$mem'`,
	)

	// A pool's reset, for a connection that has prepared statements.
	const reset = "SET SESSION AUTHORIZATION DEFAULT;RESET ALL;CLOSE ALL;UNLISTEN *;SELECT pg_advisory_unlock_all();DISCARD SEQUENCES;DISCARD TEMP"
	conn := p.connect(t, "ann")
	_, err := conn.Prepare(t.Context(), "kept", "SELECT count(*) FROM people")
	noError(t, err)
	converse(t, conn,
		"SET SESSION join_distribution_type = 'BROADCAST'; USE tpch.tiny; SET TIME ZONE 'CET'; DECLARE c CURSOR WITH HOLD FOR SELECT version()", "SET SESSION; USE; SET; DECLARE CURSOR",
		reset, answer(t, connect(t, p.reference.Config().ConnString()), reset),
		"SELECT current_database(), current_schema(), current_setting('TimeZone'); FETCH c", "memory|"+p.schema+"|UTC; SELECT 1; error 34000",
	)
	if property := answer(t, conn, "SHOW SESSION LIKE 'join_distribution_type'"); strings.Split(property, "|")[1] != "AUTOMATIC" {
		t.Errorf("the next borrower has %s", property)
	}
	var count int
	if err := conn.QueryRow(t.Context(), "kept").Scan(&count); err != nil || count != 2 {
		t.Errorf("the prepared statement gives %d, %v", count, err)
	}
}

func powerBI(t *testing.T, p pair) {
	const columns = `select COLUMN_NAME, ORDINAL_POSITION, IS_NULLABLE, case when DATA_TYPE like '%x%y' then 'z' else DATA_TYPE end as DATA_TYPE
		from INFORMATION_SCHEMA.columns where TABLE_SCHEMA = '$mem' and TABLE_NAME = 'people' order by TABLE_NAME, ORDINAL_POSITION`
	// Where Trino's view can answer, any other client still gets that.
	if got := answer(t, p.endpoint, strings.ReplaceAll(columns, "$mem", p.schema)); !strings.Contains(got, "|decimal(9,2);") {
		t.Errorf("Trino's information_schema gives %s", got)
	}
	p.endpoint = connect(t, p.url("ann", p.token("ann"))+"&ssl_renegotiation_limit=0")
	p.same(t,
		`select CHARACTER_SET_NAME from INFORMATION_SCHEMA.character_sets`,
		`select TABLE_NAME, TABLE_TYPE from INFORMATION_SCHEMA.tables where TABLE_SCHEMA not in ('pg_catalog', 'information_schema') order by TABLE_SCHEMA, TABLE_NAME`,
		columns,
		`select k.COLUMN_NAME, r.CONSTRAINT_SCHEMA || '_' || r.CONSTRAINT_NAME as NAME
		from (select distinct constraint_schema, constraint_name, unique_constraint_name from INFORMATION_SCHEMA.REFERENTIAL_CONSTRAINTS) r
			inner join INFORMATION_SCHEMA.KEY_COLUMN_USAGE k on k.CONSTRAINT_NAME = r.UNIQUE_CONSTRAINT_NAME
		where k.TABLE_SCHEMA = '$mem' order by NAME, k.ORDINAL_POSITION -- none`,
		`select "$Table"."id" as "id", "$Table"."name" as "name" from "$mem"."people" "$Table" order by "$Table"."id" limit 1000`,
		`select count(*) from INFORMATION_SCHEMA.tables, people where TABLE_SCHEMA = '$mem'`,
	)
}

func metabase(t *testing.T, p pair) {
	p.same(t,
		`SET SESSION TIMEZONE TO 'Europe/Paris'; SHOW timezone`,
		`SELECT "c"."relname" AS "name", CASE "c"."relkind" WHEN 'r' THEN 'TABLE' ELSE NULL END AS "type", "d"."description", "s"."relid" = "c"."oid"
		FROM "pg_catalog"."pg_class" AS "c" INNER JOIN "pg_catalog"."pg_namespace" AS "n" ON "c"."relnamespace" = "n"."oid"
			LEFT JOIN "pg_catalog"."pg_description" AS "d" ON ("c"."oid" = "d"."objoid") AND ("d"."objsubid" = 0)
			LEFT JOIN "pg_stat_user_tables" AS "s" ON ("n"."nspname" = "s"."schemaname") AND ("c"."relname" = "s"."relname")
		WHERE ("n"."nspname" !~ '^pg_') AND ("n"."nspname" IN ('$mem')) ORDER BY "type" ASC, "name" ASC`,
		`SELECT "c"."table_name" AS "table-name", "c"."ordinal_position" - 1 AS "position", FORMAT('%s', "c"."udt_name"), "k"."column_name" IS NOT NULL AS "pk?",
			COL_DESCRIPTION(CAST(CAST(FORMAT('%I.%I', CAST("c"."table_schema" AS TEXT), CAST("c"."table_name" AS TEXT)) AS REGCLASS) AS OID), "c"."ordinal_position"),
			("column_default" IS NULL) AND NOT ("is_identity" <> 'NO')
		FROM "information_schema"."columns" AS "c" LEFT JOIN (
			SELECT "u"."table_name", "u"."column_name" FROM "information_schema"."table_constraints" AS "t"
			INNER JOIN "information_schema"."key_column_usage" AS "u" ON "t"."constraint_name" = "u"."constraint_name" WHERE "t"."constraint_type" = 'PRIMARY KEY'
		) AS "k" ON ("c"."table_name" = "k"."table_name") AND ("c"."column_name" = "k"."column_name")
		WHERE c.table_schema !~ '^information_schema|pg_'
		UNION ALL SELECT "relname", "attnum" - 1, 'x', FALSE, NULL, FALSE FROM "pg_catalog"."pg_class" AS "m"
			INNER JOIN "pg_catalog"."pg_attribute" ON "attrelid" = "m"."oid" WHERE "relkind" = 'm'
		ORDER BY "table-name" ASC, "position" ASC`,
		`SELECT attname FROM pg_constraint c JOIN pg_attribute ON attrelid = c.conrelid WHERE c.contype = 'f'::char AND attnum = ANY(c.conkey) -- none`,
		"-- Metabase:: a remark\n"+`SELECT "$mem"."people"."id" AS "id", SUBSTRING("$mem"."people"."name", 1, 3) AS "part" FROM "$mem"."people" ORDER BY "$mem"."people"."id" ASC LIMIT 2000`,
		`SELECT id AS table, 1 AS select FROM people ORDER BY 1`,
		`SELECT has_table_privilege('"$mem"."absent"', 'select') -- fails`,
		`SELECT has_schema_privilege('absent', 'usage') -- fails`,
		`SELECT has_table_privilege(99999::oid, 'select'), has_schema_privilege(99999::oid, 'usage'), has_table_privilege('pg_class', 'SELECT')`,
	)

	const privileges = `with held as (select o.name as table,
			pg_catalog.has_any_column_privilege(current_user, '"' || o.schemaname || '"."' || o.name || '"', 'select') as select,
			pg_catalog.has_table_privilege(current_user, '"' || o.schemaname || '"."' || o.name || '"', 'DELETE, insert') as delete
		from (select schemaname, tablename as name from pg_catalog.pg_tables union select schemaname, matviewname from pg_catalog.pg_matviews) o
		where o.schemaname = current_schema() and pg_catalog.has_schema_privilege(current_user, o.schemaname, 'usage'))
		select held.* from held order by 1`
	admin, reader := p.connect(t, "admin"), connect(t, p.url("rita", p.Issuer.Token("rita", "guest")))
	converse(t, admin, `GRANT SELECT ON people TO USER rita; GRANT INSERT ON "own_events-1" TO USER rita`, "GRANT; GRANT")
	converse(t, reader, privileges, "own_events-1|f|t; people|t|f; SELECT 2")
	converse(t, p.endpoint,
		privileges, "own_events-1|t|t; people|t|t; SELECT 2",
		"SELECT has_table_privilege('secret_plans', 'select')", "error 42P01",
		"SELECT has_table_privilege('admin', 'people', 'select')", "error 0A000",
		"SELECT has_table_privilege('people', 'select with grant option')", "error 0A000",
		"SELECT has_table_privilege('people', 'select, bogus')", "error 22023",
		"SELECT to_regclass('"+strings.Repeat("a.", 3000)+"a')", "error 54000",
		// A filter hides one of the three people.
		"SELECT relname, n_live_tup, n_tup_ins, seq_tup_read FROM pg_stat_user_tables ORDER BY 1", "own_events-1|NULL|NULL|NULL; people|NULL|NULL|NULL; SELECT 2",
	)
}

func grafana(t *testing.T, p pair) {
	const onPath = `quote_ident(table_schema) IN (SELECT CASE WHEN trim(path[n]) = '"$user"' THEN user ELSE trim(path[n]) END FROM
		generate_series(array_lower(string_to_array(current_setting('search_path'), ','), 1), array_upper(string_to_array(current_setting('search_path'), ','), 1)) AS n,
		string_to_array(current_setting('search_path'), ',') path)`
	const tablePicker = `SELECT CASE WHEN ` + onPath + ` THEN quote_ident(table_name) ELSE quote_ident(table_schema) || '.' || quote_ident(table_name) END AS "table"
		FROM information_schema.tables WHERE quote_ident(table_schema) NOT IN ('pg_catalog', 'information_schema') ORDER BY table_name`
	columnPicker := func(table string) string {
		return strings.ReplaceAll(`SELECT quote_ident(column_name) AS "column", data_type AS "type" FROM information_schema.columns
			WHERE CASE WHEN array_length(parse_ident('$t'), 1) = 2
				THEN quote_ident(table_schema) = (parse_ident('$t'))[1] AND quote_ident(table_name) = (parse_ident('$t'))[2]
				ELSE quote_ident(table_name) = '$t' AND `+onPath+` END ORDER BY ordinal_position`, "$t", table)
	}
	const from, to = "'2024-03-01T10:00:00Z'", "'2024-03-01T10:04:00.001Z'"
	p.same(t,
		`SELECT current_setting('server_version_num')::int / 100 >= 1500 AS version`,
		tablePicker, columnPicker(`"own_events-1"`),
		"BEGIN; SET LOCAL search_path = ''; "+tablePicker+"; "+columnPicker("$mem.people")+"; COMMIT",
		`SELECT parse_ident(' A . "b.""C" '), string_to_array('', ','), string_to_array('a,,b', ','), string_to_array('ab', ''), string_to_array('aé', NULL),
			array_lower('{}'::int[], 1), format('%s%%%s %I %s', NULL, 1, 'a"b', true), format(NULL, 1)`,
		`SELECT parse_ident('a.') -- fails`, `SELECT format('%I', NULL), version() -- fails`, `SELECT format('%s %s', 1), version() -- fails`,

		// What its macros write. The session is not in UTC, so a timestamp with a zone differs from one without.
		`SELECT (floor(extract(epoch from seen) / 300) * 300)::float8 AS "time", (floor(EXTRACT(EPOCH FROM instant) / 300) * 300)::float8, sum(value)
		FROM "own_events-1" WHERE seen BETWEEN `+from+` AND `+to+` AND instant BETWEEN `+from+` AND `+to+` GROUP BY 1, 2 ORDER BY 1`,
		`SELECT extract(epoch from instant)::float8, extract(epoch from "day")::float8, extract(epoch from max(seen))::float8 FROM "own_events-1"
		GROUP BY extract(epoch from instant), "day" ORDER BY 1`,
		`SELECT id, seen >= `+from+`, `+from+`<instant, "day" = `+from+`, label <= `+from+`, `+from+` < `+to+` FROM "own_events-1" ORDER BY id`,
	)
	var count int
	if err := p.endpoint.QueryRow(t.Context(), `SELECT count(*) FROM "own_events-1" WHERE id > $1 AND seen > `+from, 2).Scan(&count); err != nil || count != 1 {
		t.Errorf("beside a parameter: %d, %v", count, err)
	}

	// PostgreSQL has reserved these since the release that the endpoint stands for.
	keywords := strings.Split(answer(t, p.reference, `SELECT word FROM pg_get_keywords() WHERE catcode <> 'U' AND word !~ '^json|merge_action|system_user'`), "; ")
	words := slices.Concat(keywords[:len(keywords)-1], []string{"name", "value", "year"})
	p.same(t, `SELECT quote_ident(word) FROM unnest(ARRAY['`+strings.Join(words, "', '")+`']) word`)
	converse(t, p.endpoint, "SELECT quote_ident('rollup')", `"rollup"; SELECT 1`) // which only Trino reserves
}
