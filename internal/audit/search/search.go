// Package search finds audit events in journals or in Loki, and writes them out.
package search

import (
	"bytes"
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
	"sluice/internal/budget"
	"sluice/internal/config"
)

// Source is where events are searched: Journals, or Loki.
type Source interface {
	// id differs between sources in which a place means different things.
	id() string
	feeds(f *filter) ([]feed, error)
	// gaps says what the source lacks of the events that f could match.
	gaps(f *filter, replicas []audit.Status) []string
}

// feed is one ordered run of lines: a journal, or a set of Loki's streams.
type feed interface {
	// read yields the lines after a place, or those before it. The zero place is
	// the first end. A line is valid until the next.
	read(ctx context.Context, from place, backward bool) iter.Seq2[item, error]
	// end returns the place after the newest line.
	end() (place, error)
	// resume returns where to look for lines that have come since the one at a place.
	resume(at place) place
	// sealed reports whether a line must match its hash.
	sealed(line []byte) bool
}

// place is a feed's own mark of how far it has been read.
type place struct {
	Part int    `json:"p,omitempty"`
	At   int64  `json:"a,omitempty"`
	ID   string `json:"i,omitempty"`
}

type item struct {
	line []byte
	next place // from which to go on
}

// Search is a query on a source. It holds few events at a time, however many
// it goes through, and is not for concurrent use.
type Search struct {
	filter   *filter
	source   Source
	feeds    []feed
	replicas []audit.Status
	seen     recent
	// consulted is set once the completions have been read for what decisions lack.
	consulted bool

	damaged, cut int
	seenCut      recent
	gaps         []string
}

// ErrQuery is in every error that is the fault of whoever searches.
var ErrQuery = errors.New("cannot search")

// New checks the query. Replicas are all that there are, as far as is known.
func New(source Source, q Query, replicas []audit.Status) (*Search, error) {
	f, err := newFilter(q)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrQuery, err)
	}
	feeds, err := source.feeds(f)
	return &Search{filter: f, source: source, feeds: feeds, replicas: replicas}, err
}

// Widest searches as much of all replicas as it can: the gateway's own
// journal, or Loki if that is configured and another replica may have matches.
func Widest(cfg *config.Config, q Query, replicas []audit.Status) (*Search, error) {
	own := journal.ReplicaOf(cfg.JournalDir())
	elsewhere := own == "" || slices.ContainsFunc(replicas, func(r audit.Status) bool { return r.Replica != own && ranSince(r, q.Since) })
	if cfg.Audit.Loki == nil || !elsewhere {
		return New(Journals{cfg.JournalDir()}, q, replicas)
	}
	source, err := Loki(*cfg.Audit.Loki)
	if err != nil {
		return nil, err
	}
	return New(source, q, replicas)
}

// Across is Widest over the replicas that list gives. If that fails, the search
// goes ahead and says that it may be partial.
func Across(ctx context.Context, cfg *config.Config, q Query, list func(context.Context) ([]audit.Status, error)) (*Search, error) {
	replicas, unlisted := list(ctx)
	s, err := Widest(cfg, q, replicas)
	if err == nil && unlisted != nil {
		s.AddGap("the store cannot be read, so it is not known whether there are other replicas")
	}
	return s, err
}

// Gaps returns a sentence for each reason why what was read so far may be
// partial. With none, it is complete.
func (s *Search) Gaps() []string {
	gaps := slices.Concat(s.gaps, s.source.gaps(s.filter, s.replicas))
	if s.damaged > 0 {
		gaps = append(gaps, fmt.Sprintf("damaged lines were skipped (%d); `gateway audit verify` says where", s.damaged))
	}
	if s.cut > 0 {
		gaps = append(gaps, fmt.Sprintf("events that Loki has only in part (%d) may match too; they are whole in the journal", s.cut))
	}
	return gaps
}

// GapsFromNow is Gaps for one who follows new events, and misses no old ones.
func (s *Search) GapsFromNow() []string {
	running := slices.DeleteFunc(slices.Clone(s.replicas), func(r audit.Status) bool { return r.Stopped })
	return slices.Concat(s.gaps, s.source.gaps(&filter{Query: Query{Since: time.Now()}}, running))
}

// AddGap adds a reason that only the caller knows of.
func (s *Search) AddGap(sentence string) { s.gaps = append(s.gaps, sentence) }

// All yields every match, oldest first. An error ends the sequence.
func (s *Search) All(ctx context.Context) iter.Seq2[*Found, error] {
	return func(yield func(*Found, error) bool) {
		if err := s.consultCompletions(ctx); err != nil {
			yield(nil, err)
			return
		}
		s.merge(ctx, make([]place, len(s.feeds)), false)(yield)
	}
}

// Last is All for the newest matches, at most MaxPage.
func (s *Search) Last(ctx context.Context, limit int) iter.Seq2[*Found, error] {
	return func(yield func(*Found, error) bool) {
		page, _, err := s.Page(ctx, "", limit)
		if err != nil {
			yield(nil, err)
		}
		for i, found := range slices.Backward(page) {
			if page[i] = nil; !yield(found, nil) {
				return
			}
		}
	}
}

// MaxPage is the most events that a page holds. It also ends once they have maxPageBytes.
const (
	MaxPage      = 10_000
	maxPageBytes = 64 << 20
)

// ErrCursor is the error of a cursor that no page of this source gave.
var ErrCursor = fmt.Errorf("%w: the cursor is not one that this search gave, or is of another replica's journal", ErrQuery)

// Page returns up to limit matches, newest first, and the cursor of the next
// page, or "" after the last. The first page has the cursor "".
func (s *Search) Page(ctx context.Context, cursor string, limit int) (page []*Found, next string, err error) {
	from := bookmark{Places: make([]place, len(s.feeds))}
	if cursor != "" {
		text, err := base64.RawURLEncoding.DecodeString(cursor)
		if err != nil || json.Unmarshal(text, &from) != nil || from.Source != s.source.id() || len(from.Places) != len(s.feeds) {
			return nil, "", ErrCursor
		}
	}
	if err := s.consultCompletions(ctx); err != nil {
		return nil, "", err
	}
	return s.page(ctx, from.Places, limit)
}

// bookmark is what a page's cursor holds.
type bookmark struct {
	Source string  `json:"s"`
	Places []place `json:"p"`
}

func (s *Search) page(ctx context.Context, places []place, limit int) (page []*Found, next string, err error) {
	if limit < 1 || limit > MaxPage {
		return nil, "", fmt.Errorf("%w: a page holds 1 to %d events", ErrQuery, MaxPage)
	}
	size := 0
	for found, err := range s.merge(ctx, places, true) {
		if err != nil {
			return nil, "", err
		}
		if len(page) == limit || size > maxPageBytes {
			text, err := json.Marshal(bookmark{s.source.id(), places})
			return page, base64.RawURLEncoding.EncodeToString(text), err
		}
		if err := budget.Grow(ctx, len(found.Line)); err != nil {
			return nil, "", err
		}
		page, size = append(page, found), size+len(found.Line)
	}
	return page, "", nil
}

// merge yields the feeds' matches in the order of their times, and moves each
// place past the events that were taken.
func (s *Search) merge(ctx context.Context, places []place, backward bool) iter.Seq2[*Found, error] {
	return func(yield func(*Found, error) bool) {
		s.seen = recent{}
		heads, pulls := make([]hit, len(s.feeds)), make([]func() (hit, bool), len(s.feeds))
		for i, from := range s.feeds {
			pull, stop := iter.Pull(s.hits(ctx, from, places[i], backward, nil))
			defer stop()
			pulls[i] = pull
			heads[i], _ = pull()
		}
		for {
			first := -1
			for i, head := range heads {
				if head.err != nil {
					yield(nil, head.err)
					return
				}
				if head.Found != nil && (first < 0 || head.Timestamp.Before(heads[first].Timestamp) != backward) {
					first = i
				}
			}
			if first < 0 {
				return
			}
			if found := heads[first].Found; !s.seen.has(found.EventID) {
				if !yield(found, nil) {
					return
				}
				s.seen.add(found.EventID)
			}
			places[first] = heads[first].next
			heads[first], _ = pulls[first]()
		}
	}
}

type hit struct {
	*Found
	next place
	err  error
}

// hits yields one feed's matches. If reached is set, it follows every line.
func (s *Search) hits(ctx context.Context, in feed, from place, backward bool, reached *place) iter.Seq[hit] {
	return func(yield func(hit) bool) {
		for item, err := range in.read(ctx, from, backward) {
			if err == nil {
				err = cmp.Or(ctx.Err(), budget.Compute(ctx))
			}
			if err != nil {
				yield(hit{err: err})
				return
			}
			if reached != nil {
				*reached = item.next
			}
			if found := s.test(in, item.line); found != nil && !yield(hit{Found: found, next: item.next}) {
				return
			}
		}
	}
}

func (s *Search) test(in feed, line []byte) *Found {
	sealed := in.sealed(line)
	if sealed && bytes.HasPrefix(line, []byte("{")) && !s.filter.hasNeedles(line) { // any other line may stand for lost ones
		return nil
	}
	record, err := journal.ReadRecord(line)
	if err == nil && !s.filter.admits(record) {
		return nil
	}
	if err != nil || record.Version > journal.FormatVersion || sealed && !journal.Intact(line) {
		s.damaged++
		return nil
	}
	record.Line = bytes.Clone(line)
	found, err := s.filter.match(&Found{Record: record})
	if err != nil {
		s.damaged++
	} else if found == nil && !sealed && !s.seenCut.has(record.EventID) && s.filter.mayMatchWhole(line) {
		s.seenCut.add(record.EventID)
		s.cut++
	}
	return found
}

// recent remembers the last events' ids, since Loki can hold an event twice.
type recent struct{ newer, older map[string]bool }

const recentEvents = 20_000

func (r *recent) has(id string) bool { return r.newer[id] || r.older[id] }

func (r *recent) add(id string) {
	if r.newer == nil || len(r.newer) == recentEvents {
		r.newer, r.older = map[string]bool{}, r.newer
	}
	r.newer[id] = true
}

// silence is how long after it was last seen a replica is taken to have stopped.
const silence = time.Minute

func ranSince(s audit.Status, t time.Time) bool { return s.Seen.Add(silence).After(t) }
