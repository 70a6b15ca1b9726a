package trinohttp

import (
	"io"
	"net/http"

	"sluice/internal/execute"
	"sluice/internal/upstream"
)

// Under the spooling protocol a page lists segments. A link to the storage
// passes as it is, and one to Trino leads to these routes instead.
const (
	downloadRoute = "/v1/spooled/download/"
	ackRoute      = "/v1/spooled/ack/"
)

const segmentChunkBytes = 128 << 10

// spooledData returns what stands for the rows in a Spooled page.
func (d *Endpoint) spooledData(base string, page *execute.Page) []byte {
	under := func(route string) func(*execute.SegmentCursor) string {
		return func(s *execute.SegmentCursor) string {
			path := route + s.QueryID()
			return string(d.sealer.seal([]byte(base+path+"/"), s.Encode(), path))
		}
	}
	page.LinkSegments(under(downloadRoute), under(ackRoute))
	return appendJSON(nil, page.Spooled)
}

func (d *Endpoint) acknowledge(w http.ResponseWriter, r *http.Request) {
	var s execute.SegmentCursor
	if !d.openLink(w, r, ackRoute, s.Decode) {
		return
	}
	if err := d.pipeline.Acknowledge(r.Context(), &s); err != nil {
		writeError(w, err)
	}
}

func (d *Endpoint) download(w http.ResponseWriter, r *http.Request) {
	var s execute.SegmentCursor
	if !d.openLink(w, r, downloadRoute, s.Decode) {
		return
	}
	out := segmentWriter{&pageWriter{endpoint: d, w: w, r: r}, !s.IsCompressed()}
	if err := d.pipeline.Download(r.Context(), &s, out.sendSegment); err != nil {
		writeError(w, err)
	}
}

type segmentWriter struct {
	*pageWriter
	compressible bool
}

func (sw segmentWriter) sendSegment(segment *upstream.Download) {
	if segment.Body == nil {
		sw.w.Header().Set("Cache-Control", "no-store")
		sw.w.Header().Set("Location", segment.Location)
		sw.w.WriteHeader(http.StatusSeeOther)
		return
	}
	sw.open("application/octet-stream", int(segment.Size), sw.compressible)
	if _, err := io.CopyBuffer(sw, segment.Body, make([]byte, segmentChunkBytes)); err != nil {
		panic(http.ErrAbortHandler) // so that no client takes a part for the segment
	}
	sw.close()
}

// Write waits anew for each chunk, since a client may read a segment only as fast as it uses the rows.
func (sw segmentWriter) Write(chunk []byte) (int, error) {
	sw.awaitClient()
	return sw.pageWriter.Write(chunk)
}
