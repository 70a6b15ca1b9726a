package catalog

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sluice/internal/budget"
	"sluice/internal/protocol/postgres/sqlstate"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// How queries are evaluated is compared with a real PostgreSQL in conformance/postgres.

var narrowing = regexp.MustCompile(`(?:schema|schema_name|table_name) = '(\w+)'`)

// lake answers for ten schemas of ten tables, and notes what it is asked.
func lake(asked *[]string) Connection {
	return Connection{Database: "lake", Schema: "s0", Query: func(_ context.Context, sql string) (rows [][]string, _ error) {
		var within []string
		for _, m := range narrowing.FindAllStringSubmatch(sql, -1) {
			within = append(within, m[1])
		}
		what := regexp.MustCompile(`SCHEMAS|tables|columns|comments`).FindString(sql)
		*asked = append(*asked, strings.Join(append([]string{what}, within...), "."))
		for i := range 100 {
			name := []string{fmt.Sprint("s", i/10), fmt.Sprint("t", i%10)}
			if slices.Equal(name[:len(within)], within) && (what != "SCHEMAS" || i%10 == 0) {
				rows = append(rows, append(name, "c", "bigint", "YES", ""))
			}
		}
		return rows, nil
	}}
}

func ask(ctx context.Context, connection Connection, sql string) (string, error) {
	q, err := Compile(sql)
	if err != nil {
		return "", err
	}
	ctx, end := budget.New(1<<30).Start(ctx, budget.Caller{})
	defer end()
	data, err := q.Run(ctx, connection, &OIDs{})
	return string(data), err
}

// Listing every column of a lake takes minutes, so a query must cause no more than it needs.
func TestTrinoIsAskedForNoMoreThanIsNeeded(t *testing.T) {
	const columns = "SELECT count(*) FROM pg_namespace n JOIN pg_class c ON c.relnamespace = n.oid JOIN pg_attribute a ON a.attrelid = c.oid WHERE "
	for _, c := range []struct{ sql, answer, asked string }{
		{columns + "nspname = 's1' AND relname LIKE 't2'", "[[1]]", "SCHEMAS tables.s1 columns.s1.t2"},
		{columns + "nspname = 's1'", "[[10]]", "SCHEMAS tables.s1 columns.s1.t0 columns.s1.t1 columns.s1.t2 columns.s1"},
		{"SELECT count(*) FROM pg_namespace n, pg_class WHERE n.oid = relnamespace AND nspname LIKE 's%'", "[[100]]", "SCHEMAS tables.s0 tables.s1 tables.s2 tables"},
		{"SELECT description FROM pg_description WHERE objoid = CAST('t1' AS regclass) AND objsubid = 0", `[["c"]]`, "tables.s0.t1 comments.s0.t1"},
		{"SELECT attname FROM pg_attribute JOIN (SELECT indrelid FROM pg_index) i ON attrelid = indrelid", "[]", ""},
		{"SELECT count(*) FROM information_schema.columns WHERE quote_ident(table_schema) || table_name = 's1t2'", "[[1]]", "tables columns.s1.t2"},
		{"SELECT udt_name FROM information_schema.columns WHERE table_schema IN ('s1') AND table_name = 't2'", `[["int8"]]`, "tables.s1.t2 columns.s1.t2"},
		{"SELECT count(*) FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace JOIN pg_stat_user_tables s ON schemaname = nspname AND s.relname = c.relname", "[[100]]", "tables SCHEMAS"},
		{"SELECT relname FROM pg_class WHERE oid = 1259", `[["pg_class"]]`, ""},
	} {
		var asked []string
		if answer, err := ask(t.Context(), lake(&asked), c.sql); err != nil || answer != c.answer || strings.Join(asked, " ") != c.asked {
			t.Errorf("%s\ngives %s, %v and asks for %v", c.sql, answer, err, asked)
		}
	}
}

func TestInformationSchemaIsTrinosWhereThatCanAnswer(t *testing.T) {
	for sql, want := range map[string]bool{
		"SELECT * FROM information_schema.columns":                                                  false,
		"SELECT data_type AS udt_name FROM information_schema.columns":                              false,
		"SELECT data_type AS udt_name FROM information_schema.columns ORDER BY udt_name":            false,
		"SELECT c.udt_name AS udt_name FROM information_schema.columns c":                           true,
		"SELECT udt_name FROM lake.information_schema.columns":                                      false,
		"SELECT udt_name FROM information_schema.columns, mine":                                     false,
		"SELECT * FROM information_schema.applicable_roles":                                         false,
		"SELECT c.udt_name FROM information_schema.columns c":                                       true,
		"SELECT * FROM information_schema.table_constraints":                                        true,
		"SELECT * FROM information_schema.tables, pg_class":                                         true,
		"WITH w AS (SELECT * FROM information_schema.tables) SELECT quote_ident(table_name) FROM w": true,
	} {
		if parsed, err := syntax.Parse(sql); err != nil || Concerns(parsed.Statement, false) != want {
			t.Errorf("%s: %v, want %v", sql, err, want)
		}
	}
}

func TestAListingThatFailsIsNoEmptyAnswer(t *testing.T) {
	down := errors.New("down")
	_, err := ask(t.Context(), Connection{Query: func(context.Context, string) ([][]string, error) { return nil, down }}, "SELECT * FROM pg_class")
	if !errors.Is(err, down) {
		t.Errorf("got %v", err)
	}
}

func TestAQueryCannotRunAway(t *testing.T) {
	doubled := "SELECT 'x' AS s FROM pg_tablespace"
	for range 40 {
		doubled = "SELECT s || s AS s FROM (" + doubled + ") d"
	}
	for _, sql := range []string{
		doubled, "SELECT 1 FROM pg_type a, pg_type b, pg_type c, pg_type d, pg_type e", "SELECT 1 FROM UNNEST(generate_series(1, 9000000000))",
		"SELECT regexp_like('a', 'a{1000}b{1000}c{1000}')",
		"WITH w AS (SELECT " + strings.Repeat("*, ", 40) + "1 FROM pg_class) " + strings.Repeat("SELECT * FROM w UNION ", 1000) + "TABLE w",
	} {
		if _, err := ask(t.Context(), Connection{}, sql); err == nil || sqlstate.From(err).Code != sqlstate.LimitExceeded && !errors.Is(err, budget.ErrExceeded) {
			t.Errorf("%.100s gives %v", sql, err)
		}
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for _, sql := range []string{
		"SELECT 1 FROM pg_type a, pg_type b WHERE a.oid + b.oid = 0",
		"SELECT " + strings.Repeat("(", 100) + "true" + strings.Repeat(" BETWEEN true AND true)", 100),
	} {
		if _, err := ask(cancelled, Connection{}, sql); !errors.Is(err, context.Canceled) {
			t.Errorf("%.100s gives %v when it is cancelled", sql, err)
		}
	}
}

// Any text is answered or refused; a panic would end the connection.
func FuzzQuery(f *testing.F) {
	f.Add("SELECT DISTINCT typname || 'x', row_number() OVER (ORDER BY oid), (t.typname).n FROM pg_type t WHERE oid IN (SELECT 23) ORDER BY 1 OFFSET 1 LIMIT 2")
	f.Add("WITH w(a) AS (VALUES 1, 2) SELECT max(a), (SELECT count(*) FROM UNNEST(ARRAY[a]) u) FROM w LEFT JOIN pg_class ON oid = a GROUP BY a HAVING true UNION TABLE pg_am")
	f.Add("SELECT CAST(CAST('t1' AS regclass) AS array(oid)), substring(trim('a'), 1, 2), format_type(1043, 1), CASE WHEN 'a' LIKE '%' THEN 1 END")
	f.Add("SELECT c.*, format('%I%s', a, 1), parse_ident('a.b'), has_table_privilege('t1', 'select') FROM pg_proc LEFT JOIN information_schema.columns c(a) ON false")
	f.Fuzz(func(t *testing.T, sql string) {
		connection := lake(new([]string))
		connection.Settings = func() map[string]string { return nil }
		connection.Set = func(string, string, bool) error { return nil }
		connection.Holds = func(string, schema.Name, string) (bool, error) { return true, nil }
		if answer, err := ask(t.Context(), connection, sql); err == nil && !strings.HasPrefix(answer, "[") {
			t.Errorf("%s gives %s", sql, answer)
		}
	})
}
