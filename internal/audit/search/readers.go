package search

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"
)

// Reader sums up what one subject did with one column, in one way and for one reason.
type Reader struct {
	SubjectID   string `json:"subject_id"`
	SubjectType string `json:"subject_type"`
	ActorID     string `json:"actor_id,omitempty"`
	ColumnUse
	Statements int       `json:"statements"`
	First      time.Time `json:"first"`
	Last       time.Time `json:"last"`
}

// maxReaders bounds the memory of Readers, whatever the size of the journal.
const maxReaders = 100_000

// Readers sums up the matches of a search for a column, in order of subject.
func (s *Search) Readers(ctx context.Context) ([]Reader, error) {
	if s.filter.column == nil {
		return nil, fmt.Errorf("%w: a summary needs a column", ErrQuery)
	}
	readers := map[[4]string]*Reader{}
	for found, err := range s.All(ctx) {
		if err != nil {
			return nil, err
		}
		e, err := found.Fields()
		if err != nil {
			return nil, err
		}
		for _, use := range found.Uses {
			use.Outputs = nil
			key := [4]string{e.SubjectID, e.SubjectType, e.ActorID, use.String()}
			if readers[key] == nil {
				if len(readers) == maxReaders {
					return nil, fmt.Errorf("%w: the summary would have more than %d rows", ErrQuery, maxReaders)
				}
				readers[key] = &Reader{SubjectID: e.SubjectID, SubjectType: e.SubjectType, ActorID: e.ActorID, ColumnUse: use, First: found.Timestamp}
			}
			readers[key].Statements++
			readers[key].Last = found.Timestamp
		}
	}
	all := make([]Reader, 0, len(readers))
	for _, key := range slices.SortedFunc(maps.Keys(readers), func(a, b [4]string) int {
		return cmp.Or(cmp.Compare(a[0], b[0]), readers[a].First.Compare(readers[b].First), slices.Compare(a[:], b[:]))
	}) {
		all = append(all, *readers[key])
	}
	return all, nil
}
