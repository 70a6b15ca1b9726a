package upstream

import (
	"bytes"
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/trinodb/trino-go-client/trino"

	"sluice/internal/failure"
	"sluice/internal/schema"
)

// OwnSource is the source of the gateway's own statements, as Trino lists them.
const OwnSource = "sluice-metadata"

const (
	ownStatementTimeout = 2 * time.Minute
	// Trino answers each request within a second, even while it waits for a catalog.
	maxSilence        = 10 * time.Second
	maxOwnResultBytes = 256 << 20
)

// Result is the whole answer to one of the gateway's own statements.
type Result struct {
	Columns []schema.Column
	Rows    [][]any // string, int64, bool, nil and so on, as trino-go-client gives them
	QueryID string
}

// Texts returns the rows with each value as text, and NULL as "". A nil Result has none.
func (r *Result) Texts() [][]string {
	if r == nil {
		return nil
	}
	rows := make([][]string, len(r.Rows))
	for i, row := range r.Rows {
		rows[i] = make([]string, len(row))
		for j, value := range row {
			if value != nil {
				rows[i][j] = fmt.Sprint(value)
			}
		}
	}
	return rows
}

// text returns the one value of a statement such as SHOW CREATE.
func (r *Result) text() string { return strings.Join(slices.Concat(r.Texts()...), "") }

// Rows runs one of the gateway's own metadata statements. Of the session it
// honours User (the gateway's own if empty), Catalog, Schema, Path, TimeZone,
// Properties, Prepared, TransactionID and Cluster.
func (c *Client) Rows(ctx context.Context, s Session, statement string) (*Result, error) {
	return c.rowsWithin(ctx, s, statement, ownStatementTimeout)
}

func (c *Client) rowsWithin(ctx context.Context, s Session, statement string, timeout time.Duration) (*Result, error) {
	var rows [][]any
	result, err := c.stream(ctx, s, statement, timeout, func(row []any) bool {
		rows = append(rows, row)
		return true
	})
	if err == nil {
		result.Rows = rows
	}
	return result, err
}

// stream hands each row to visit until that returns false, and waits for none longer
// than timeout. It cancels a query that it leaves unfinished.
func (c *Client) stream(ctx context.Context, s Session, statement string, timeout time.Duration, visit func([]any) bool) (*Result, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	waiting := time.AfterFunc(timeout, func() { cancel(errNoRow) })
	defer waiting.Stop()

	own := Session{
		User: cmp.Or(s.User, c.user), Source: OwnSource,
		Catalog: s.Catalog, Schema: s.Schema, Path: s.Path, TransactionID: s.TransactionID,
		TimeZone: s.TimeZone, Properties: s.Properties, Prepared: s.Prepared, Cluster: s.Cluster,
	}
	exchange := &ownExchange{client: c, session: c.headerOf(own), cluster: s.Cluster}
	// A caller is waiting, and hears of an outage sooner than the driver would give up.
	attempts := 2
	connector, err := trino.NewConnector(&trino.Config{
		ServerURI:               c.base,
		TimeZone:                "UTC",
		HTTPClient:              &http.Client{Transport: exchange},
		RequestRetryMaxAttempts: &attempts,
	})
	if err != nil {
		return nil, failure.New(failure.GenericInternal, "The gateway cannot connect to Trino").Because(err)
	}
	db := sql.OpenDB(connector)
	defer db.Close()

	err = readAll(ctx, db, statement, func(row []any) {
		if waiting.Stop(); ctx.Err() == nil && !visit(row) {
			cancel(nil)
		}
		waiting.Reset(timeout)
	})
	exchange.mu.Lock()
	result, link, answered := &Result{Columns: exchange.columns, QueryID: exchange.queryID}, exchange.link, exchange.answered
	exchange.mu.Unlock()
	if err == nil {
		return result, nil
	}
	err = c.driverFailure(ctx, err)
	if errors.Is(context.Cause(ctx), errNoRow) && time.Since(answered) < maxSilence {
		err = failure.New(failure.ExceededTimeLimit, "A look-up that the statement needs got no answer within %s: a catalog is down, or Trino is busy", timeout).
			Because(errors.Join(ErrUnavailable, errNoRow))
	}
	if link != "" && ctx.Err() != nil { // the driver does that only once there are rows
		brief, release := context.WithTimeout(context.WithoutCancel(ctx), dialTimeout)
		defer release()
		_ = c.Cancel(brief, link) // else Trino abandons it in time
	}
	return nil, err
}

var errNoRow = fmt.Errorf("no row came in time: %w", context.DeadlineExceeded)

func readAll(ctx context.Context, db *sql.DB, statement string, visit func([]any)) error {
	rows, err := db.QueryContext(ctx, statement)
	if err != nil {
		return err
	}
	defer rows.Close()
	names, err := rows.Columns()
	if err != nil {
		return err
	}
	targets := make([]any, len(names))
	for rows.Next() {
		row := make([]any, len(names))
		for i := range row {
			targets[i] = &row[i]
		}
		if err := rows.Scan(targets...); err != nil {
			return err
		}
		visit(row)
	}
	return cmp.Or(rows.Err(), ctx.Err()) // the driver may take a cancelled request for the last page
}

func (c *Client) driverFailure(ctx context.Context, err error) error {
	if e, ok := errors.AsType[*trino.ErrTrino](err); ok {
		code := failure.Code{Name: e.ErrorName, Number: e.ErrorCode, Type: e.ErrorType}
		return c.hideAddresses(queryFailure(code, e.Message, e.ErrorLocation.LineNumber, e.ErrorLocation.ColumnNumber))
	}
	if e, ok := errors.AsType[*failure.Error](err); ok {
		return e
	}
	if ctx.Err() != nil {
		return unavailable(ctx, err)
	}
	return unreadable(err)
}

// ownExchange carries the driver's requests for one statement. It gives them
// the route, headers and failures of every other request to Trino, and notes
// the columns' full types, of which database/sql passes on only a part.
type ownExchange struct {
	client  *Client
	session http.Header
	cluster Cluster

	mu       sync.Mutex // the driver reads ahead on a goroutine of its own
	columns  []schema.Column
	queryID  string
	read     int64
	link     Link // the latest that was asked for; a query starts with the first
	answered time.Time
}

func (x *ownExchange) RoundTrip(req *http.Request) (*http.Response, error) {
	header := req.Header.Clone()
	header.Del(encodingHeader) // rows stay inline
	maps.Copy(header, x.session)
	path, err := apiPath(req.URL.String())
	if err != nil {
		return nil, unreadable(err)
	}
	if req.Method == http.MethodGet {
		x.mu.Lock()
		x.link = Link(path)
		x.mu.Unlock()
	}
	resp, err := x.client.send(req.Context(), req.Method, path, header, req.Body)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxOwnResultBytes+1))
	if err != nil {
		return nil, unavailable(req.Context(), err)
	}
	if err = x.note(body); err == nil && req.Method == http.MethodPost {
		err = x.client.checkCluster(req.Context(), x.cluster, x.queryID)
	}
	if err != nil {
		return nil, err
	}
	reply := *resp
	reply.Body = io.NopCloser(bytes.NewReader(body))
	return &reply, nil
}

func (x *ownExchange) note(page []byte) error {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.answered = time.Now()
	if x.read += int64(len(page)); x.read > maxOwnResultBytes {
		return failure.New(failure.GenericInternal, "The metadata that the gateway needs is larger than %d MB", maxOwnResultBytes>>20)
	}
	if x.columns != nil || len(page) == 0 {
		return nil
	}
	err := scanObject(page, func(key, value []byte) error {
		switch string(key) {
		case "id":
			return json.Unmarshal(value, &x.queryID)
		case "columns":
			return json.Unmarshal(value, &x.columns)
		}
		return nil
	})
	if err != nil {
		return unreadable(err)
	}
	return nil
}

// ColumnType asks Trino for a column's type as SQL, and fails if there is no such column.
func (c *Client) ColumnType(ctx context.Context, table schema.Name, column string) (string, error) {
	return firstType(c.Rows(ctx, Session{}, selectNothing(schema.QuoteName(column), table)))
}

func firstType(result *Result, err error) (string, error) {
	if err != nil || len(result.Columns) == 0 {
		return "", err
	}
	return result.Columns[0].Type, nil
}
