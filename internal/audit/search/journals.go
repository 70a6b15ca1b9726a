package search

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
)

// Journals is a Source of the journals in these folders. Gateways may be writing to them.
type Journals []string

func (dirs Journals) id() (names string) {
	for _, dir := range dirs {
		names += journal.ReplicaOf(dir) + " "
	}
	return names
}

func (dirs Journals) feeds(f *filter) (feeds []feed, err error) {
	for _, dir := range dirs {
		if err := journal.Require(dir); err != nil {
			return nil, err
		}
		feeds = append(feeds, journalFeed{journal.Scan{Dir: dir, Since: f.Since, Until: f.Until, Select: f.blocks}})
	}
	return feeds, nil
}

func (dirs Journals) gaps(f *filter, replicas []audit.Status) (gaps []string) {
	var covered []string
	for _, dir := range dirs {
		covered = append(covered, journal.ReplicaOf(dir))
		first, _ := journal.Oldest(dir) // the search itself reports a failure
		if first.Seq > 1 && first.Timestamp.After(f.Since) {
			gaps = append(gaps, fmt.Sprintf("the journal of replica %s no longer has its events before %s",
				journal.ReplicaOf(dir), first.Timestamp.Format(time.RFC3339)))
		}
	}
	for _, other := range replicas {
		if !slices.Contains(covered, other.Replica) && ranSince(other, f.Since) {
			gaps = append(gaps, fmt.Sprintf("the journal of replica %s was not searched", other.Replica))
		}
	}
	return gaps
}

// journalFeed's places are a segment, an offset and, going forward, the hash
// of the line that ends there.
type journalFeed struct{ scan journal.Scan }

func (journalFeed) sealed([]byte) bool { return true }

func (p place) inJournal() journal.Position { return journal.Position{Segment: p.Part, Offset: p.At} }

func (j journalFeed) read(_ context.Context, from place, backward bool) iter.Seq2[item, error] {
	return func(yield func(item, error) bool) {
		for l, err := range j.scan.Lines(from.inJournal(), backward) {
			next := place{Part: l.End.Segment, At: l.End.Offset}
			if backward {
				next.At -= int64(len(l.Text)) + 1
			} else {
				next.ID = l.Hash()
			}
			if !l.Torn && !yield(item{l.Text, next}, err) {
				return
			}
		}
	}
}

func (j journalFeed) end() (place, error) {
	end, err := j.scan.End()
	return place{Part: end.Segment, At: end.Offset}, err
}

// resume starts the segment again if the last line was rolled back after it was read.
func (j journalFeed) resume(at place) place {
	if last := (journal.Mark{Position: at.inJournal(), Link: journal.Link{Hash: at.ID}}); at.ID != "" && !last.IsIn(j.scan.Dir) {
		return place{Part: at.Part}
	}
	return at
}
