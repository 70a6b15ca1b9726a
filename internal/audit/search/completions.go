package search

import (
	"context"
	"math/bits"
	"strings"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
	"sluice/internal/budget"
)

// A decision does not know Trino's id of its query, or how that ended. This file reads both from the completions, before a search starts.

const (
	// maxFailures bounds the memory for them. A failure that is left out counts as seen.
	maxFailures  = 200_000
	failureBytes = 160
	// failureDelay is how long after the end of a search's period a query of it may fail.
	failureDelay = time.Hour
)

// consultCompletions does its work once.
func (s *Search) consultCompletions(ctx context.Context) error {
	if s.consulted {
		return nil
	}
	s.consulted = true
	if err := s.findRequest(ctx); err != nil || s.filter.column == nil {
		return err
	}
	if s.filter.Own != nil && s.filter.Audits == nil { // whose events lack their lineage
		return nil
	}
	return s.findFailures(ctx)
}

// completions returns a search of the same source and period for those that a query selects.
func (s *Search) completions(q Query) (*filter, error) {
	q.Kinds, q.User, q.Since = []string{audit.KindCompletion}, s.filter.User, s.filter.Since
	if !s.filter.Until.IsZero() {
		q.Until = s.filter.Until.Add(failureDelay)
	}
	return newFilter(q)
}

// each visits the events that pass a filter, until visit returns false.
func (s *Search) each(ctx context.Context, f *filter, visit func(*Fields) bool) error {
	feeds, err := s.source.feeds(f)
	if err != nil {
		return err
	}
	for found, err := range (&Search{filter: f, source: s.source, feeds: feeds}).merge(ctx, make([]place, len(feeds)), true) {
		if err != nil {
			return err
		}
		if e, err := found.Fields(); err == nil && !visit(e) { // the search itself counts what is damaged
			break
		}
	}
	return nil
}

// findRequest has a search for one of Trino's query ids go by that query's request id.
func (s *Search) findRequest(ctx context.Context) error {
	q := s.filter.Query
	if !strings.Contains(q.RequestID, "_") {
		return nil
	}
	f, err := s.completions(Query{RequestID: q.RequestID})
	if err != nil {
		return err
	}
	if err := s.each(ctx, f, func(e *Fields) bool { q.RequestID = e.RequestID; return false }); err != nil {
		return err
	}
	if f, err = newFilter(q); err != nil {
		return err
	}
	s.filter = f
	s.feeds, err = s.source.feeds(f)
	return err
}

// findFailures notes the queries that failed before any row. In a compressed segment it
// reads only the blocks that the search will and the one after each, so that a rare table stays cheap.
func (s *Search) findFailures(ctx context.Context) error {
	f, err := s.completions(Query{})
	if err != nil {
		return err
	}
	f.addNeedles(false, "returned_only")
	f.near = func(summary *journal.Summary) journal.Blocks {
		blocks := s.filter.blocks(summary)
		return blocks | journal.Blocks(bits.RotateLeft32(uint32(blocks), 1))
	}
	s.filter.failures = map[string]*failedQuery{}
	return s.each(ctx, f, func(e *Fields) bool {
		if e.Returned != "" {
			s.filter.failures[e.RequestID] = &failedQuery{e.Error, e.Returned}
		}
		return len(s.filter.failures) < maxFailures && budget.Grow(ctx, failureBytes) == nil // the search then fails as it starts
	})
}

// failedQuery is one that returned no row.
type failedQuery struct{ errorName, returned string }

// amend corrects what the query's decision says of a column. What it wrote may have stayed.
func (q *failedQuery) amend(u *ColumnUse, e *Fields) {
	if q == nil || !u.Use.within(UseSeen) || len(e.Lineage) > 0 && e.Lineage[0].Table != "" {
		return
	}
	if u.Why = "the query failed with " + q.errorName + " before any row"; q.returned == audit.ReturnedNothing {
		u.Use = UseFailed
	} else {
		u.Why += ", but its error could quote a value"
	}
}
