package upstream

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"go.opentelemetry.io/otel/propagation"

	"sluice/internal/failure"
)

// MaxPageBytes limits one reply of Trino's. Pages are about 1 MB, but hold at
// least one row, however large.
const MaxPageBytes = 256 << 20

const maxPooledBytes = 32 << 20

// Link is the path at which Trino continues a query. Whoever has it can read
// the query's rows, so it is a secret.
type Link string

// IsQueued reports whether the query has yet to leave Trino's queue, and so may not have been analysed.
func (l Link) IsQueued() bool { return strings.HasPrefix(string(l), "/v1/statement/queued/") }

// Page is one reply of Trino's to a statement. It is an allow-list: a field or
// header that is not here is dropped. The raw fields are nil if absent, and
// valid until Release.
type Page struct {
	QueryID       string
	Next          Link // "" on the last page
	PartialCancel Link

	Columns, Data           json.RawMessage
	UpdateType, UpdateCount json.RawMessage
	RawStats                json.RawMessage // all of Trino's figures, of which Stats is a part

	Spooled *Spooled // in place of Data

	Stats    Stats
	Error    *failure.Error
	Warnings []Warning

	// Changes are the headers with which Trino tells a client to change its session.
	Changes            http.Header
	StartedTransaction string

	// Relayed is set if the rows have gone to a Relay, and so are not in Data.
	Relayed bool

	relayed ResultSize
	buffer  *bytes.Buffer
}

// Stats are the figures of a query that the gateway reads.
type Stats struct {
	State             string
	QueuedTimeMillis  int64
	ElapsedTimeMillis int64
	ProcessedRows     int64
	ProcessedBytes    int64
	TotalSplits       int64
	CompletedSplits   int64
}

// The states of a query that the gateway tells apart.
const (
	Queued   = "QUEUED"
	Finished = "FINISHED"
	Failed   = "FAILED"
)

// Warning is a remark on a query that still runs.
type Warning struct {
	Code    WarningCode `json:"warningCode"`
	Message string      `json:"message"`
}

// WarningCode says what kind of remark a warning is.
type WarningCode struct {
	Number int    `json:"code"`
	Name   string `json:"name"`
}

var changeHeaders = []string{
	"X-Trino-Set-Catalog", "X-Trino-Set-Schema", "X-Trino-Set-Path",
	"X-Trino-Set-Session", "X-Trino-Clear-Session", "X-Trino-Set-Role",
	"X-Trino-Added-Prepare", "X-Trino-Deallocated-Prepare",
	"X-Trino-Clear-Transaction-Id", encodingHeader,
}

var pageBuffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// HasRows reports whether the page holds rows, or leads to them.
func (p *Page) HasRows() bool { return p.Data != nil || p.Spooled != nil }

// ResultSize is that of some rows. Their bytes are those of Trino's JSON, or of its segments.
type ResultSize struct{ Rows, Bytes int }

// Size returns that of the page's rows, without decoding them.
func (p *Page) Size() ResultSize {
	switch {
	case p.Relayed:
		return p.relayed
	case p.Spooled != nil:
		return p.Spooled.size()
	}
	var rows nesting
	rows.read(p.Data)
	return ResultSize{rows.items, len(p.Data)}
}

// Release gives the page's memory to the next page.
func (p *Page) Release() {
	if p.buffer != nil && p.buffer.Cap() <= maxPooledBytes {
		p.buffer.Reset()
		pageBuffers.Put(p.buffer)
	}
	p.buffer, p.Columns, p.Data, p.UpdateType, p.UpdateCount, p.RawStats = nil, nil, nil, nil, nil, nil
}

// Submit registers a statement. Trino starts it when the link to the next page
// is first fetched, and forgets it if that takes longer than query.client.timeout.
func (c *Client) Submit(ctx context.Context, s Session, sql string) (*Page, error) {
	header := c.headerOf(s)
	header.Set("Content-Type", "text/plain; charset=utf-8")
	// Registering twice runs nothing twice. This unsent header lets net/http
	// try again when Trino has closed an idle connection.
	header["Idempotency-Key"] = nil
	propagation.TraceContext{}.Inject(ctx, propagation.HeaderCarrier(header))
	page, err := c.page(ctx, http.MethodPost, "/v1/statement", header, strings.NewReader(sql), nil)
	if errors.Is(err, ErrUnknownQuery) {
		return nil, unreadable(errors.New("POST /v1/statement was not found: trino.url is not a Trino coordinator"))
	}
	if err == nil {
		if err := c.checkStatement(ctx, s.Cluster, page.QueryID); err != nil {
			page.Release()
			return nil, err
		}
	}
	return page, err
}

// Fetch reads the page at link. The latest page can be fetched again. The Relay may be nil.
func (c *Client) Fetch(ctx context.Context, link Link, to Relay) (*Page, error) {
	return c.page(ctx, http.MethodGet, string(link), nil, nil, to)
}

// Heartbeat tells Trino that the query's client is still there.
//
// Before release 475 Trino takes HEAD for a GET. That keeps the page for the
// real GET, but would start a query that has not started, so that one is spared.
func (c *Client) Heartbeat(ctx context.Context, link Link) error {
	if !strings.HasPrefix(string(link), "/v1/statement/executing/") {
		return nil
	}
	return c.call(ctx, http.MethodHead, string(link), nil)
}

// Cancel stops the query, or for a page's PartialCancel one stage of it.
func (c *Client) Cancel(ctx context.Context, link Link) error {
	return c.call(ctx, http.MethodDelete, string(link), nil)
}

func (c *Client) page(ctx context.Context, method, path string, header http.Header, body io.Reader, to Relay) (*Page, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	timeout := time.AfterFunc(requestTimeout, func() { cancel(context.DeadlineExceeded) })
	defer timeout.Stop()
	resp, err := c.send(ctx, method, path, header, body)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()

	page := newPage(resp.Header)
	if err = page.receive(resp.Body, to, timeout); err != nil {
		err = cutOff(ctx, err)
	} else if err = page.setFields(page.buffer.Bytes()); err == nil && page.Stats.State == "" {
		err = unreadable(errors.New("a page without a state"))
	}
	if err != nil {
		page.Release()
		return nil, err
	}
	if page.Error != nil {
		page.Error = c.hideAddresses(page.Error)
	}
	return page, nil
}

func newPage(header http.Header) *Page {
	buffer, _ := pageBuffers.Get().(*bytes.Buffer)
	page := &Page{buffer: buffer, StartedTransaction: header.Get("X-Trino-Started-Transaction-Id")}
	for _, name := range changeHeaders {
		if values := header[name]; values != nil {
			if page.Changes == nil {
				page.Changes = http.Header{}
			}
			page.Changes[name] = values
		}
	}
	return page
}

// receive reads a reply into the page's buffer, but for the rows that are relayed.
func (p *Page) receive(body io.ReadCloser, to Relay, timeout *time.Timer) error {
	body = http.MaxBytesReader(nil, body, MaxPageBytes)
	size, err := p.buffer.ReadFrom(io.LimitReader(body, relayFromBytes))
	if err != nil || size < relayFromBytes {
		return err
	}
	if to != nil {
		if err := p.relay(body, to, timeout); err != nil {
			return err
		}
	}
	_, err = p.buffer.ReadFrom(body)
	return err
}

// cutOff explains an error of receive.
func cutOff(ctx context.Context, err error) error {
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return failure.New(failure.GenericInternal, "A page of the result is larger than the gateway's limit of %d MB; select smaller values", MaxPageBytes>>20)
	}
	if errors.Is(err, ErrNotTaken) {
		return err
	}
	return unavailable(ctx, err)
}

func (p *Page) setFields(doc []byte) error {
	err := scanObject(doc, func(key, value []byte) error {
		if err := p.setField(key, value); err != nil {
			return fmt.Errorf("field %s: %w", key, err)
		}
		return nil
	})
	if err == nil && !ValidQueryID(p.QueryID) {
		err = errors.New("a page without a query id")
	}
	if err != nil {
		return unreadable(err)
	}
	return nil
}

func (p *Page) setField(key, value []byte) (err error) {
	if string(value) == "null" {
		return nil
	}
	switch string(key) {
	case "id":
		p.QueryID, err = parseText(value)
	case "nextUri":
		p.Next, err = parseLink(value)
	case "partialCancelUri":
		p.PartialCancel, err = parseLink(value)
	case "columns":
		p.Columns = value
	case "data":
		if p.Data, p.Spooled = value, nil; value[0] != '[' {
			p.Data = nil
			p.Spooled, err = parseSpooled(value)
		}
	case "stats":
		p.RawStats = value
		err = scanObject(value, p.Stats.setField)
	case "error":
		p.Error, err = parseError(value)
	case "warnings":
		if string(value) != "[]" {
			err = json.Unmarshal(value, &p.Warnings)
		}
	case "updateType":
		p.UpdateType = value
	case "updateCount":
		p.UpdateCount = value
	}
	return err
}

// setField spares the decoder Trino's tree of stages, which every page has.
func (s *Stats) setField(key, value []byte) (err error) {
	switch string(key) {
	case "state":
		s.State, err = parseText(value)
	case "queuedTimeMillis":
		s.QueuedTimeMillis, err = parseNumber(value)
	case "elapsedTimeMillis":
		s.ElapsedTimeMillis, err = parseNumber(value)
	case "processedRows":
		s.ProcessedRows, err = parseNumber(value)
	case "processedBytes":
		s.ProcessedBytes, err = parseNumber(value)
	case "totalSplits":
		s.TotalSplits, err = parseNumber(value)
	case "completedSplits":
		s.CompletedSplits, err = parseNumber(value)
	}
	return err
}

func parseNumber(value []byte) (int64, error) {
	if string(value) == "null" {
		return 0, nil
	}
	return strconv.ParseInt(string(value), 10, 64)
}

// parseError leaves out failureInfo, whose causes can quote any text of the query.
func parseError(value []byte) (*failure.Error, error) {
	var e struct {
		Message, ErrorName, ErrorType string
		ErrorCode                     int
		ErrorLocation                 struct{ LineNumber, ColumnNumber int }
	}
	if err := json.Unmarshal(value, &e); err != nil {
		return nil, err
	}
	code := failure.Code{Name: e.ErrorName, Number: e.ErrorCode, Type: e.ErrorType}
	if code.Name == "" {
		code = failure.GenericInternal // trino-go-client takes a nameless error for success
	}
	return queryFailure(code, e.Message, e.ErrorLocation.LineNumber, e.ErrorLocation.ColumnNumber), nil
}

// parseText spares the decoder a string without escapes, as ids and links are.
func parseText(value []byte) (text string, err error) {
	if value[0] == '"' && bytes.IndexByte(value, '\\') < 0 {
		return string(value[1 : len(value)-1]), nil
	}
	err = json.Unmarshal(value, &text)
	return text, err
}

func parseLink(value []byte) (Link, error) {
	uri, err := parseText(value)
	if err != nil {
		return "", err
	}
	path, err := apiPath(uri)
	return Link(path), err
}

// apiPath cuts the address off one of Trino's URIs. Requests go to the
// configured address only, whatever Trino believes its own to be.
func apiPath(uri string) (string, error) {
	for _, api := range []string{"/v1/statement", "/v1/query/"} {
		if i := strings.LastIndex(uri, api); i >= 0 {
			return uri[i:], nil
		}
	}
	return "", errors.New("a link that leads outside the client protocol")
}
