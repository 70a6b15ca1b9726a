package testbed

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
)

// PostgresClient is Client by way of the PostgreSQL endpoint, so that a test of
// the one endpoint can be run on the other. Each answer is put back into the form
// of Trino's protocol, as one page. A column of a type for which that cannot be
// done has the type UnknownType, and PostgreSQL's text.
func (g *Gateway) PostgresClient(t testing.TB, user string, groups ...string) *Client {
	client := g.Client(user, groups...)
	endpoint := &postgresEndpoint{user: url.UserPassword(user, client.Token), address: g.Postgres, idle: map[string][]*postgresSession{}}
	t.Cleanup(endpoint.close)
	client.HTTP = &http.Client{Transport: endpoint}
	return client
}

// UnknownType is the type of a column that PostgresClient cannot put back.
const UnknownType = "?"

type postgresEndpoint struct {
	user    *url.Userinfo
	address string

	mu   sync.Mutex
	idle map[string][]*postgresSession // by the session that they started with
}

type postgresSession struct {
	*pgconn.PgConn
	notices []*pgconn.Notice
}

func (d *postgresEndpoint) close() {
	for _, sessions := range d.idle {
		for _, s := range sessions {
			_ = s.Close(context.Background())
		}
	}
}

func (d *postgresEndpoint) RoundTrip(request *http.Request) (*http.Response, error) {
	sql, err := io.ReadAll(request.Body)
	if err != nil {
		return nil, err
	}
	header := request.Header
	catalog, schema, properties := header.Get("X-Trino-Catalog"), header.Get("X-Trino-Schema"), slices.Sorted(slices.Values(header.Values("X-Trino-Session")))
	key := fmt.Sprintln(catalog, schema, properties)
	var s *postgresSession
	d.mu.Lock()
	if idle := d.idle[key]; len(idle) > 0 {
		s, d.idle[key] = idle[0], idle[1:]
	}
	d.mu.Unlock()
	if s == nil {
		if s, err = d.connect(request.Context(), catalog, schema, properties); err != nil {
			return nil, err
		}
	}
	page, err := s.run(request.Context(), string(sql))
	if err != nil {
		return nil, err
	}
	d.mu.Lock()
	d.idle[key] = append(d.idle[key], s)
	d.mu.Unlock()
	body, err := json.Marshal(page)
	return &http.Response{StatusCode: http.StatusOK, Header: http.Header{}, Body: io.NopCloser(bytes.NewReader(body))}, err
}

func (d *postgresEndpoint) connect(ctx context.Context, catalog, schema string, properties []string) (*postgresSession, error) {
	config, err := pgconn.ParseConfig(fmt.Sprintf("postgresql://%s@%s/%s?search_path=%s", d.user, d.address, catalog, schema))
	if err != nil {
		return nil, err
	}
	s := &postgresSession{}
	config.OnNotice = func(_ *pgconn.PgConn, notice *pgconn.Notice) { s.notices = append(s.notices, notice) }
	s.PgConn, err = pgconn.ConnectConfig(ctx, config)
	for _, property := range properties {
		if name, value, _ := strings.Cut(property, "="); err == nil {
			if !json.Valid([]byte(value)) { // no number or truth value
				value = "'" + value + "'"
			}
			err = s.Exec(ctx, "SET SESSION "+name+" = "+value).Close()
		}
	}
	return s, err
}

var rowCountTag = regexp.MustCompile(`^(?:INSERT 0|UPDATE|DELETE|MERGE|SELECT) (\d+)$`)

func (s *postgresSession) run(ctx context.Context, sql string) (*Page, error) {
	s.notices = nil
	page, results := &Page{}, s.Exec(ctx, sql)
	for results.NextResult() {
		rows := results.ResultReader()
		for _, field := range rows.FieldDescriptions() {
			page.Columns = append(page.Columns, Column{field.Name, trinoType(field)})
		}
		for rows.NextRow() {
			var row Row
			for i, value := range rows.Values() {
				row = append(row, trinoValue(page.Columns[i].Type, value))
			}
			page.Data = append(page.Data, row)
		}
		tag, _ := rows.Close() // an error comes again below
		if count := rowCountTag.FindStringSubmatch(tag.String()); count != nil && page.Columns == nil {
			page.Columns, page.Data = []Column{{"rows", "bigint"}}, []Row{{json.RawMessage(count[1])}}
		}
	}
	err := results.Close()
	for _, notice := range s.notices {
		page.Warnings = append(page.Warnings, Warning{Message: notice.Message})
	}
	e, failed := errors.AsType[*pgconn.PgError](err)
	if !failed {
		return page, err
	}
	page.Error = &QueryError{Name: e.Routine, Message: e.Message}
	if page.Error.FailureInfo, err = json.Marshal(e); e.Position > 0 { // every field, to be searched for leaks
		lines := strings.Split(string([]rune(sql)[:e.Position-1]), "\n")
		at := Location{len(lines), len([]rune(lines[len(lines)-1])) + 1}
		page.Error.Location, page.Error.Message = at, fmt.Sprintf("line %d:%d: %s", at.Line, at.Column, e.Message)
	}
	return page, err
}

func trinoType(field pgconn.FieldDescription) string {
	size := field.TypeModifier - 4
	name, known := map[uint32]string{
		pgtype.BoolOID: "boolean", pgtype.Int4OID: "integer", pgtype.Int8OID: "bigint", pgtype.Float8OID: "double",
		pgtype.DateOID: "date", pgtype.TextOID: "varchar",
		pgtype.VarcharOID: fmt.Sprintf("varchar(%d)", size), pgtype.BPCharOID: fmt.Sprintf("char(%d)", size),
		pgtype.NumericOID: fmt.Sprintf("decimal(%d, %d)", size>>16, size&0xffff),
	}[field.DataTypeOID]
	if !known {
		return UnknownType
	}
	return name
}

func trinoValue(typ string, value []byte) json.RawMessage {
	switch {
	case value == nil:
		return json.RawMessage("null")
	case typ == "boolean":
		return fmt.Append(nil, string(value) == "t")
	case typ == "double" && json.Valid(value) && !bytes.ContainsAny(value, ".e"):
		return fmt.Appendf(nil, "%s.0", value)
	case typ == "integer", typ == "bigint", typ == "double" && json.Valid(value):
		return bytes.Clone(value)
	}
	text, _ := json.Marshal(string(value)) // a string always can be
	return text
}
