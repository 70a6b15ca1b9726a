package postgres

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strconv"
	"time"

	"sluice/internal/budget"
	"sluice/internal/execute"
	"sluice/internal/identity"
	"sluice/internal/plan"
	"sluice/internal/protocol/postgres/dialect"
	"sluice/internal/protocol/postgres/sqlstate"
	"sluice/internal/protocol/postgres/types"
	"sluice/internal/upstream"
)

const (
	retryPause = 200 * time.Millisecond
	// cleanUpTimeout is for what is done on behalf of a client that is no longer waiting.
	cleanUpTimeout = 10 * time.Second
)

// result is a statement's rows as they come. It holds at most two pages.
type result struct {
	in  *session
	sql *dialect.SQL // what its errors point into; nil for a look-up

	page    *execute.Page
	next    *execute.Cursor // nil once there are no more pages
	ahead   *fetch          // of next, if it has begun
	columns []types.Column
	encoder *types.Encoder // set once the columns are known
	count   int64          // of the rows that were changed
	warned  []string
	err     error // once set, the answer to everything
}

// localResult is a result that the endpoint has computed. data is as in a page.
func localResult(columns []types.Column, data []byte) *result {
	r := &result{columns: columns, encoder: types.NewEncoder(columns)}
	r.encoder.Start(data)
	return r
}

func (sn *session) request(sql string, state upstream.Session) plan.Request {
	return plan.Request{Origin: identity.NewOrigin(sn.caller, sn.clientIP), SQL: sql, Session: state}
}

func (sn *session) submit(ctx context.Context, sql *dialect.SQL, state upstream.Session) *result {
	r := &result{in: sn, sql: sql}
	r.take(ctx, sn.endpoint.pipeline.Submit(ctx, sn.request(sql.Text, state)))
	return r
}

// submitText is submit for a statement of the endpoint's own making.
func (sn *session) submitText(ctx context.Context, sql string, state upstream.Session) *result {
	r := &result{in: sn}
	r.take(ctx, sn.endpoint.pipeline.Submit(ctx, sn.request(sql, state)))
	return r
}

// lookUp runs a statement of the endpoint's own making as the caller, and returns its rows.
func (sn *session) lookUp(ctx context.Context, sql string) ([][]string, error) {
	rows, err := sn.submitText(ctx, sql, sn.forTrino()).texts(ctx)
	if err != nil {
		return nil, sqlstate.From(err) // without its position, which is not in the client's text
	}
	return rows, nil
}

func (r *result) take(ctx context.Context, page *execute.Page) {
	r.page, r.next = page, page.Next
	r.in.follow(page)
	for _, warning := range page.Warnings {
		if !slices.Contains(r.warned, warning.Message) {
			r.warned = append(r.warned, warning.Message)
			r.in.warn(sqlstate.Warning, "%s", warning.Message)
		}
	}
	switch {
	case page.Error != nil && ctx.Err() != nil:
		r.fail(context.Cause(ctx))
		return
	case page.Error != nil:
		r.fail(page.Error)
		return
	case page.UpdateCount != nil:
		r.count, _ = strconv.ParseInt(string(page.UpdateCount), 10, 64) // it is only for the tag
	}
	var err error
	if r.encoder == nil && page.Columns != nil {
		r.columns, err = types.ParseColumns(page.Columns)
		r.encoder = types.NewEncoder(r.columns)
	}
	switch {
	case err != nil, r.encoder == nil && page.Data != nil:
		r.fail(types.ErrUnreadable)
	case r.encoder != nil:
		r.encoder.Start(page.Data)
	}
}

func (r *result) fail(err error) {
	if errors.Is(err, types.ErrUnreadable) {
		err = sqlstate.New(sqlstate.OutOfRange, "Trino sent a value that PostgreSQL's protocol cannot hold; cast it to varchar")
	}
	if r.err = err; r.sql != nil {
		r.err = r.sql.Locate(err)
	}
	r.close()
}

// fetch is a request for a page. Its page and err are set once done is closed.
type fetch struct {
	done chan struct{}
	stop context.CancelFunc
	page *execute.Page
	err  error
}

// ask starts to fetch the next page, unless that has begun.
func (r *result) ask(ctx context.Context) {
	if r.ahead != nil || r.next == nil {
		return
	}
	ctx, stop := context.WithCancel(context.WithoutCancel(ctx))
	f, next := &fetch{done: make(chan struct{}), stop: stop}, r.next
	r.ahead = f
	go func() {
		defer close(f.done)
		defer stop()
		f.err = r.in.endpoint.guarded(func() (err error) {
			for {
				// The pipeline ends the query if an outage lasts.
				if f.page, err = r.in.endpoint.pipeline.Next(ctx, next); !errors.Is(err, upstream.ErrUnavailable) || ctx.Err() != nil {
					return err
				}
				time.Sleep(retryPause)
			}
		})
	}()
}

// advance drops the current page and waits for the next.
func (r *result) advance(ctx context.Context) {
	r.release()
	r.ask(ctx)
	f := r.ahead
	select {
	case <-ctx.Done():
		r.fail(context.Cause(ctx))
		return
	case <-f.done:
	}
	if r.ahead = nil; f.err != nil {
		r.fail(f.err)
		return
	}
	if r.take(ctx, f.page); r.err == nil && f.page.Data != nil {
		r.ask(ctx) // so that Trino writes one page while the endpoint encodes another
	}
}

func (r *result) release() {
	if r.page == nil {
		return
	}
	if r.page.Release(); r.encoder != nil {
		r.encoder.Start(nil)
	}
	r.page = nil
}

// close cancels the query if it is not over.
func (r *result) close() {
	r.release()
	if f := r.ahead; f != nil {
		f.stop()
		if <-f.done; f.page != nil {
			r.next = f.page.Next
			f.page.Release()
		}
		r.ahead = nil
	}
	if r.next == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.in.life), cleanUpTimeout)
	defer cancel()
	_ = r.in.endpoint.pipeline.Cancel(ctx, r.next) // or else the pipeline abandons it in time
	r.next = nil
}

// open waits until the columns are known.
func (r *result) open(ctx context.Context) error {
	for r.encoder == nil && r.next != nil {
		r.advance(ctx)
	}
	if r.encoder == nil {
		r.encoder = types.NewEncoder(nil)
	}
	return r.err
}

// more waits until there is a row to encode, or the result has ended.
func (r *result) more(ctx context.Context) bool {
	for r.err == nil && !r.encoder.More() {
		if r.next == nil {
			r.release()
			return false
		}
		if len(r.in.out) > 0 {
			r.in.flush() // so that the client works while Trino does
		}
		r.advance(ctx)
	}
	return r.err == nil
}

// drain runs the statement to its end, and drops its rows.
func (r *result) drain(ctx context.Context) error {
	for r.next != nil {
		r.advance(ctx)
	}
	r.release()
	return r.err
}

// maxLookUpRows limits a result that the endpoint keeps whole.
const maxLookUpRows = 500_000

// rowsFactor is how many times as much memory short texts take as their JSON.
const rowsFactor = 4

// texts returns all rows. A null is "".
func (r *result) texts(ctx context.Context) (rows [][]string, err error) {
	defer r.close()
	ctx, end := r.in.endpoint.pipeline.Budget().Start(ctx, r.in.account)
	defer end()
	for r.err == nil {
		if err := budget.Grow(ctx, rowsFactor*len(r.page.Data)); err != nil {
			return nil, err
		}
		var page [][]any
		if r.page.Data != nil && json.Unmarshal(r.page.Data, &page) != nil {
			return nil, types.ErrUnreadable
		}
		for _, values := range page {
			row := make([]string, len(values))
			for i, value := range values {
				if number, ok := value.(float64); ok {
					value = strconv.FormatFloat(number, 'f', -1, 64)
				}
				row[i], _ = value.(string)
			}
			rows = append(rows, row)
		}
		if len(rows) > maxLookUpRows {
			return nil, sqlstate.New(sqlstate.LimitExceeded, "a listing has more than %d rows; ask for one schema or table", maxLookUpRows)
		}
		if r.next == nil {
			return rows, nil
		}
		budget.Pause(ctx)
		r.advance(ctx)
	}
	return nil, r.err
}
