package audit

import (
	"context"
	"fmt"
	"iter"
	"math"
	"os"
	"slices"
	"time"
)

// Journals is a Source of the journals in these folders. Gateways may be writing to them.
type Journals []string

func (dirs Journals) id() (names string) {
	for _, dir := range dirs {
		names += ReplicaOf(dir) + " "
	}
	return names
}

func (dirs Journals) feeds(f *filter) (feeds []feed, err error) {
	for _, dir := range dirs {
		if err := requireJournal(dir); err != nil {
			return nil, err
		}
		feeds = append(feeds, journalFeed{dir, f})
	}
	return feeds, nil
}

func (dirs Journals) gaps(f *filter, replicas []Status) (gaps []string) {
	var covered []string
	for _, dir := range dirs {
		covered = append(covered, ReplicaOf(dir))
		segments, _ := listSegments(dir) // the search itself reports a failure
		if len(segments) == 0 {
			continue
		}
		if first, _ := firstRecord(dir, segments[0]); first.Seq > 1 && first.Timestamp.After(f.Since) {
			gaps = append(gaps, fmt.Sprintf("the journal of replica %s no longer has its events before %s",
				ReplicaOf(dir), first.Timestamp.Format(time.RFC3339)))
		}
	}
	for _, other := range replicas {
		if !slices.Contains(covered, other.Replica) && other.ranSince(f.Since) {
			gaps = append(gaps, fmt.Sprintf("the journal of replica %s was not searched", other.Replica))
		}
	}
	return gaps
}

// journalFeed's places are a segment, an offset and, going forward, the hash
// of the line that ends there.
type journalFeed struct {
	dir    string
	filter *filter
}

func (journalFeed) sealed([]byte) bool { return true }

func (j journalFeed) read(_ context.Context, from place, backward bool) iter.Seq2[item, error] {
	return func(yield func(item, error) bool) {
		segments, err := listSegments(j.dir)
		if err != nil {
			yield(item{}, err)
			return
		}
		each := func(l line, err error) bool {
			next := place{Part: l.end.Segment, At: l.end.Offset}
			if backward {
				next.At -= int64(len(l.text)) + 1
			} else if len(l.text) > sealBytes {
				next.ID = string(l.text[len(l.text)-sealBytes+len(hashField) : len(l.text)-len(`"}`)])
			}
			return l.torn || yield(item{l.text, next}, err)
		}
		if backward {
			slices.Reverse(segments)
		}
		for _, segment := range segments {
			at := position{Segment: segment}
			switch {
			case segment == from.Part:
				at.Offset = max(from.At, 0)
			case from.Part > 0 && (segment > from.Part) == backward:
				continue
			case backward:
				at.Offset = math.MaxInt64
			}
			if !j.mayMatch(segment) {
				continue
			}
			if backward && !readSegmentBackward(j.dir, at, each) || !backward && !readSegment(j.dir, at, math.MaxInt64, each) {
				return
			}
		}
	}
}

// mayMatch reports whether a segment was written in the time that is searched.
func (j journalFeed) mayMatch(segment int) bool {
	const clockSlack = time.Hour
	if info, err := os.Stat(segmentPath(j.dir, segment)); err == nil && info.ModTime().Add(clockSlack).Before(j.filter.Since) {
		return false
	}
	if j.filter.Until.IsZero() {
		return true
	}
	first, _ := firstRecord(j.dir, segment) // reading it will report a failure
	return !first.Timestamp.After(j.filter.Until.Add(clockSlack))
}

func (j journalFeed) end() (end place, err error) {
	segments, err := listSegments(j.dir)
	if len(segments) == 0 {
		return end, err
	}
	end.Part = segments[len(segments)-1]
	readSegmentBackward(j.dir, position{end.Part, math.MaxInt64}, func(l line, failure error) bool {
		end.At, err = l.end.Offset, failure
		return false
	})
	return end, err
}

// resume starts the segment again if the last line was rolled back after it was read.
func (j journalFeed) resume(at place) place {
	if at.ID != "" && !(mark{position{at.Part, at.At}, link{Hash: at.ID}}).isIn(j.dir) {
		return place{Part: at.Part}
	}
	return at
}
