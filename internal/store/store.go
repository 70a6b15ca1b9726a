// Package store keeps what changes while the gateway runs: grants, stored
// rules, users, keys, blocks and settings. It is SQLite in data_dir, or
// PostgreSQL where replicas share it.
//
// Everything is a record: a Kind, an id, and a value that is stored as JSON.
// All records are also in memory, as a State that never changes, so reading
// waits for nothing and goes on while the database is down:
//
//	user, found := store.Users.Get(s.State(), id)
//
// A change is a function of the newest State. Changes take turns, across
// gateways too, so what the function has checked still holds at the commit:
//
//	err := s.Update(ctx, event, func(tx *store.Tx) error {
//		store.Users.Put(tx, id, user)
//		return nil
//	})
//
// Package authz wraps Update with the checks that a person's change needs.
// Tickets are apart from all this: short-lived values that gateways hand each other.
package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"sync/atomic"
	"time"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/periodic"
)

const (
	// pollInterval is how often a gateway looks for the changes of others.
	pollInterval = 200 * time.Millisecond
	// callTimeout keeps a database that has stalled from holding up everything else.
	callTimeout = 5 * time.Second
	// changeTimeout is for a change, which may be the import of a whole store.
	changeTimeout = 2 * time.Minute
)

// ErrUnavailable is in every error of the database itself.
var ErrUnavailable = errors.New("the store cannot be reached")

func unavailable(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, err)
}

// Store is an open store. It is safe for concurrent use.
type Store struct {
	database
	outbox   outbox
	history  history
	maxStale time.Duration

	state   atomic.Pointer[State]
	readAt  atomic.Pointer[time.Time]
	trouble atomic.Pointer[error]

	turn   chan struct{} // held while the state is replaced
	follow func(*State) <-chan struct{}
	// inForce is what follow last returned. It is guarded by the turn.
	inForce <-chan struct{}
}

// ErrNoStore is in the error of Attach where Open would create a store.
var ErrNoStore = errors.New("there is no store")

// Open reads the whole store, after creating or migrating it. journal may be nil.
func Open(ctx context.Context, cfg *config.Config, journal audit.Journal) (*Store, error) {
	return open(ctx, cfg, journal, (*database).migrate)
}

// Attach is Open for a command. It neither creates a store nor migrates one,
// which would lock out the older gateways that are running on it.
func Attach(ctx context.Context, cfg *config.Config) (*Store, error) {
	if _, err := os.Stat(sqlitePath(cfg)); cfg.Store.URL == "" && errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w at %s", ErrNoStore, sqlitePath(cfg))
	}
	return open(ctx, cfg, nil, (*database).requireCurrent)
}

func open(ctx context.Context, cfg *config.Config, journal audit.Journal, prepare func(*database, context.Context) error) (*Store, error) {
	s := &Store{maxStale: cfg.Store.MaxStale, turn: make(chan struct{}, 1)}
	if err := s.connect(cfg); err != nil {
		return nil, fmt.Errorf("open the store: %w", err)
	}
	s.outbox.database, s.outbox.journal = &s.database, journal
	s.history.open(cfg, journal)
	err := prepare(&s.database, ctx)
	if err == nil {
		err = s.Refresh(ctx)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("open the store: %w", err), s.db.Close())
	}
	return s, nil
}

// Close closes the database.
func (s *Store) Close() error { return s.db.Close() }

// State returns the newest records that this gateway knows.
func (s *Store) State() *State { return s.state.Load() }

// Subscribe, before the store is used, has follow get each new state before its change returns.
// follow must be quick. If it needs longer to put more than the blocks and revokes in force,
// it returns a channel that it closes then, and otherwise nil.
func (s *Store) Subscribe(follow func(*State) <-chan struct{}) { s.follow = follow }

// Trouble returns why the database cannot be read just now, or nil.
func (s *Store) Trouble() error {
	if err := s.trouble.Load(); err != nil {
		return *err
	}
	return nil
}

// TooStale reports whether the database has been out of reach for longer than
// store.max_stale. A revoke or a block may have been missed, so nothing may be decided.
func (s *Store) TooStale() bool {
	return s.trouble.Load() != nil && time.Since(*s.readAt.Load()) > s.maxStale
}

// Watch follows the changes of other gateways and commands, until ctx ends.
func (s *Store) Watch(ctx context.Context) {
	var pruned time.Time
	periodic.Every(ctx, pollInterval, func(ctx context.Context) {
		if _, err := s.read(ctx); err != nil {
			return
		}
		s.outbox.clear(ctx)
		if time.Since(pruned) >= time.Minute {
			s.prune(ctx)
			pruned = time.Now()
		}
	})
	s.outbox.clear(context.WithoutCancel(ctx))
}

// AwaitReplicas waits until the other gateways have had the time to read a change.
func (s *Store) AwaitReplicas(ctx context.Context) {
	if s.Shared() {
		periodic.Sleep(ctx, 3*pollInterval)
	}
}

// Refresh reads what others have changed, and returns once it is in force.
func (s *Store) Refresh(ctx context.Context) error {
	inForce, err := s.read(ctx)
	if err != nil {
		return err
	}
	return await(ctx, inForce)
}

func await(ctx context.Context, inForce <-chan struct{}) error {
	if inForce == nil {
		return nil
	}
	select {
	case <-inForce:
		return nil
	case <-ctx.Done():
		return unavailable(ctx.Err())
	}
}

func (s *Store) read(ctx context.Context) (inForce <-chan struct{}, err error) {
	release, err := s.takeTurn(ctx)
	if err != nil {
		return nil, err
	}
	defer release()
	next, err := s.catchUp(ctx, s.db, "")
	if ctx.Err() == nil {
		s.note(err)
	}
	if err == nil {
		s.publish(next)
	}
	return s.inForce, err
}

func (s *Store) takeTurn(ctx context.Context) (release func(), err error) {
	select {
	case s.turn <- struct{}{}:
		return func() { <-s.turn }, nil
	case <-ctx.Done():
		return nil, unavailable(ctx.Err())
	}
}

// note keeps the outcome of a reading, and logs it if it is news.
func (s *Store) note(err error) {
	if err == nil {
		s.readAt.Store(new(time.Now()))
		if s.trouble.Swap(nil) != nil {
			slog.Info("the store can be read again")
		}
	} else if s.State() != nil && s.trouble.Swap(&err) == nil {
		slog.Error("the store cannot be read; changes are refused, and statements will be after store.max_stale", "error", err, "max_stale", s.maxStale)
	}
}

func (s *Store) publish(next *State) {
	if next == s.State() {
		return
	}
	s.history.advance(next.marker)
	if s.follow != nil {
		s.inForce = s.follow(next)
	}
	s.state.Store(next)
}
