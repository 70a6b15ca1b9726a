//go:build faults

package faults

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"sluice/internal/testbed"
)

func TestSlowSenders(t *testing.T) {
	t.Parallel()
	s := startSite(t, 1, testbed.GatewayOptions{})
	const head = "POST /v1/statement HTTP/1.1\r\nHost: gateway\r\n"
	kinds := []struct{ start, answer string }{
		{head + "X-Trino-Source: ", ""},
		// What has come of it is a statement, which must not be taken for the whole.
		{head + "Authorization: Bearer " + s.Issuer.Token("slow", "reader") + "\r\nContent-Length: 9999\r\n\r\nSELECT 1 AS ", "The statement took too long to arrive"},
	}
	const each = 10
	outcomes := make(chan error, each*len(kinds))
	for range each {
		for _, kind := range kinds {
			go func() { outcomes <- dribble(strings.TrimPrefix(s.URL, "http://"), kind.start, kind.answer) }()
		}
	}
	s.answers(t, s.as("ann", "reader"))
	for range cap(outcomes) {
		noError(t, <-outcomes)
	}
	if s.onDisk([]byte("SELECT 1 AS")) {
		t.Error("half a statement was decided on")
	}
	s.checkAftermath(t)
}

// dribble sends start and then a byte now and then, until the gateway ends the connection.
func dribble(address, start, want string) error {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	go func() {
		for _, err := io.WriteString(conn, start); err == nil; _, err = io.WriteString(conn, "x") {
			time.Sleep(7 * time.Second) // so as not to meet a timeout, whose reply the reset would destroy
		}
	}()
	_ = conn.SetReadDeadline(time.Now().Add(2 * time.Minute))
	answer, err := io.ReadAll(conn)
	if err != nil || !strings.Contains(string(answer), want) {
		return fmt.Errorf("a slow client got %q and %w, want %q and the end of its connection", answer, err, want)
	}
	return nil
}

func TestReadersStopInALargePage(t *testing.T) {
	t.Parallel()
	s := startSite(t, 1, testbed.GatewayOptions{Config: impatient})
	// One row of 12 MB, which no socket's buffers hold.
	const large = "SELECT array_agg(a * b + 1000000000000000000) FROM UNNEST(sequence(1, 1000)) x (a), UNNEST(sequence(1, 600)) y (b)"
	ann := s.as("ann", "reader")
	var unread []io.Reader
	for range 3 {
		page, err := ann.Submit(t.Context(), large)
		noError(t, err)
		for {
			reply, err := ann.HTTP.Get(page.NextURI)
			noError(t, err)
			t.Cleanup(func() { _ = reply.Body.Close() })
			if reply.ContentLength < 0 || reply.ContentLength > 10<<20 { // one that is relayed has no length
				unread = append(unread, reply.Body)
				break
			}
			page = &testbed.Page{}
			noError(t, json.NewDecoder(reply.Body).Decode(page))
		}
	}
	s.checkAftermath(t)
	for _, page := range unread {
		_, err := io.Copy(io.Discard, page)
		mentions(t, err, "unexpected EOF")
	}
}

// Only the gateway that serves the last page sees a query end.
func TestReplicasForgetWhatEndedElsewhere(t *testing.T) {
	t.Parallel()
	s := startSite(t, 3, testbed.GatewayOptions{}) // whose patience of five minutes outlasts the test
	for range 10 {
		s.answers(t, s.as("ann", "reader"))
	}
	s.checkAftermath(t)
}

func TestClientsLeaveBeforeTheLastPage(t *testing.T) {
	t.Parallel()
	s := startSite(t, 3, testbed.GatewayOptions{Config: impatient})
	ann := s.as("ann", "reader")
	var ids []string
	for range 6 {
		ids = append(ids, s.untilFinished(t, ann))
		id, err := s.read(t, ann)
		noError(t, err)
		ids = append(ids, id)
	}
	s.checkAftermath(t)
	time.Sleep(12 * time.Second) // by which every replica that served a page has lost patience
	s.finishedOnce(t, ids...)
}

func TestAGatewayStopsBeforeTheLastPage(t *testing.T) {
	t.Parallel()
	s := startSite(t, 1, testbed.GatewayOptions{})
	id := s.untilFinished(t, s.as("ann", "reader"))
	noError(t, s.Stop())
	s.finishedOnce(t, id)
}

// untilFinished reads a query as many clients do: until it says that it has finished, and not its last page.
func (s *site) untilFinished(t *testing.T, client *testbed.Client) (id string) {
	t.Helper()
	for range 50 { // Trino may say so only on the last page
		page, err := client.Submit(t.Context(), fmt.Sprint("SELECT name, ", serial.Add(1), " FROM tpch.tiny.nation"))
		for err == nil && page.NextURI != "" {
			if page.Stats["state"] == "FINISHED" {
				return page.ID
			}
			page, err = client.Fetch(t.Context(), page.NextURI)
		}
		noError(t, err)
	}
	t.Fatal("no query finished before its last page")
	return ""
}

func (s *site) finishedOnce(t *testing.T, ids ...string) {
	t.Helper()
	states := map[string][]string{}
	for _, event := range s.journal(t) {
		if event.Event == "query_completed" {
			states[event.QueryID] = append(states[event.QueryID], event.State)
		}
	}
	for _, id := range ids {
		if !slices.Equal(states[id], []string{"finished"}) {
			t.Errorf("the ends of %s: %q", id, states[id])
		}
	}
}

func TestClientsVanish(t *testing.T) {
	t.Parallel()
	s := startSite(t, 1, testbed.GatewayOptions{Config: impatient, Postgres: true})
	ann, sid := s.as("ann", "reader"), s.as("sid", "single")
	gone := []*testbed.Page{untilRows(t, sid)} // between two pages, with the only slot
	for range 5 {
		for _, client := range []*testbed.Client{ann, sid} { // before the start, and in line
			page, err := client.Submit(t.Context(), endless)
			noError(t, err)
			gone = append(gone, page)
		}
	}
	// In the middle of a request.
	page := untilRows(t, ann)
	for _, link := range []string{page.NextURI, gone[2].NextURI} {
		brief, cancel := context.WithTimeout(t.Context(), 5*time.Millisecond)
		_, _ = ann.Fetch(brief, link)
		cancel()
	}

	for range 2 {
		conn, err := pgconn.Connect(t.Context(), fmt.Sprintf("postgres://%s@%s/tpch?sslmode=disable", url.UserPassword("ann", ann.Token), s.Postgres))
		noError(t, err)
		if rows := conn.ExecParams(t.Context(), endless, nil, nil, nil, nil); !rows.NextRow() {
			_, err := rows.Close()
			t.Fatalf("no row came through the PostgreSQL endpoint: %v", err)
		}
		noError(t, conn.Conn().Close())
	}

	s.checkAftermath(t)
	for _, page := range append(gone, page) {
		if end := s.Completion(t, page.ID); end.State != "abandoned" {
			t.Errorf("the completion: %s", end.JSON)
		}
	}
	if status, _ := s.Get(t, "/readyz"); status != http.StatusOK {
		t.Errorf("/readyz answers %d", status)
	}
}
