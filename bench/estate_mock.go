package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"sluice/internal/upstream"
)

// The estate's catalog memory has so many schemas, of which the catalog tpch has all the tables in one.
const (
	estateSchemas   = 1000
	tablesPerSchema = 100
	columnsPerTable = 20
	sampleStep      = 50 // a real Trino evaluates a statement on one schema in so many
)

// estateMock answers the gateway's look-ups of a large estate. It has a real Trino run
// each statement that counts rows, as the gateway wrote it, on a sample of that estate.
type estateMock struct {
	real, pages http.Handler

	lookups sync.Map     // by query id
	queries atomic.Int64 // in the callers' names
	schemas atomic.Int64 // the most that one of those had listed
	length  atomic.Int64 // of the latest statement
}

// A table's name, and those of its columns, are its own. One of them starts with secret.
func estateTable(n int) string {
	return fmt.Sprintf("%s_table_number_%06d", []string{"even", "odd"}[n%2], n)
}

func estateColumn(table, n int) string {
	if n == table%columnsPerTable {
		return fmt.Sprintf("secret_%d_%d", table, n)
	}
	return fmt.Sprintf("column_%d_%d", table, n)
}

// sampleOf returns a query that has the rows of a listing for the sampled schemas.
func sampleOf(listing string) string {
	naming := "table_catalog, table_schema"
	catalog, schema := "'memory'", "format('s%03d', s)"
	if strings.Contains(listing, "jdbc") {
		naming = "table_cat, table_schem"
	} else if strings.Contains(listing, "tpch") {
		catalog, schema = "'tpch'", "'flat'"
	}
	columns := map[bool]int{true: columnsPerTable, false: 1}[strings.Contains(listing, "columns")]
	unused := "table_type remarks type_cat type_schem type_name self_referencing_col_name ref_generation ordinal_position column_default is_nullable data_type " +
		"column_size buffer_length decimal_digits num_prec_radix nullable column_def sql_data_type sql_datetime_sub char_octet_length " +
		"scope_catalog scope_schema scope_table source_data_type is_autoincrement is_generatedcolumn"
	return fmt.Sprintf(`(SELECT *, VARCHAR '' AS %s FROM (
		SELECT VARCHAR %s, %s, format('%%s_table_number_%%06d', IF(n %% 2 = 0, 'even', 'odd'), n), format('%%s_%%d_%%d', IF(c = n %% %d, 'secret', 'column'), n, c)
		FROM (SELECT s, s * %d + t AS n FROM UNNEST(sequence(0, %d, %d)) a (s), UNNEST(sequence(0, %d)) b (t)), UNNEST(sequence(0, %d)) d (c)) e (%s, table_name, column_name))`,
		strings.Join(strings.Fields(unused), ", VARCHAR '' AS "), catalog, "CAST("+schema+" AS varchar)", columnsPerTable,
		tablesPerSchema, estateSchemas-1, sampleStep, tablesPerSchema-1, columns-1, naming)
}

var (
	estateListing = regexp.MustCompile(`"(memory|tpch)"."information_schema"."(tables|columns)"|"system"."jdbc"."(tables|columns)"`)
	estateSchema  = regexp.MustCompile(`'s(\d{3})'`)
)

func (m *estateMock) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if id, page, ours := strings.Cut(strings.TrimPrefix(r.URL.Path, "/v1/statement/executing/"), "/estate/"); ours {
		number, _ := strconv.Atoi(page)
		m.reply(w, r, id, number)
		return
	}
	if r.Method != http.MethodPost || r.Header.Get("X-Trino-User") == "sluice" {
		m.pages.ServeHTTP(w, r)
		return
	}
	body, _ := io.ReadAll(r.Body)
	sql, id, next := string(body), fmt.Sprint("estate_", m.queries.Add(1)), m.real
	if estateListing.MatchString(sql) {
		m.schemas.Store(max(m.schemas.Load(), int64(len(schemasNamed(sql)))))
	}
	switch {
	case r.Header.Get("X-Trino-Source") != upstream.OwnSource && (r.Header.Get("X-Trino-User") == unrestricted || !estateListing.MatchString(sql)):
		next = m.pages
	case r.Header.Get("X-Trino-Source") != upstream.OwnSource:
		m.length.Store(int64(len(sql)))
		sql = estateListing.ReplaceAllStringFunc(sql, sampleOf)
	case !strings.Contains(sql, `"jdbc"."catalogs"`):
		m.lookups.Store(id, sql)
		m.reply(w, r, id, -1)
		return
	}
	r.Body, r.ContentLength = io.NopCloser(strings.NewReader(sql)), int64(len(sql))
	next.ServeHTTP(w, r)
}

// schemasNamed returns those that a query has Trino list.
func schemasNamed(sql string) (schemas []int) {
	for _, match := range estateSchema.FindAllStringSubmatch(sql, -1) {
		n, _ := strconv.Atoi(match[1])
		schemas = append(schemas, n)
	}
	for n, all := 0, schemas == nil; all && n < estateSchemas; n++ {
		schemas = append(schemas, n)
	}
	return schemas
}

// reply writes a page of a look-up. One of columns has about a megabyte, as Trino's do.
func (m *estateMock) reply(w http.ResponseWriter, r *http.Request, id string, page int) {
	const schemasPerPage = 25
	stored, _ := m.lookups.Load(id)
	sql, _ := stored.(string)
	schemas, reply := schemasNamed(sql), map[string]any{"id": id}
	if (page+1)*schemasPerPage < len(schemas) {
		reply["nextUri"] = fmt.Sprintf("http://%s/v1/statement/executing/%s/estate/%d", r.Host, id, page+1)
	}
	if page >= 0 {
		var rows [][]any
		for _, s := range schemas[page*schemasPerPage : min((page+1)*schemasPerPage, len(schemas))] {
			rows = append(rows, estateRows(sql, s)...)
		}
		columns := make([]any, len(rows[0]))
		for i := range columns {
			columns[i] = map[string]any{"name": "Table", "type": "varchar", "typeSignature": map[string]any{"rawType": "varchar"}}
		}
		reply["columns"], reply["data"] = columns, rows
	}
	_ = json.NewEncoder(w).Encode(reply)
}

// estateRows returns those of one schema, in the shape that a look-up asks for.
func estateRows(sql string, s int) (rows [][]any) {
	name := fmt.Sprintf("s%03d", s)
	if strings.Contains(sql, `"schemata"`) {
		return [][]any{{"memory", name}}
	}
	for n := s * tablesPerSchema; n < (s+1)*tablesPerSchema; n++ {
		row := []any{"memory", name, estateTable(n)}
		switch selected, _, _ := strings.Cut(sql, " FROM "); {
		case selected == "SHOW TABLES":
			row = row[2:]
		case strings.Contains(selected, "json_format"):
			columns := make([]string, columnsPerTable)
			for i := range columns {
				columns[i] = estateColumn(n, i)
			}
			row = append(row, `["`+strings.Join(columns, `","`)+`"]`)
		case strings.Contains(selected, "table_type"):
			row = append(append(row, "TABLE"), make([]any, strings.Count(selected, ",")-3)...)
		}
		rows = append(rows, row)
	}
	return rows
}
