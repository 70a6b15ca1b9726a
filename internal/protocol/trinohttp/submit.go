package trinohttp

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"go.opentelemetry.io/otel/propagation"

	"sluice/internal/budget"
	"sluice/internal/execute"
	"sluice/internal/failure"
	"sluice/internal/plan"
	"sluice/internal/upstream"
)

// The limits on a request, which are Trino's own defaults.
const (
	MaxHeaderBytes    = 2 << 20
	maxStatementChars = 1_000_000
)

const (
	maxBodyBytes = maxStatementChars*utf8.UTFMax + 1 // enough to tell that it is too long
	shortBytes   = 32 << 10
)

// A client that is still sending cannot read a refusal, so this much more of
// an overlong statement is read and dropped.
const maxDiscardBytes = 64 << 20

func (d *Endpoint) submit(w http.ResponseWriter, r *http.Request, req plan.Request) {
	if d.closed.Load() {
		w.Header().Set("Connection", "close") // so that the next try may reach another replica
		http.Error(w, "The gateway is shutting down; try again", http.StatusServiceUnavailable)
		return
	}
	req.Session.User = r.Header.Get("X-Trino-User")
	kept, err := d.makeRoom(r, req.Account())
	defer kept.Release()
	if err != nil {
		_, _ = io.CopyN(io.Discard, r.Body, maxDiscardBytes)
		d.writePage(w, r, req.ID, d.pipeline.Refuse(req, failure.From(err)))
		return
	}
	if status, err := readRequest(r, &req); err != nil {
		http.Error(w, err.Error(), status)
		return
	}
	refusal := d.checkRequest(&req)
	if refusal == nil && kept != nil {
		if err := kept.Resize(len(req.SQL) + req.Session.Size() + headerBytes(r.Header)); err != nil {
			refusal = failure.From(err)
		}
	}
	if refusal != nil {
		d.writePage(w, r, req.ID, d.pipeline.Refuse(req, refusal))
		return
	}
	traced := propagation.TraceContext{}.Extract(r.Context(), propagation.HeaderCarrier(r.Header))
	d.writePage(w, r, req.ID, d.pipeline.Submit(traced, req))
}

// makeRoom takes the memory for a long request from its caller's share, before it is read. A short one needs none.
func (d *Endpoint) makeRoom(r *http.Request, caller budget.Caller) (*budget.Hold, error) {
	body := int(min(r.ContentLength, maxBodyBytes))
	if body < 0 { // its length is not told
		buffered := bufio.NewReaderSize(r.Body, shortBytes)
		start, _ := buffered.Peek(shortBytes) // reading it will report a failure
		if r.Body, body = io.NopCloser(buffered), len(start); body == shortBytes {
			body = maxBodyBytes
		}
	}
	size := body + headerBytes(r.Header)
	if slices.ContainsFunc(r.Header["X-Trino-Prepared-Statement"], func(entries string) bool { return strings.Contains(entries, "zstd") }) {
		size += upstream.MaxPreparedBytes / 2
	}
	if size < shortBytes {
		return nil, nil
	}
	return d.pipeline.Budget().Kept.Take(r.Context(), caller, 2*size) // as it arrives, and as text
}

// readRequest fills in req's SQL and Session. Its errors are about requests
// that are not statements at all, to which Trino too answers with a status.
func readRequest(r *http.Request, req *plan.Request) (status int, err error) {
	body, err := io.ReadAll(io.LimitReader(r.Body, maxBodyBytes))
	if err == nil {
		_, _ = io.CopyN(io.Discard, r.Body, maxDiscardBytes)
	}
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return http.StatusRequestTimeout, errors.New("The statement took too long to arrive")
	case err != nil:
		return http.StatusBadRequest, errors.New("The statement was cut off")
	case len(body) == 0:
		return http.StatusBadRequest, errors.New("SQL statement is empty")
	case headerBytes(r.Header) > MaxHeaderBytes:
		return http.StatusRequestHeaderFieldsTooLarge,
			fmt.Errorf("The request's headers are larger than %d MB; deallocate some prepared statements", MaxHeaderBytes>>20)
	}
	req.SQL = string(body)
	req.Session, err = upstream.ParseSession(r.Header)
	return http.StatusBadRequest, err
}

func headerBytes(h http.Header) (size int) {
	for name, values := range h {
		for _, value := range values {
			size += len(name) + len(value)
		}
	}
	return size
}

// checkRequest refuses what the pipeline must not be given, and unwraps the transaction id.
func (d *Endpoint) checkRequest(req *plan.Request) *failure.Error {
	if utf8.RuneCountInString(req.SQL) > maxStatementChars {
		return failure.New(failure.QueryTextTooLarge, "Query text is longer than the limit of %d characters", maxStatementChars)
	}
	// Trino would replace the bytes, and so run other text than was decided on.
	if !utf8.ValidString(req.SQL) {
		return failure.New(failure.Syntax, "The statement is not valid UTF-8")
	}
	for name, sql := range req.Session.Prepared {
		if !utf8.ValidString(name) || !utf8.ValidString(sql) {
			return failure.New(failure.Syntax, "The prepared statement %.100q is not valid UTF-8", name)
		}
	}
	for _, role := range req.Session.Roles {
		if role != "ALL" && role != "NONE" {
			return failure.New(failure.NotSupported,
				"A Trino role cannot be selected through the gateway: your rights come from the groups in your token. Remove the role from the connection's settings")
		}
	}

	switch id := &req.Session.TransactionID; {
	case *id == "":
	case strings.EqualFold(*id, upstream.NoTransaction):
		*id = upstream.NoTransaction
	default:
		var ok bool
		if *id, ok = d.sealer.openTransaction(*id, execute.OwnerOf(*req)); !ok {
			return failure.New(failure.PermissionDenied, "Access Denied: the transaction was not started by you through this gateway; start a new one")
		}
	}
	return nil
}
