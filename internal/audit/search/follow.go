package search

import (
	"context"
	"iter"
	"slices"
	"time"

	"sluice/internal/periodic"
)

const followEvery = 200 * time.Millisecond

// FromStart has Follow begin with every match.
const FromStart = -1

// Follow yields the last matches, oldest first, and then each new one until
// ctx ends. After an error among the new ones it goes on, if its caller does.
func (s *Search) Follow(ctx context.Context, last int) iter.Seq2[*Found, error] {
	return func(yield func(*Found, error) bool) {
		places, page, floor, err := s.beginFollowing(ctx, last)
		if err != nil {
			yield(nil, err)
			return
		}
		if last == FromStart {
			for found, err := range s.merge(ctx, places, false) {
				if !yield(found, err) || err != nil {
					return
				}
			}
		}
		for _, found := range slices.Backward(page) {
			if !yield(found, nil) {
				return
			}
		}
		for {
			for i, in := range s.feeds {
				from := in.resume(places[i])
				rewound := from != places[i]
				for h := range s.hits(ctx, in, from, false, &places[i]) {
					if ctx.Err() != nil {
						return
					}
					if h.err == nil && (s.seen.has(h.EventID) || rewound && !h.Timestamp.After(floor)) {
						continue
					}
					if h.err == nil {
						s.seen.add(h.EventID)
					}
					if !yield(h.Found, h.err) {
						return
					}
				}
			}
			if !periodic.Sleep(ctx, followEvery) {
				return
			}
		}
	}
}

// beginFollowing returns the feeds' ends, the last matches before those, and
// the time up to which any others are too old to be shown.
func (s *Search) beginFollowing(ctx context.Context, last int) (ends []place, page []*Found, floor time.Time, err error) {
	if err := s.findRequest(ctx); err != nil {
		return nil, nil, floor, err
	}
	if floor, ends = time.Now(), make([]place, len(s.feeds)); last == FromStart {
		return ends, nil, time.Time{}, nil
	}
	for i, in := range s.feeds {
		if ends[i], err = in.end(); err != nil {
			return nil, nil, floor, err
		}
	}
	if last == 0 {
		return ends, nil, floor, nil
	}
	page, more, err := s.page(ctx, slices.Clone(ends), last)
	if floor = (time.Time{}); more != "" {
		floor = page[len(page)-1].Timestamp
	}
	return ends, page, floor, err
}
