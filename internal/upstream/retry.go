package upstream

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"strconv"
	"time"

	"sluice/internal/failure"
	"sluice/internal/periodic"
)

const (
	// maxRetryWait is how long one request waits in all. Clients give theirs up after 30 s.
	maxRetryWait = 10 * time.Second
	// minRetryWait keeps "Retry-After: 0" from making a busy loop.
	minRetryWait = 250 * time.Millisecond
)

// busyError is a Retry-After that was too long to wait for.
type busyError struct{ wait time.Duration }

func (e busyError) Error() string { return fmt.Sprint("Retry-After of ", e.wait) }

// RetryAfter returns for how long Trino wants a failed request not to be repeated, or 0.
func RetryAfter(err error) time.Duration {
	busy, _ := errors.AsType[busyError](err)
	return busy.wait
}

// retryAfterOf returns the pause that a reply asks for, or 0. It goes only by the
// statuses which say that the request had no effect.
func retryAfterOf(resp *http.Response) time.Duration {
	if resp.StatusCode != http.StatusTooManyRequests && resp.StatusCode != http.StatusServiceUnavailable {
		return 0
	}
	value := resp.Header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(value, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		return max(minRetryWait, time.Duration(seconds)*time.Second)
	}
	at, err := http.ParseTime(value)
	if err != nil {
		return 0
	}
	return max(minRetryWait, min(at.Sub(clockOf(resp.Header)), math.MaxUint32*time.Second))
}

// clockOf returns the time of a reply by its sender's clock.
func clockOf(header http.Header) time.Time {
	if now, err := http.ParseTime(header.Get("Date")); err == nil {
		return now
	}
	return time.Now()
}

// repeatableRequest keeps a body that could be read only once, as trino-go-client's.
func repeatableRequest(ctx context.Context, method, url string, body io.Reader) (*http.Request, error) {
	req, err := http.NewRequestWithContext(ctx, method, url, body)
	if err != nil || body == nil || req.GetBody != nil {
		return req, err
	}
	text, err := io.ReadAll(body)
	if err != nil {
		return nil, err
	}
	return http.NewRequestWithContext(ctx, method, url, bytes.NewReader(text))
}

// retry waits, and returns a request like the one that was sent. total includes this wait.
func retry(sent *http.Request, wait, total time.Duration) (again *http.Request, err error) {
	ctx := sent.Context()
	if deadline, has := ctx.Deadline(); total > maxRetryWait || has && time.Until(deadline) < wait {
		return nil, failure.New(failure.GenericInternal, "Trino is busy; try again in %s", max(time.Second, wait.Round(time.Second))).
			Because(errors.Join(ErrUnavailable, busyError{wait}))
	}
	if periodic.Sleep(ctx, wait); ctx.Err() != nil {
		return nil, unavailable(ctx, ctx.Err())
	}
	if again = sent.Clone(ctx); sent.GetBody != nil {
		again.Body, _ = sent.GetBody() // it is in memory
	}
	return again, nil
}
