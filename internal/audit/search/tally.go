package search

import (
	"context"
	"fmt"
	"time"

	"sluice/internal/audit/journal"
)

// Bucket counts the decisions of one step of time.
type Bucket struct {
	Start   time.Time `json:"start"`
	Allowed int       `json:"allowed"`
	Denied  int       `json:"denied"`
}

const (
	maxBuckets = 2000
	// maxTallied keeps the sums below from overflowing a Duration.
	maxTallied = 100 * 365 * 24 * time.Hour
)

// Tally counts the decisions that match, in steps from the query's Since up to
// its Until, or now.
func (s *Search) Tally(ctx context.Context, step time.Duration) ([]Bucket, error) {
	since, until := s.filter.Since, s.filter.Until
	if until.IsZero() {
		until = time.Now()
	}
	if step = min(step, maxTallied); step <= 0 || !since.Before(until) || until.Sub(since) > maxTallied || until.Sub(since)/step >= maxBuckets {
		return nil, fmt.Errorf("%w: a tally needs a start in the past, at most 100 years, and fewer than %d steps", ErrQuery, maxBuckets)
	}
	buckets := make([]Bucket, (until.Sub(since)+step-1)/step)
	for i := range buckets {
		buckets[i].Start = since.Add(time.Duration(i) * step).UTC()
	}
	// A time outside the search is in the bucket -1 or len(buckets).
	bucketOf := func(at time.Time) int {
		switch {
		case at.Before(since):
			return -1
		case !s.filter.Until.IsZero() && !at.Before(until):
			return len(buckets)
		}
		return min(int(at.Sub(since)/step), len(buckets)-1)
	}
	if key, ok := s.filter.countedBy(); ok && len(s.feeds) == 1 { // several may have the same events
		defer func() { s.filter.count = nil }()
		s.filter.count = func(summary *journal.Summary) bool {
			counts, ok := summary.Count(key, bucketOf)
			for i, count := range counts {
				if i >= 0 && i < len(buckets) && s.filter.Outcome != Denied {
					buckets[i].Allowed += count.Allowed
				}
				if i >= 0 && i < len(buckets) && s.filter.Outcome != Allowed {
					buckets[i].Denied += count.Denied
				}
			}
			return ok
		}
	}
	for found, err := range s.All(ctx) {
		if err != nil {
			return nil, err
		}
		bucket := &buckets[bucketOf(found.Timestamp)]
		switch found.Outcome() {
		case Allowed:
			bucket.Allowed++
		case Denied:
			bucket.Denied++
		}
	}
	return buckets, nil
}
