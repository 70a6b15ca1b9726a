// Package tags keeps a copy of the tags that a server such as OpenMetadata has on schemas, tables and columns.
//
// A tag that is missing from the copy is a mask that is missing from a query,
// so the copy is only ever replaced by a listing that is known to be whole,
// and keeps the tags that the server has only lost.
package tags

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"sluice/internal/periodic"
	"sluice/internal/schema"
)

const (
	defaultInterval = 5 * time.Minute
	firstRetry      = time.Second
	slowestRetry    = 30 * time.Second

	sharedLifetime = 100 * 365 * 24 * time.Hour
)

// Column names a column of a Trino table, in lower case. Without a Name it stands
// for the table and, if Table has no Object either, for the schema.
type Column struct {
	Table schema.Name
	Name  string
}

// byTag has the columns of each tag, in order and without repeats.
type byTag = map[string][]Column

func (all labels) byTag() byTag {
	tags := byTag{}
	for l := range all {
		tags[l.tag] = append(tags[l.tag], l.column)
	}
	for _, columns := range tags {
		slices.SortFunc(columns, func(a, b Column) int {
			return cmp.Or(slices.Compare(a.Table.Parts(), b.Table.Parts()), cmp.Compare(a.Name, b.Name))
		})
	}
	return tags
}

// Tickets is the gateway's store, which this package cannot import.
type Tickets interface {
	Ticket(ctx context.Context, name string) ([]byte, error)
	PutTicket(ctx context.Context, name string, value []byte, ttl time.Duration) error
}

// Sync holds the last good tags. It is safe for concurrent use.
type Sync struct {
	source   source
	ticket   string // its name in the gateway's store
	store    store
	interval time.Duration
	current  atomic.Pointer[byTag]
	syncedAt atomic.Int64 // in Unix seconds
	changed  chan struct{}

	// Both are nil before Connect.
	trino  ColumnType
	shared Tickets

	// These are used by Run alone.
	known   labels
	unsaved bool
}

func newSync(from source, interval time.Duration, dataDir string) (*Sync, error) {
	name := strings.ToLower(from.name())
	s := &Sync{
		source:   from,
		ticket:   fmt.Sprintf("tags/%s-%d", name, fileVersion),
		store:    store{path: filepath.Join(dataDir, name+"-tags.json"), selection: from.selection()},
		interval: cmp.Or(interval, defaultInterval),
		changed:  make(chan struct{}, 1),
	}
	known, sufficient, err := s.store.load()
	if err != nil {
		return nil, fmt.Errorf("read the saved tags: %w", err)
	}
	s.known = known
	if sufficient {
		s.current.Store(new(known.byTag()))
	}
	return s, nil
}

// Connect lets Run ask Trino whether a lost tag's column is gone, and tell other
// replicas of the tags, since a new one has not seen what the server has lost.
func (s *Sync) Connect(trino ColumnType, shared Tickets) { s.trino, s.shared = trino, shared }

// Fixed returns a copy that holds these tags and has no server. Do not Run it.
func Fixed(tags map[string][]Column) *Sync {
	s := &Sync{}
	s.current.Store(&tags)
	return s
}

// Fetch reads the server's tags once, and saves nothing.
func (s *Sync) Fetch(ctx context.Context) error {
	now, err := s.source.list(ctx)
	if err == nil {
		s.keepLost(now, s.known)
		s.publish(now.labels.byTag())
	}
	return err
}

// SyncedAt returns the Unix time of Run's last whole listing, or 0 before the first.
func (s *Sync) SyncedAt() int64 { return s.syncedAt.Load() }

// Current returns the columns of each tag, under the tag's full name as the
// server spells it. It returns false if no sync has ever succeeded. The result
// is shared and must not be changed.
func (s *Sync) Current() (map[string][]Column, bool) {
	if tags := s.current.Load(); tags != nil {
		return *tags, true
	}
	return nil, false
}

// Changed receives a value after Current has changed. It serves one reader.
func (s *Sync) Changed() <-chan struct{} { return s.changed }

// Run syncs at once and then at each interval, sooner after a failure, until ctx ends.
func (s *Sync) Run(ctx context.Context) {
	retry := firstRetry
	for {
		wait := s.interval
		if err := s.sync(ctx); err == nil {
			retry = firstRetry
		} else if ctx.Err() == nil {
			_, have := s.Current()
			slog.Warn("cannot sync tags from "+s.source.name(), "error", err, "earlier_tags_in_force", have)
			wait, retry = min(wait, retry), min(2*retry, slowestRetry)
		}
		if !periodic.Sleep(ctx, wait) {
			return
		}
	}
}

func (s *Sync) sync(ctx context.Context) error {
	now, err := s.source.list(ctx)
	if err != nil {
		return err
	}
	shared, unread := s.readShared(ctx)
	if unread != nil && s.known == nil {
		return unread
	}
	s.keepLost(now, s.known)
	s.keepLost(now, shared)
	s.dropGone(ctx, now.labels)

	s.syncedAt.Store(time.Now().Unix())
	old, have := s.Current()
	if !have || s.unsaved || !maps.Equal(now.labels, s.known) {
		err = s.store.save(s.store.encode(now.labels))
		s.unsaved = err != nil
	}
	s.known = now.labels
	tags := now.labels.byTag()
	if !have || !maps.EqualFunc(old, tags, slices.Equal) { // even if they could not be saved: a new tag is a new protection
		s.publish(tags)
	}
	if s.shared != nil && unread == nil && !maps.Equal(now.labels, shared) {
		err = errors.Join(err, s.shared.PutTicket(ctx, s.ticket, s.store.encode(now.labels), sharedLifetime))
	}
	if err != nil {
		return fmt.Errorf("save them for the next start: %w", err)
	}
	return unread
}

// readShared returns the labels that some replica last saved in the store, or nil.
func (s *Sync) readShared(ctx context.Context) (shared labels, err error) {
	if s.shared == nil {
		return nil, nil
	}
	data, err := s.shared.Ticket(ctx, s.ticket)
	if data != nil {
		shared, _, err = decode(data)
	}
	if err != nil {
		return nil, fmt.Errorf("read the tags in the store: %w", err)
	}
	return shared, nil
}

func (s *Sync) publish(tags byTag) {
	s.current.Store(&tags)
	select {
	case s.changed <- struct{}{}:
	default:
	}
}
