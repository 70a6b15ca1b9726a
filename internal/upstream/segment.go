package upstream

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"time"

	"sluice/internal/failure"
)

// ErrSegmentGone means that a spooled segment has been acknowledged, or has expired.
var ErrSegmentGone = errors.New("segment no longer in storage")

// Download is where a segment's bytes are: at Location in the storage, or else in Body.
type Download struct {
	Location string
	Body     io.ReadCloser
	Size     int64 // of Body, or -1
}

// Download asks Trino for a segment, with the segment's headers.
func (c *Client) Download(ctx context.Context, link Link, header http.Header) (*Download, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	timeout := time.AfterFunc(requestTimeout, func() { cancel(context.DeadlineExceeded) })
	defer timeout.Stop()
	resp, err := c.fromAnyNode(ctx, link, header)
	if err == nil && resp.StatusCode == http.StatusOK {
		return &Download{Body: &segmentBody{resp.Body, timeout, cancel}, Size: resp.ContentLength}, nil
	}
	defer cancel(nil)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	if to := resp.Header.Get("Location"); resp.StatusCode == http.StatusSeeOther && isStorage(to, c.base) {
		return &Download{Location: to}, nil
	}
	complaint, _ := io.ReadAll(io.LimitReader(resp.Body, maxComplaint))
	if bytes.Contains(complaint, []byte("Segment not found or expired")) { // its status is 500, as for any fault
		return nil, failure.New(failure.GenericUser, "This segment is gone: it has been acknowledged, or has expired; run the query again").Because(ErrSegmentGone)
	}
	return nil, statusFailure(resp.StatusCode, string(complaint))
}

// fromAnyNode follows the coordinator's redirect to a worker, which clients cannot
// reach. A worker gets no credentials: it needs none, and they are for trino.url.
func (c *Client) fromAnyNode(ctx context.Context, link Link, header http.Header) (*http.Response, error) {
	resp, err := c.exchange(ctx, http.MethodGet, string(link), header, nil)
	if err != nil || resp.StatusCode != http.StatusSeeOther || !downloadPath.MatchString(resp.Header.Get("Location")) {
		return resp, err
	}
	_ = resp.Body.Close()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, resp.Header.Get("Location"), nil)
	if err != nil {
		return nil, unreadable(errors.New("a redirect to no URL"))
	}
	req.Header = header
	if resp, err = c.transport.RoundTrip(req); err != nil {
		return nil, unavailable(ctx, err)
	}
	return resp, nil
}

// Acknowledge lets Trino delete a segment.
func (c *Client) Acknowledge(ctx context.Context, link Link, header http.Header) error {
	return c.call(ctx, http.MethodGet, string(link), header)
}

// segmentBody gives up on a Trino that falls silent. The time between reads is the client's.
type segmentBody struct {
	from    io.ReadCloser
	timeout *time.Timer
	cancel  context.CancelCauseFunc
}

func (b *segmentBody) Read(p []byte) (int, error) {
	b.timeout.Reset(requestTimeout)
	defer b.timeout.Stop()
	return b.from.Read(p)
}

func (b *segmentBody) Close() error {
	defer b.cancel(nil)
	return b.from.Close()
}
