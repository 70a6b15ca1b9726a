// Package lokitest is a receiver of Loki's push and query APIs for tests. It enforces the
// limits that Loki documents as its defaults, and fails on request.
package lokitest

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"golang.org/x/time/rate"
)

// PushPath is where Loki takes pushes.
const PushPath = "/loki/api/v1/push"

const (
	maxLabels          = 15
	maxLabelValueBytes = 2048
	maxAhead           = 10 * time.Minute
	maxBehind          = time.Hour // of the stream's newest entry
)

var labelName = regexp.MustCompile(`^[a-zA-Z_][a-zA-Z0-9_]*$`)

// Limits are those of Loki's limits that installations often change.
type Limits struct {
	BodyBytes      int64 // that of the proxy in Loki's Helm chart
	LineBytes      int
	BytesPerSecond int
	BurstBytes     int
	MaxAge         time.Duration
}

// Defaults returns the limits of a Loki that has not been tuned.
func Defaults() Limits {
	return Limits{BodyBytes: 4 << 20, LineBytes: 256 << 10, BytesPerSecond: 4 << 20, BurstBytes: 6 << 20, MaxAge: 7 * 24 * time.Hour}
}

// Entry is a line that was pushed.
type Entry struct {
	Labels map[string]string
	Time   time.Time
	Line   string
	Header http.Header // of its push
}

// Receiver stores what is pushed to it. Unlike Loki, it keeps exact repeats,
// so that tests see them.
type Receiver struct {
	// URL is the base URL, if Start made the receiver.
	URL string

	limits Limits
	ingest *rate.Limiter

	mu      sync.Mutex
	entries []Entry
	newest  map[string]time.Time // by tenant and stream
	pushes  int
	status  int
	reject  func(Entry) bool
}

// New returns a receiver for the caller to serve.
func New(limits Limits) *Receiver {
	return &Receiver{limits: limits, ingest: rate.NewLimiter(rate.Limit(limits.BytesPerSecond), limits.BurstBytes), newest: map[string]time.Time{}}
}

// Start serves a receiver on loopback until the test ends.
func Start(t testing.TB, limits Limits) *Receiver {
	r := New(limits)
	server := httptest.NewServer(r)
	t.Cleanup(server.Close)
	r.URL = server.URL
	return r
}

// Fail makes every request get status and store nothing, until Fail(0).
func (r *Receiver) Fail(status int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.status = status
}

// Reject makes the entries that match invalid.
func (r *Receiver) Reject(match func(Entry) bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.reject = match
}

// Entries returns what has been stored, in order of arrival.
func (r *Receiver) Entries() []Entry {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.entries)
}

// Pushes returns the number of requests so far, whatever their answer.
func (r *Receiver) Pushes() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.pushes
}

func (r *Receiver) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	if request.Method == http.MethodGet && request.URL.Path == QueryPath {
		r.serveQuery(w, request)
		return
	}
	if request.Method != http.MethodPost || request.URL.Path != PushPath {
		http.NotFound(w, request)
		return
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, request.Body, r.limits.BodyBytes))
	r.mu.Lock()
	defer r.mu.Unlock()
	r.pushes++
	if err != nil {
		http.Error(w, "the body is too large", http.StatusRequestEntityTooLarge)
	} else if status, err := r.push(request.Header, body); err != nil {
		http.Error(w, err.Error(), status)
	} else {
		w.WriteHeader(status)
	}
}

func (r *Receiver) push(header http.Header, body []byte) (status int, err error) {
	if r.status != 0 {
		return r.status, errors.New("failing as the test asked")
	}
	entries, err := decode(header, body)
	if err != nil {
		return http.StatusBadRequest, err
	}
	size := 0
	for _, e := range entries {
		size += len(e.Line)
	}
	if !r.ingest.AllowN(time.Now(), size) {
		return http.StatusTooManyRequests, errors.New("over the ingestion rate")
	}
	// As in Loki, the valid entries of a push are stored even if others are not.
	status = http.StatusNoContent
	for _, e := range entries {
		stream := fmt.Sprint(header.Get("X-Scope-OrgID"), e.Labels)
		if invalid := r.check(e, r.newest[stream]); invalid != nil {
			status, err = http.StatusBadRequest, invalid
			continue
		}
		r.entries = append(r.entries, e)
		if e.Time.After(r.newest[stream]) {
			r.newest[stream] = e.Time
		}
	}
	return status, err
}

func decode(header http.Header, body []byte) (entries []Entry, err error) {
	if header.Get("Content-Type") != "application/json" {
		return nil, errors.New("this receiver reads only application/json")
	}
	var push struct {
		Streams []stream `json:"streams"`
	}
	if err := json.Unmarshal(body, &push); err != nil {
		return nil, err
	}
	for _, stream := range push.Streams {
		for _, value := range stream.Values {
			if len(value) != 2 {
				return nil, errors.New("an entry is a timestamp and a line")
			}
			nanoseconds, err := strconv.ParseInt(value[0], 10, 64)
			if err != nil {
				return nil, err
			}
			entries = append(entries, Entry{Labels: stream.Stream, Time: time.Unix(0, nanoseconds), Line: value[1], Header: header})
		}
	}
	if len(entries) == 0 {
		return nil, errors.New("the push has no entries")
	}
	return entries, nil
}

func (r *Receiver) check(e Entry, newest time.Time) error {
	for name, value := range e.Labels {
		if !labelName.MatchString(name) || len(value) > maxLabelValueBytes {
			return fmt.Errorf("the label %q is not valid", name)
		}
	}
	switch age := time.Since(e.Time); {
	case len(e.Labels) == 0 || len(e.Labels) > maxLabels:
		return fmt.Errorf("a stream needs 1 to %d labels", maxLabels)
	case len(e.Line) > r.limits.LineBytes:
		return errors.New("the line is too long")
	case age > r.limits.MaxAge || age < -maxAhead:
		return errors.New("the timestamp is too old or too new")
	case newest.Sub(e.Time) > maxBehind:
		return errors.New("the entry is too far behind its stream")
	case r.reject != nil && r.reject(e):
		return errors.New("rejected as the test asked")
	}
	return nil
}
