package execute

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"maps"
	"net/http"

	"sluice/internal/failure"
	"sluice/internal/packed"
	"sluice/internal/upstream"
)

// ErrStopped is the cause of the failure for a segment of a query that may no longer be read.
var ErrStopped = errors.New("the query was stopped")

// SegmentCursor leads to the download or the acknowledgement of a spooled segment at
// Trino. Like a Cursor it holds secrets, and any gateway can go on from it.
//
// Invariant: one is made only from a page that has passed every check.
type SegmentCursor struct {
	query    Cursor // whose link is the segment's
	encoding string
	header   http.Header // as Trino gave them, so that none of a client's is passed on
}

// QueryID returns Trino's id of the query.
func (s *SegmentCursor) QueryID() string { return s.query.queryID }

// IsCompressed reports whether Trino has compressed the segment.
func (s *SegmentCursor) IsCompressed() bool { return s.encoding != upstream.PlainEncoding }

// Encode returns the cursor as a link has it.
func (s *SegmentCursor) Encode() []byte {
	header, _ := json.Marshal(s.header) // texts always have a JSON form
	return packed.Append(nil, string(s.query.Encode()), s.encoding, string(header))
}

// Decode is the reverse of Encode.
func (s *SegmentCursor) Decode(b []byte) error {
	texts, _ := packed.Texts(b)
	if len(texts) != 3 {
		return errors.New("not a segment's cursor of this version")
	}
	s.encoding = texts[1]
	return errors.Join(s.query.Decode([]byte(texts[0])), json.Unmarshal([]byte(texts[2]), &s.header))
}

// LinkSegments gives the segments of a Spooled page the endpoint's links in place of Trino's.
func (page *Page) LinkSegments(download, ack func(*SegmentCursor) string) {
	at := SegmentCursor{query: *page.from, encoding: page.Spooled.Encoding}
	at.query.warnings, at.query.state.Positions = nil, nil // only pages need them
	for i := range page.Spooled.Segments {
		segment := &page.Spooled.Segments[i]
		at.header = http.Header{}
		maps.Copy(at.header, segment.Headers)
		if at.query.link = segment.Download; segment.Download != "" {
			segment.URI = download(&at)
		}
		if at.query.link = segment.Ack; segment.Ack != "" {
			segment.AckURI = ack(&at)
		}
	}
}

// Download hands a segment to send, unless the query's next page would be refused. Segments
// outlive their query, so one that has ended is not taken on again.
func (p *Pipeline) Download(ctx context.Context, s *SegmentCursor, send func(*upstream.Download)) error {
	p.downloads.Add(1)
	defer p.downloads.Add(-1)
	c := &s.query
	r, stopped := p.runs.find(c)
	if stopped = cmp.Or(stopped, p.mustStop(ctx, cmp.Or(r, &run{}), c)); stopped == errNoFootprint {
		return failure.New(stopped.Code, "%s", stopped.Message).Because(upstream.ErrUnavailable)
	} else if stopped != nil {
		return failure.New(stopped.Code, "%s", stopped.Message).Because(ErrStopped)
	}
	download, err := p.trino.Download(ctx, c.link, s.header)
	if err != nil {
		p.logFault(c.subject.RequestID, failure.From(err))
		return err
	}
	if download.Body != nil {
		defer download.Body.Close()
	}
	send(download)
	return nil
}

// Acknowledge lets Trino delete a segment. Clients do not wait long for that, and need not.
func (p *Pipeline) Acknowledge(ctx context.Context, s *SegmentCursor) error {
	err := p.trino.Acknowledge(context.WithoutCancel(ctx), s.query.link, s.header)
	if err != nil {
		p.logFault(s.query.subject.RequestID, failure.From(err))
	}
	return err
}
