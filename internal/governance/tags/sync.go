// Package tags keeps a copy of the column tags of an OpenMetadata server.
//
// A tag that is missing from the copy is a mask that is missing from a query,
// so the copy is only ever replaced by a listing that is known to be whole.
package tags

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"sluice/internal/config"
	"sluice/internal/schema"
)

const (
	defaultInterval = 5 * time.Minute
	firstRetry      = time.Second
	slowestRetry    = 30 * time.Second
)

// Column names a column of a Trino table, in lower case.
type Column struct {
	Table schema.Name
	Name  string
}

// byTag has the columns of each tag, in order and without repeats.
type byTag = map[string][]Column

// Sync holds the last good tags. It is safe for concurrent use.
type Sync struct {
	server   *server
	store    store
	interval time.Duration
	current  atomic.Pointer[byTag]
	syncedAt atomic.Int64 // in Unix seconds
	changed  chan struct{}
	unsaved  bool // used by Run alone
}

// Open loads the tags last saved in dataDir. It does not call the server.
func Open(cfg config.OpenMetadata, dataDir string) (*Sync, error) {
	server, err := newServer(cfg)
	if err != nil {
		return nil, fmt.Errorf("connect to OpenMetadata: %w", err)
	}
	s := &Sync{
		server:   server,
		store:    store{path: filepath.Join(dataDir, fileName), selection: selectionOf(cfg)},
		interval: cmp.Or(cfg.Interval, defaultInterval),
		changed:  make(chan struct{}, 1),
	}
	saved, err := s.store.load()
	if err != nil {
		return nil, fmt.Errorf("read the saved tags: %w", err)
	}
	if saved != nil {
		s.current.Store(&saved)
	}
	return s, nil
}

// Fixed returns a copy that holds these tags and has no server. Do not Run it.
func Fixed(tags map[string][]Column) *Sync {
	s := &Sync{}
	s.current.Store(&tags)
	return s
}

// Fetch reads the server's tags once, and saves nothing.
func (s *Sync) Fetch(ctx context.Context) error {
	tags, err := s.server.tags(ctx)
	if err == nil {
		s.publish(tags)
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
			slog.Warn("cannot sync tags from OpenMetadata", "error", err, "earlier_tags_in_force", have)
			wait, retry = min(wait, retry), min(2*retry, slowestRetry)
		}
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return
		}
	}
}

func (s *Sync) sync(ctx context.Context) error {
	tags, err := s.server.tags(ctx)
	if err != nil {
		return err
	}
	s.syncedAt.Store(time.Now().Unix())
	old, have := s.Current()
	changed := !have || !maps.EqualFunc(old, tags, slices.Equal)
	if changed || s.unsaved {
		err = s.store.save(tags)
		s.unsaved = err != nil
	}
	if changed { // even if they could not be saved: a new tag is a new protection
		s.publish(tags)
	}
	if err != nil {
		return fmt.Errorf("save them for the next start: %w", err)
	}
	return nil
}

func (s *Sync) publish(tags byTag) {
	s.current.Store(&tags)
	select {
	case s.changed <- struct{}{}:
	default:
	}
}
