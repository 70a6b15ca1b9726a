//go:build faults

package faults

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"sluice/internal/testbed"
)

// endless gives rows for as long as anyone fetches them.
const endless = "SELECT a, b, c FROM UNNEST(sequence(1, 10000)) x (a), UNNEST(sequence(1, 10000)) y (b), UNNEST(sequence(1, 10000)) z (c)"

// serial makes each statement differ from all others, so that no other's event can stand in for its own.
var serial atomic.Int64

// retried asks again, as real clients do, while nobody answers or the answer is 503.
func retried(ask func() (*testbed.Page, error)) (page *testbed.Page, err error) {
	for deadline := time.Now().Add(2 * time.Minute); ; time.Sleep(20 * time.Millisecond) {
		page, err = ask()
		reply, answered := errors.AsType[*testbed.StatusError](err)
		if err == nil || answered && reply.Status != http.StatusServiceUnavailable || errors.Is(err, context.Canceled) || time.Now().After(deadline) {
			return page, err
		}
	}
}

// run follows a statement to its end, with retries. A query that fails gives its error.
func run(ctx context.Context, client *testbed.Client, sql string) (id string, rows []string, err error) {
	page, err := retried(func() (*testbed.Page, error) { return client.Submit(ctx, sql) })
	if err != nil {
		return "", nil, err
	}
	return finish(ctx, client, page)
}

func finish(ctx context.Context, client *testbed.Client, page *testbed.Page) (id string, rows []string, err error) {
	for ; err == nil; page, err = retried(func() (*testbed.Page, error) { return client.Fetch(ctx, page.NextURI) }) {
		for _, row := range page.Data {
			rows = append(rows, row.String())
		}
		if page.Error != nil {
			return page.ID, nil, page.Error
		} else if page.NextURI == "" {
			return page.ID, rows, nil
		}
	}
	return "", nil, err
}

// untilRows starts the endless statement, and returns its first page with rows.
func untilRows(t *testing.T, client *testbed.Client) *testbed.Page {
	t.Helper()
	page, err := client.Submit(t.Context(), fmt.Sprint(endless, " WHERE a <> -", serial.Add(1)))
	for err == nil && page.Data == nil && page.NextURI != "" {
		page, err = client.Fetch(t.Context(), page.NextURI)
	}
	if noError(t, err); page.Data == nil {
		t.Fatalf("no rows: %v", page.Error)
	}
	return page
}

// read runs a query under a mask and a filter. It may fail, but any other answer than the right one fails the test.
func (s *site) read(t *testing.T, client *testbed.Client) (id string, err error) {
	n := serial.Add(1)
	id, rows, err := run(t.Context(), client, fmt.Sprintf("SELECT name, %d FROM tpch.tiny.nation", n))
	if want := slices.Repeat([]string{fmt.Sprintf(`["***REDACTED***",%d]`, n)}, 5); err == nil && !slices.Equal(rows, want) {
		t.Errorf("got %v, want %v", rows, want)
	}
	return id, err
}

func (s *site) answers(t *testing.T, client *testbed.Client) {
	t.Helper()
	_, err := s.read(t, client)
	noError(t, err)
}

// trespass sends a statement that must never run, and returns any other error than its denial.
func (s *site) trespass(t *testing.T, client *testbed.Client) error {
	id, _, err := run(t.Context(), client, fmt.Sprintf("SELECT %d FROM tpcds.tiny.store", serial.Add(1)))
	if err == nil {
		t.Error("a forbidden statement has run")
	}
	if refusal, ok := errors.AsType[*testbed.QueryError](err); !ok || refusal.Name != "PERMISSION_DENIED" {
		return err
	}
	if !s.onDisk([]byte(id)) {
		t.Errorf("the denial %s was sent before it was recorded", id)
	}
	return nil
}

// load is callers who keep a site busy.
type load struct {
	stop             func() // waits for the statements under way
	answered, failed atomic.Int64
}

// startLoad starts a caller in each group, and one who is denied. Without
// tolerate, no statement may fail, and each has its end on disk once its client has it.
func (s *site) startLoad(t *testing.T, tolerate bool, groups ...string) *load {
	var callers sync.WaitGroup
	ctx, cancel := context.WithCancel(t.Context())
	l := &load{stop: func() { cancel(); callers.Wait() }}
	t.Cleanup(l.stop)
	repeat := func(pause time.Duration, statement func() error) {
		callers.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(pause) {
				if err := statement(); err != nil && t.Context().Err() == nil {
					if l.failed.Add(1); !tolerate {
						t.Errorf("a statement was lost: %v", err)
					}
				}
			}
		})
	}
	for _, group := range groups {
		client := s.as("sid", group)
		repeat(200*time.Millisecond, func() error {
			id, err := s.read(t, client)
			if err != nil {
				return err
			}
			if l.answered.Add(1); !tolerate && !s.onDisk([]byte(`"query_id":"`+id)) {
				t.Errorf("the last page of %s was sent before its end was written, so a kill would lose that", id)
			}
			return nil
		})
	}
	outsider := s.as("oscar", "reader")
	repeat(20*time.Millisecond, func() error { return s.trespass(t, outsider) })
	return l
}

// awaitMore waits until a counter has gone up by n.
func awaitMore(t *testing.T, what string, counter *atomic.Int64, n int64) {
	t.Helper()
	from := counter.Load()
	testbed.Eventually(t, "more statements have "+what, func() bool { return counter.Load() >= from+n })
}
