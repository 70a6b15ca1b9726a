package trinohttp

import (
	"io"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/klauspost/compress/gzip"

	"sluice/internal/execute"
	"sluice/internal/signin"
)

// pageWriter sends one page, whole or as its rows arrive. Rows go from Trino's
// reply to the socket without a copy.
type pageWriter struct {
	endpoint *Endpoint
	w        http.ResponseWriter
	r        *http.Request
	owner    string // of the transaction, if the page starts one

	requestID string

	body       io.Writer // nil until the headers are set
	compressor *gzip.Writer
	err        error // the client has gone, and may ask for the page again
}

const unknownSize = -1

// scratchBytes holds all but the rows of most pages.
const scratchBytes = 16 << 10

var scratches = sync.Pool{New: func() any { return new([scratchBytes]byte) }}

// writePage sends a statement's first page and releases it.
func (d *Endpoint) writePage(w http.ResponseWriter, r *http.Request, requestID string, page *execute.Page) {
	(&pageWriter{endpoint: d, w: w, r: r, requestID: requestID}).write(page)
}

// write sends a page, or the rest of one that was relayed, and releases it.
func (pw *pageWriter) write(page *execute.Page) {
	defer page.Release()
	scratch, _ := scratches.Get().(*[scratchBytes]byte)
	defer scratches.Put(scratch)
	tail := appendTail(pw.appendNext(scratch[:0], page), page)
	if page.Spooled != nil {
		page.Data = pw.endpoint.spooledData(pw.endpoint.baseURL(pw.r), page)
	}
	if !page.Relayed {
		head := pw.appendHead(tail[len(tail):], page, page.Data != nil)
		pw.begin(page, len(head)+len(page.Data)+len(tail))
		pw.send(head)
		_, _ = pw.Write(page.Data)
	}
	pw.send(tail)
	pw.close()
}

func (pw *pageWriter) close() {
	if pw.compressor != nil {
		_ = pw.compressor.Close()
		compressors.Put(pw.compressor)
	}
}

// relay sends the start of a page, and returns where its rows go.
func (pw *pageWriter) relay(start *execute.Page) io.Writer {
	pw.begin(start, unknownSize)
	pw.send(pw.appendHead(nil, start, true))
	return pw
}

// Write sends rows.
func (pw *pageWriter) Write(rows []byte) (int, error) {
	if pw.send(rows); pw.err != nil {
		return 0, pw.err
	}
	pw.endpoint.resultBytesOut.Add(float64(len(rows)))
	return len(rows), nil
}

func (pw *pageWriter) send(part []byte) {
	if pw.err == nil {
		_, pw.err = pw.body.Write(part)
	}
}

// appendHead appends what comes before a page's rows.
func (pw *pageWriter) appendHead(b []byte, page *execute.Page, hasRows bool) []byte {
	base := pw.endpoint.baseURL(pw.r)
	b = appendText(append(b, `{"id":"`...), page.QueryID)
	b = appendText(append(b, `","infoUri":"`...), base, infoRoute, pw.requestID)
	if page.PartialCancel != nil {
		b = pw.endpoint.appendLink(append(b, `","partialCancelUri":"`...), base, stageRoute, page.PartialCancel)
	}
	if b = append(b, '"'); page.Columns != nil {
		b = append(append(b, `,"columns":`...), page.Columns...)
	}
	if hasRows {
		b = append(b, `,"data":`...)
	}
	return b
}

// appendNext appends the link to the next page. It comes after the rows, since it holds their count.
func (pw *pageWriter) appendNext(b []byte, page *execute.Page) []byte {
	if page.Next == nil {
		return b
	}
	return append(pw.endpoint.appendLink(append(b, `,"nextUri":"`...), pw.endpoint.baseURL(pw.r), pageRoute, page.Next), '"')
}

// begin sets the headers of a page.
func (pw *pageWriter) begin(page *execute.Page, size int) {
	header := pw.w.Header()
	maps.Copy(header, page.Changes)
	if id := page.StartedTransaction; id != "" {
		header.Set("X-Trino-Started-Transaction-Id", pw.endpoint.sealer.bindTransaction(id, pw.owner))
	}
	pw.open("application/json", size, true)
}

// open sets the headers of any body that holds rows.
func (pw *pageWriter) open(contentType string, size int, compressible bool) {
	header := pw.w.Header()
	header.Set("Content-Type", contentType)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cache-Control", "no-store")
	large := size == unknownSize || size >= minCompressedBytes
	if large { // a smaller page fits the socket's buffer
		pw.awaitClient()
	}
	switch pw.body = pw.w; {
	case large && compressible && pw.endpoint.worthCompressing(pw.r):
		header.Set("Content-Encoding", "gzip")
		pw.compressor, _ = compressors.Get().(*gzip.Writer)
		pw.compressor.Reset(pw.w)
		pw.body = pw.compressor
	case size != unknownSize:
		header.Set("Content-Length", strconv.Itoa(size))
	}
}

// awaitClient gives the client its time to read, from now.
func (pw *pageWriter) awaitClient() {
	_ = http.NewResponseController(pw.w).SetWriteDeadline(time.Now().Add(pw.endpoint.patience)) // or the server's own holds
}

const minCompressedBytes = 8 << 10

var compressors = sync.Pool{New: func() any {
	w, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // fails only on a bad level
	return w
}}

// worthCompressing says no for a client on this machine, which gets the bytes
// faster than they can be compressed.
func (d *Endpoint) worthCompressing(r *http.Request) bool {
	return d.compress && acceptsGzip(r.Header) && !signin.ClientIP(r, d.proxies).IsLoopback()
}

func acceptsGzip(h http.Header) bool {
	for _, value := range h.Values("Accept-Encoding") {
		for item := range strings.SplitSeq(strings.ToLower(value), ",") {
			name, quality, weighted := strings.Cut(strings.ReplaceAll(item, " ", ""), ";q=")
			if name == "gzip" {
				return !weighted || strings.Trim(quality, "0.") != ""
			}
		}
	}
	return false
}
