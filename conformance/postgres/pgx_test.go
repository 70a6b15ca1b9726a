package postgres

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"sluice/internal/testbed"
)

func TestStatements(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "", tables...)
	for name, test := range map[string]func(*testing.T, *world, *pgx.Conn){
		"every mode of pgx": everyMode, "values stay values": valuesStayValues, "writes": writes, "spellings": spellings,
		"errors": errorsAndPositions, "settings": settings, "transactions": transactions, "portals": portals,
		"changed table": changedTable, "audit": auditEvents, "hidden from the catalog": hiddenFromTheCatalog,
	} {
		t.Run(name, func(t *testing.T) { test(t, w, w.connect(t, "ann")) })
	}
}

func everyMode(t *testing.T, _ *world, conn *pgx.Conn) {
	type person struct {
		ID        int
		Name, SSN string
		Born      time.Time
		Balance   float64
		Tags      []string
	}
	born := time.Date(1990, 4, 1, 0, 0, 0, 0, time.UTC)
	want := []person{{1, "Amélie", "***REDACTED***", born, 10.5, []string{"new", "a b"}}}
	for _, mode := range []pgx.QueryExecMode{pgx.QueryExecModeCacheStatement, pgx.QueryExecModeDescribeExec, pgx.QueryExecModeExec} {
		rows, _ := conn.Query(t.Context(), `SELECT id, name, ssn, born, balance, tags FROM people
			WHERE id = ANY($1) AND born <= $2 AND balance > $3 AND name ILIKE $4 AND id <> $5 AND $5 > 0 ORDER BY id LIMIT $6 OFFSET $7`,
			mode, []int32{1, 2, 3}, born, 1.25, "AMÉ%", 7, 5, 0)
		if got, err := pgx.CollectRows(rows, pgx.RowToStructByName[person]); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%v: got %v, %v", mode, got, err)
		}
	}

	var batch pgx.Batch
	var id, count int
	var zone, table string
	batch.Queue("SELECT id FROM people WHERE name = $1", "O'Brien").QueryRow(func(row pgx.Row) error { return row.Scan(&id) })
	batch.Queue("SHOW timezone").QueryRow(func(row pgx.Row) error { return row.Scan(&zone) })
	batch.Queue("SHOW TABLES LIKE 'peo%'").QueryRow(func(row pgx.Row) error { return row.Scan(&table) })
	batch.Queue("SELECT count(*) FROM pg_type WHERE oid = $1 OR typname = ANY($2)", 23, []string{"text"}).QueryRow(func(row pgx.Row) error { return row.Scan(&count) })
	if err := conn.SendBatch(t.Context(), &batch).Close(); err != nil || id != 2 || zone != "UTC" || table != "people" || count != 2 {
		t.Errorf("the batch gave %v, %v, %v, %v, %v", id, zone, table, count, err)
	}
	noError(t, conn.Ping(t.Context()))
}

func valuesStayValues(t *testing.T, _ *world, conn *pgx.Conn) {
	for _, text := range []string{`' OR true --`, `\'; DROP TABLE people; /*`, "$1 ? $$ \r\n */ \"", ""} {
		var back, quoted string
		var listed []string
		var matches int
		noError(t, conn.QueryRow(t.Context(), "SELECT $1, /* $1 */ '$1', $2::text[], count(*) FROM people WHERE name = $1 -- $3", text, []string{text}).
			Scan(&back, &quoted, &listed, &matches))
		if back != text || quoted != "$1" || !slices.Equal(listed, []string{text}) || matches != 0 {
			t.Errorf("%q gave %q, %q, %q, %d", text, back, quoted, listed, matches)
		}
		noError(t, conn.QueryRow(t.Context(), "SELECT count(*) FROM pg_tables WHERE schemaname = $1", text+"x").Scan(&matches))
		if matches != 0 {
			t.Errorf("the schema %q has %d tables", text, matches)
		}
	}
	for _, sql := range []string{"SELECT id FROM people WHERE id = $1", "SELECT id FROM people LIMIT $1"} {
		result := conn.PgConn().ExecParams(t.Context(), sql, [][]byte{[]byte("1 OR true")}, nil, nil, nil).Read()
		if e, ok := errors.AsType[*pgconn.PgError](result.Err); !ok || !strings.HasPrefix(e.Code, "22") || int(e.Position) != len(sql)-1 {
			t.Errorf("%s gave %#v", sql, result.Err)
		}
	}
}

func writes(t *testing.T, w *world, _ *pgx.Conn) {
	conn, table := w.connect(t, "admin"), "iceberg."+testbed.Schema(t, "iceberg")+".notes"
	for _, step := range []struct {
		sql       string
		arguments []any
		tag       string
	}{
		{"CREATE TABLE %s (id int8, at timestamptz, note character varying, score numeric(4,1))", nil, "CREATE TABLE"},
		{"INSERT INTO %s (score, id, at) VALUES ($1, $2, $3), ($4, 2, NULL)", []any{1.5, 1, time.Unix(86400, 0), nil}, "INSERT 0 2"},
		{"UPDATE %s SET score = $1, note = $2 WHERE id = $3", []any{2.5, "it's", 2}, "UPDATE 1"},
		{"DELETE FROM %s WHERE id > $1", []any{2}, "DELETE 0"},
	} {
		if tag, err := conn.Exec(t.Context(), fmt.Sprintf(step.sql, table), step.arguments...); err != nil || tag.String() != step.tag {
			t.Fatalf("%s gave %v, %v", step.sql, tag, err)
		}
	}
	converse(t, conn,
		// Iceberg takes no write in a transaction, and the endpoint does not pretend that it does.
		"BEGIN; DELETE FROM "+table, "BEGIN; error 25001",
		"COMMIT", "ROLLBACK",
		"SELECT * FROM "+table+" ORDER BY id", "1|1970-01-02 00:00:00+00|NULL|1.5; 2|NULL|it's|2.5; SELECT 2")
	converse(t, conn, "GRANT SELECT ON "+table+" TO bob", "GRANT")
	rows, _ := conn.Query(t.Context(), "SHOW GRANTS ON "+table)
	if grants, err := pgx.CollectRows(rows, pgx.RowToMap); err != nil || !strings.Contains(fmt.Sprint(grants), "bob") {
		t.Errorf("the grants are %v, %v", grants, err)
	}
	if _, err := conn.Prepare(t.Context(), "", "EXPLAIN ANALYZE DELETE FROM "+table); err != nil {
		t.Error(err)
	}
	converse(t, conn, "SELECT count(*) FROM "+table, "2; SELECT 1")
}

func spellings(t *testing.T, w *world, conn *pgx.Conn) {
	converse(t, conn,
		"SELECT current_database(), pg_catalog.current_schema(), current_user, pg_catalog.upper(name) FROM people WHERE id = 1", "memory|"+w.schema+"|ann|AMÉLIE; SELECT 1",
		"SELECT id FROM people WHERE ssn::text ILIKE 'SECRET%' OR ssn ~ '^secret' OR region ~* 'SECRET'", "SELECT 0",
		"SELECT id FROM people ORDER BY id LIMIT 1 OFFSET 1", "2; SELECT 1",
		"WITH FUNCTION f(x int) RETURNS int BEGIN IF x > 0 THEN RETURN CASE WHEN x > 1 THEN 2 END; END IF; RETURN 0; END SELECT f(5); VALUES 1", "2; SELECT 1; 1; SELECT 1",
		"PREPARE q FROM SELECT id FROM people WHERE id = ?; EXECUTE q USING 2; DEALLOCATE q; EXECUTE q", "PREPARE; 2; SELECT 1; DEALLOCATE; error 42704",
	)
}

func errorsAndPositions(t *testing.T, _ *world, conn *pgx.Conn) {
	// ‸ marks where the error points.
	for marked, code := range map[string]string{
		"SELECT 'é';\nSELECT id::int8::text, 'ü' ILIKE name, ‸nme FROM people": "42703",
		"SELECT id::text FROM people WHERE ‸FROM":                              "42601",
		"SELECT 1 + ‸'x'::int":                                                 "22P02",
		"SELECT 1 FROM ‸tpch.tiny.nothing":                                     "42P01",
		"SELECT secret_note FROM people":                                       "42501",
		"SELECT 1 / (id - 1) FROM people":                                      "22012",
		"SELECT oid::text, ‸relwhatever FROM pg_class":                         "42703",
		"SELECT 1 FROM ‸pg_catalog.pg_locks":                                   "42P01",
		"SELECT ‸pg_whatever(indexrelid) FROM pg_index":                        "42883",
		"SELECT 1 FROM ‸pg_index FULL JOIN pg_class ON true":                   "0A000",
		"SELECT 1 FROM pg_index, ‸people":                                      "0A000",
		"SET search_path = ‸(":                                                 "42601",
		"COPY people TO STDOUT":                                                "0A000",
		"SELECT $1":                                                            "42P02",
		"SELECT '\xff'":                                                        "22021",
		"SELECT '" + strings.Repeat("x", 1_000_000) + "'":                      "54000",
	} {
		before, after, found := strings.Cut(marked, "‸")
		position := 0
		if found {
			position = len([]rune(before)) + 1
		}
		err := conn.PgConn().Exec(t.Context(), before+after).Close()
		if e, ok := errors.AsType[*pgconn.PgError](err); !ok || e.Code != code || int(e.Position) != position {
			t.Errorf("%.100s: got %#v, want %s at %d", marked, err, code, position)
		}
	}
	_, err := conn.Prepare(t.Context(), "", "SELECT $1::int8, nme FROM people")
	if e, ok := errors.AsType[*pgconn.PgError](err); !ok || e.Position != 18 {
		t.Errorf("describing gave %#v", err)
	}
	converse(t, conn,
		"VALUES 1; SELECT nme; VALUES 3", "1; SELECT 1; error 42703",
		"SELECT fail(chr(0) || 'Cx')", "error 42000",
	)
}

func settings(t *testing.T, w *world, conn *pgx.Conn) {
	converse(t, conn,
		"SET TIME ZONE 'Asia/Tokyo'; SELECT current_timezone(), TIMESTAMP '2024-01-01 00:00 UTC'", "SET; Asia/Tokyo|2024-01-01 09:00:00+09; SELECT 1",
		"SET timezone = 'GMT-02:30'; SELECT current_timezone()", "SET; +02:30; SELECT 1",
		"SET timezone = 'Mars/Olympus'", "error 22023",
		"SET application_name = E'a\\nb'", "error 22023",
		"SET client_encoding = 'LATIN1'", "error 22023",
		"SET server_version = '9'", "error 55P02",
		"SET work_mem = '1GB'", "error 42704",
		"SET ROLE admin", "error 0A000",
		"SET SESSION join_distribution_type = 'BROADCAST'", "SET SESSION",
		"SET SESSION query_max_scan_physical_bytes = '1B'", "error 42501",
		"SELECT set_config('search_path', 'pg_catalog, \"a \"\"b\"', false); SELECT current_schema(), session_user", `pg_catalog, "a ""b"; SELECT 1; a "b|ann; SELECT 1`,
		"USE tpch.tiny; SHOW search_path; SELECT count(*) FROM region", "USE; tiny; SHOW; 5; SELECT 1",
	)
	property := func() string {
		return strings.Split(answer(t, conn, "SHOW SESSION LIKE 'join_distribution_type'"), "|")[1]
	}
	if zone := conn.PgConn().ParameterStatus("TimeZone"); zone != "GMT-02:30" || property() != "BROADCAST" {
		t.Errorf("the zone is %s and the property %s", zone, property())
	}
	converse(t, conn, "DISCARD ALL; SELECT current_database(), current_schema(), current_setting('TimeZone')", "DISCARD ALL; memory|"+w.schema+"|UTC; SELECT 1")
	if property() != "AUTOMATIC" {
		t.Error("DISCARD ALL kept a session property")
	}
}

func transactions(t *testing.T, w *world, conn *pgx.Conn) {
	converse(t, conn,
		"BEGIN; SET application_name = a; SET LOCAL timezone = 'CET'; SHOW timezone", "BEGIN; SET; SET; CET; SHOW",
		"SAVEPOINT s; SET application_name = b; SELECT nme", "SAVEPOINT; SET; error 42703",
		"VALUES 1", "error 25P02",
		"ROLLBACK TO s; COMMIT; SHOW application_name; SHOW timezone", "ROLLBACK; COMMIT; a; SHOW; UTC; SHOW",
		"BEGIN; SET application_name = c; ROLLBACK; SHOW application_name", "BEGIN; SET; ROLLBACK; a; SHOW",
		"BEGIN READ ONLY; DROP TABLE people", "BEGIN; error 25006",
		"END", "ROLLBACK",
		"EXECUTE IMMEDIATE 'START TRANSACTION'", "error 42000",
		"SET default_transaction_read_only = on; EXECUTE IMMEDIATE 'DROP TABLE people'", "SET; error 25006",
	)
	before := len(w.Events(t, "policy_decision"))
	converse(t, conn, "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 11; SAVEPOINT s; SELECT 12; ROLLBACK TO s", "BEGIN; 11; SELECT 1; SAVEPOINT; 12; SELECT 1; error 0A000",
		"ROLLBACK; BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT 13; COMMIT; BEGIN; SELECT 14; COMMIT", "ROLLBACK; BEGIN; 13; SELECT 1; COMMIT; BEGIN; 14; SELECT 1; COMMIT")
	var sent []string
	for _, event := range w.Events(t, "policy_decision")[before:] {
		sent = append(sent, event.SQL)
	}
	if want := "START TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT 11; SELECT 12; ROLLBACK; " +
		"START TRANSACTION ISOLATION LEVEL SERIALIZABLE; SELECT 13; COMMIT; SELECT 14"; strings.Join(sent, "; ") != want {
		t.Errorf("Trino got %q", sent)
	}
}

// exchange sends messages and a Sync, and sums up the replies.
func exchange(t *testing.T, conn *pgx.Conn, messages ...pgproto3.FrontendMessage) string {
	t.Helper()
	frontend := conn.PgConn().Frontend()
	for _, message := range append(messages, &pgproto3.Sync{}) {
		frontend.Send(message)
	}
	noError(t, frontend.Flush())
	for replies := []string{}; ; {
		reply, err := frontend.Receive()
		noError(t, err)
		switch m := reply.(type) {
		case *pgproto3.ReadyForQuery:
			return strings.Join(append(replies, string(m.TxStatus)), " ")
		case *pgproto3.DataRow:
			replies = append(replies, rowText(m.Values))
		case *pgproto3.ErrorResponse:
			replies = append(replies, m.Code)
		default:
			replies = append(replies, reflect.TypeOf(m).Elem().Name())
		}
	}
}

func portals(t *testing.T, w *world, conn *pgx.Conn) {
	type messages = []pgproto3.FrontendMessage
	parse, bind := &pgproto3.Parse{Name: "s", Query: "SELECT regionkey FROM tpch.tiny.region ORDER BY 1"}, &pgproto3.Bind{PreparedStatement: "s", DestinationPortal: "p"}
	two := &pgproto3.Execute{Portal: "p", MaxRows: 2}
	for i, step := range []struct {
		sent messages
		want string
	}{
		{messages{parse, bind, two}, "ParseComplete BindComplete 0 1 PortalSuspended I"},
		{messages{two, bind}, "34000 I"},
		{messages{parse}, "42P05 I"},
		{messages{&pgproto3.Parse{Query: "BEGIN"}, &pgproto3.Bind{}, &pgproto3.Describe{ObjectType: 'P'}, &pgproto3.Execute{}, bind, two}, "ParseComplete BindComplete NoData CommandComplete BindComplete 0 1 PortalSuspended T"},
		{messages{&pgproto3.Parse{Query: "-- nothing"}, &pgproto3.Bind{}, &pgproto3.Execute{}, two, two, two}, "ParseComplete BindComplete EmptyQueryResponse 2 3 PortalSuspended 4 CommandComplete CommandComplete T"},
		{messages{&pgproto3.Bind{PreparedStatement: "s", Parameters: [][]byte{nil}}}, "08P01 E"},
		{messages{&pgproto3.Parse{Query: "ROLLBACK"}, &pgproto3.Bind{}, &pgproto3.Execute{}, &pgproto3.Close{ObjectType: 'S', Name: "s"}, bind}, "ParseComplete BindComplete CommandComplete CloseComplete 26000 I"},
		{messages{&pgproto3.Parse{Query: "VALUES 1; VALUES 2"}}, "42601 I"},
		{messages{&pgproto3.Parse{Query: "VALUES $1", ParameterOIDs: []uint32{23}}, &pgproto3.Bind{ParameterFormatCodes: []int16{1}, Parameters: [][]byte{{1}}}}, "ParseComplete 22P03 I"},
	} {
		if got := exchange(t, conn, step.sent...); got != step.want {
			t.Errorf("step %d:\n got: %s\nwant: %s", i, got, step.want)
		}
	}

	const long = "SELECT orderkey > 0 FROM tpch.sf100.orders"
	converse(t, conn,
		"DECLARE c CURSOR FOR VALUES 1", "error 25P01",
		"BEGIN; DECLARE c CURSOR WITH HOLD FOR VALUES 1, 2, 3, 4; FETCH c; MOVE 1 IN c; COMMIT", "BEGIN; DECLARE CURSOR; 1; FETCH 1; MOVE 1; COMMIT",
		"FETCH ALL FROM c; FETCH BACKWARD 1 FROM c", "3; 4; FETCH 2; error 0A000",
		"BEGIN; DECLARE long CURSOR FOR "+long+"; FETCH 2 long; COMMIT; FETCH long", "BEGIN; DECLARE CURSOR; t; t; FETCH 2; COMMIT; error 34000",
	)
	w.wantCancelled(t, long)

	var many []pgproto3.FrontendMessage
	for i := range 65 {
		many = append(many, &pgproto3.Bind{DestinationPortal: fmt.Sprint(i)})
	}
	if got := exchange(t, conn, append(messages{&pgproto3.Parse{Query: "VALUES 1"}}, many...)...); !strings.HasSuffix(got, "BindComplete 54000 I") {
		t.Errorf("too many portals gave %s", got)
	}

	converse(t, conn, "PREPARE inner_one FROM SELECT 1", "PREPARE")
	exchange(t, conn, &pgproto3.Parse{Name: "outer", Query: "EXECUTE inner_one"})
	converse(t, conn, "PREPARE inner_one FROM CREATE TABLE own_described AS SELECT 1 AS n", "PREPARE")
	if got := exchange(t, conn, &pgproto3.Describe{ObjectType: 'S', Name: "outer"}); got != "0A000 I" {
		t.Errorf("describing what has become a write gave %s", got)
	}
}

func changedTable(t *testing.T, w *world, conn *pgx.Conn) {
	converse(t, conn, "CREATE TABLE own_shape AS SELECT 1 AS n", "SELECT 1")
	var n any
	noError(t, conn.QueryRow(t.Context(), "TABLE own_shape").Scan(&n))
	converse(t, conn, "DROP TABLE own_shape; CREATE TABLE own_shape AS SELECT REAL '1.5' AS n", "DROP TABLE; SELECT 1")
	failsWith(t, conn.QueryRow(t.Context(), "TABLE own_shape").Scan(&n), "0A000", "cached plan must not change result type")
	if err := conn.QueryRow(t.Context(), "TABLE own_shape").Scan(&n); err != nil || n != float32(1.5) {
		t.Errorf("prepared again, it gave %v, %v", n, err)
	}
	testbed.Direct(t).In("memory", w.schema).Must(t, "DROP TABLE own_shape")
}

// completion waits for the event that ends the statement of a decision.
func (w *world) completion(t *testing.T, decision testbed.Event) (found testbed.Event) {
	t.Helper()
	testbed.Eventually(t, "the journal has the end of "+decision.SQL, func() bool {
		for _, found = range w.Events(t, "query_completed") {
			if found.RequestID == decision.RequestID {
				return true
			}
		}
		return false
	})
	return found
}

func auditEvents(t *testing.T, w *world, conn *pgx.Conn) {
	// What is left is the same for one statement, whenever it runs.
	lasting := func(event testbed.Event) (fields map[string]any) {
		noError(t, json.Unmarshal([]byte(event.JSON), &fields))
		for name := range strings.FieldsSeq("timestamp event_id request_id query_id latency_ms duration_ms cached seq prev_hash hash rows_scanned bytes_scanned client") {
			delete(fields, name)
		}
		return fields
	}
	for _, sql := range []string{"/* tagged */ SELECT name, ssn FROM people WHERE id > 0", "SELECT 1 / (id - 1) FROM people", "TABLE secret_plans", "SELEC 1"} {
		var events [2][]map[string]any
		for i, send := range []func(){
			func() { w.Client("ann", "analyst").In("memory", w.schema).Query(t, sql) },
			func() { answer(t, conn, sql+";") },
		} {
			before := len(w.Events(t, "policy_decision"))
			send()
			for _, decision := range w.Events(t, "policy_decision")[before:] {
				if events[i] = append(events[i], lasting(decision)); decision.Allowed {
					events[i] = append(events[i], lasting(w.completion(t, decision)))
				}
			}
		}
		if len(events[0]) == 0 || !reflect.DeepEqual(events[0], events[1]) {
			t.Errorf("%s\n      HTTP: %v\nPostgreSQL: %v", sql, events[0], events[1])
		}
	}

	_, err := conn.PgConn().Exec(t.Context(), "CREATE CATALOG c USING x WITH (port = 1::text, password 'hunter2')").ReadAll()
	failsWith(t, err, "42601", "hunter2")
	if all := w.Events(t, "policy_decision"); !strings.Contains(all[len(all)-1].JSON, "cannot be parsed") || strings.Contains(all[len(all)-1].JSON, "hunter2") {
		t.Errorf("a statement that does not parse is recorded as %s", all[len(all)-1].JSON)
	}
}

func hiddenFromTheCatalog(t *testing.T, w *world, ann *pgx.Conn) {
	admin := w.connect(t, "admin")
	oid, _, _ := strings.Cut(answer(t, admin, "SELECT 'secret_plans'::regclass::oid"), ";")
	for _, sql := range []string{
		"SELECT * FROM pg_tables WHERE schemaname = current_schema()",
		"SELECT * FROM pg_class WHERE relnamespace = current_schema()::regnamespace",
		"SELECT a.* FROM pg_attribute a WHERE attrelid = 'people'::regclass",
		"SELECT relname FROM pg_class WHERE oid = " + oid,
		"SELECT attname FROM pg_attribute WHERE attrelid = " + oid,
		"SELECT description FROM pg_description WHERE objoid = " + oid,
		"SELECT " + oid + "::regclass",
		"SELECT obj_description(" + oid + ")",
		"SELECT * FROM pg_stat_user_tables WHERE relid = " + oid,
		"SELECT is_typed, table_name FROM information_schema.tables WHERE table_schema = current_schema()",
		"SELECT udt_name, c.* FROM information_schema.columns c WHERE table_schema = current_schema() AND table_name = 'people'",
	} {
		if got := answer(t, admin, sql); !hidden.MatchString(got) {
			t.Errorf("%s proves nothing: admin gets %s", sql, got)
		}
		got := answer(t, ann, sql)
		if noLeak(t, got); strings.Contains(got, "error") {
			t.Errorf("%s gave %s", sql, got)
		}
	}
	converse(t, ann,
		"SELECT * FROM pg_attribute WHERE attname LIKE 'secret%'", "SELECT 0",
		"SELECT 'secret_plans'::regclass", "error 42P01",
		"SELECT 'no_plans'::regclass", "error 42P01",
		"SELECT string_agg(attnum::text, ',') FROM pg_attribute WHERE attrelid = 'people'::regclass", "1,2,3,4,5,6,7; SELECT 1",
		"SELECT string_agg(rolname, ',') FROM pg_roles", "trino,ann; SELECT 1",
	)
}
