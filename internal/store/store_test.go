package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
	"sluice/internal/config"
	"sluice/internal/governance"
	"sluice/internal/testbed"
)

// testDatabase is an empty database, which a test may open several times, as replicas do.
type testDatabase struct {
	t   *testing.T
	cfg *config.Config
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (d testDatabase) open(journal audit.Journal) *Store {
	d.t.Helper()
	s, err := Open(d.t.Context(), d.cfg, journal)
	if err != nil {
		d.t.Fatal(err)
	}
	d.t.Cleanup(func() { _ = s.Close() })
	return s
}

// journal returns one, and a way to count a text in it.
func (d testDatabase) journal() (audit.Journal, func(string) int) {
	dir := d.t.TempDir()
	journal := must(journal.Open(dir))
	d.t.Cleanup(func() { _ = journal.Close() })
	return journal, func(text string) (count int) {
		for _, name := range must(filepath.Glob(dir + "/*.jsonl")) {
			count += strings.Count(string(must(os.ReadFile(name))), text)
		}
		return count
	}
}

func (d testDatabase) change(s *Store, change func(*Tx)) {
	d.t.Helper()
	if err := s.Update(d.t.Context(), audit.AdminChange{Action: "test"}, func(tx *Tx) error { change(tx); return nil }); err != nil {
		d.t.Fatal(err)
	}
}

func (d testDatabase) refresh(s *Store) *State {
	d.t.Helper()
	if err := s.Refresh(d.t.Context()); err != nil {
		d.t.Fatal(err)
	}
	return s.State()
}

func newDatabase(t *testing.T, url string) testDatabase {
	dir := filepath.Join(t.TempDir(), "a folder?#")
	must(0, os.Mkdir(dir, 0o700))
	return testDatabase{t, &config.Config{DataDir: dir, Store: config.Store{URL: url, MaxStale: time.Hour}}}
}

// Both databases pass the one suite.
func TestStore(t *testing.T) {
	server := testbed.Postgres(t)
	admin := newDatabase(t, server.URL).open(nil)
	for name, test := range map[string]func(*testing.T, testDatabase){
		"records_outlast_the_process":        testRecordsLast,
		"a_change_is_whole_or_nothing":       testWholeOrNothing,
		"replicas_take_turns":                testReplicasTakeTurns,
		"a_replica_far_behind_catches_up":    testFarBehind,
		"each_change_leaves_an_event":        testEvents,
		"a_newer_store_is_refused_untouched": testNewerVersion,
		"a_command_migrates_nothing":         testAttach,
		"a_rollback_is_reported":             testRollback,
		"tickets":                            testTickets,
	} {
		t.Run("sqlite/"+name, func(t *testing.T) { test(t, newDatabase(t, "")) })
		t.Run("postgres/"+name, func(t *testing.T) {
			must(admin.db.ExecContext(t.Context(), "CREATE SCHEMA "+name))
			test(t, newDatabase(t, server.URL+"&search_path="+name))
		})
	}
}

func testRecordsLast(t *testing.T, d testDatabase) {
	s := d.open(nil)
	odd := "o'brien \"x\" \\ é 🙂 $1 %"
	grant := must(governance.GrantRule{Grantee: "user:" + odd, Privilege: "select", Object: `lake."a.b"."*"`, Expires: "9999-12-31"}.Parse())
	d.change(s, func(tx *Tx) {
		Users.Put(tx, odd, User{Name: odd, Groups: []string{"a\x00b"}})
		Users.Put(tx, "gone", User{})
		Grants.Put(tx, GrantID(&grant), grant)
	})
	first := s.State()
	d.change(s, func(tx *Tx) { Users.Delete(tx, "gone") })
	if _, found := Users.Get(first, "gone"); !found {
		t.Error("a state has changed")
	}
	again := d.open(nil).State()
	users := maps.Collect(Users.All(again))
	if len(users) != 1 || users[odd].Groups[0] != "a\x00b" || Users.Version(again, odd) != 1 || again.Sequence() != 2 {
		t.Errorf("got %+v at %d", users, again.Sequence())
	}
	if kept, _ := Grants.Get(again, GrantID(&grant)); kept != grant || again.Grants().Digest() != first.Grants().Digest() {
		t.Errorf("got %+v, want %+v", kept, grant)
	}
}

func testWholeOrNothing(t *testing.T, d testDatabase) {
	s := d.open(nil)
	for id, want := range map[string]error{"nul\x00": ErrInvalid, "": ErrInvalid, "fails": os.ErrClosed} {
		err := s.Update(t.Context(), audit.AdminChange{}, func(tx *Tx) error {
			Users.Put(tx, "innocent", User{})
			Users.Put(tx, id, User{})
			return map[string]error{"fails": os.ErrClosed}[id]
		})
		if !errors.Is(err, want) {
			t.Errorf("%q: got %v", id, err)
		}
	}
	d.change(s, func(tx *Tx) { Users.Put(tx, "brief", User{}); Users.Delete(tx, "brief") })
	for _, state := range []*State{s.State(), d.open(nil).State()} {
		if users := maps.Collect(Users.All(state)); len(users) > 0 || state.Sequence() != 0 {
			t.Errorf("got %v at %d", users, state.Sequence())
		}
	}
}

func testReplicasTakeTurns(t *testing.T, d testDatabase) {
	replicas := []*Store{d.open(nil), d.open(nil), d.open(nil)}
	var writers sync.WaitGroup
	for i := range 30 {
		writers.Go(func() {
			d.change(replicas[i%3], func(tx *Tx) {
				AllSettings.Put(tx, SettingsID, Settings{MaxConcurrent: tx.Before().Settings().MaxConcurrent + 1})
			})
		})
	}
	writers.Wait()
	for _, s := range replicas {
		if got := d.refresh(s).Settings().MaxConcurrent; got != 30 {
			t.Errorf("30 increments came to %d", got)
		}
	}
}

func testFarBehind(t *testing.T, d testDatabase) {
	ahead, behind := d.open(nil), d.open(nil)
	d.change(ahead, func(tx *Tx) { Users.Put(tx, "gone", User{}) })
	d.refresh(behind)
	d.change(ahead, func(tx *Tx) { Users.Delete(tx, "gone") })
	must(ahead.db.ExecContext(t.Context(), "UPDATE sluice_store SET sequence = sequence + $1", keptDeletions))
	d.refresh(ahead)
	ahead.prune(t.Context())
	var rows int
	if err := ahead.db.QueryRowContext(t.Context(), "SELECT count(*) FROM sluice_records").Scan(&rows); err != nil || rows != 0 {
		t.Errorf("%d rows are left: %v", rows, err)
	}
	if _, found := Users.Get(d.refresh(behind), "gone"); found {
		t.Error("the deletion was missed")
	}
}

func testEvents(t *testing.T, d testDatabase) {
	journal, count := d.journal()
	gateway, command := d.open(journal), d.open(nil)
	var secret string
	d.change(gateway, func(tx *Tx) { _, secret = NewKey(tx, Key{Owner: "carol"}) })
	if count(`"owner":"carol"`) != 1 || count(secret) != 0 || count(`Z","hash"`) != 0 {
		t.Error("the event is missing, or tells of the secret")
	}
	if _, _, found := gateway.State().KeyBySecret(secret); !found {
		t.Error("the key is not found by its secret")
	}
	if _, _, found := gateway.State().KeyBySecret(secret[:len(secret)-1]); found {
		t.Error("the key is found by another secret")
	}
	// A command has no journal, just as a gateway that was killed after its commit.
	d.change(command, func(tx *Tx) {
		for i := range 3000 {
			Users.Put(tx, strconv.Itoa(i), User{Name: "imported"})
		}
	})
	gateway.outbox.clear(t.Context())
	gateway.outbox.clear(t.Context())
	if count(`"owner":"carol"`) != 1 || count(`"imported"`) != 3000 || count(`"admin_change"`) < 3 {
		t.Errorf("got %d and %d records in %d events", count(`"owner":"carol"`), count(`"imported"`), count(`"admin_change"`))
	}
}

func testNewerVersion(t *testing.T, d testDatabase) {
	running := d.open(nil)
	must(running.db.ExecContext(t.Context(), "UPDATE sluice_store SET version = 99"))
	if _, err := Open(t.Context(), d.cfg, nil); err == nil || !strings.Contains(err.Error(), "version 99") {
		t.Errorf("got %v", err)
	}
	if err := running.Update(t.Context(), audit.AdminChange{}, func(tx *Tx) error { Users.Put(tx, "x", User{}); return nil }); !errors.Is(err, ErrUnavailable) {
		t.Errorf("an older gateway that still runs got %v", err)
	}
	var version, sequence int
	if err := running.db.QueryRowContext(t.Context(), "SELECT version, sequence FROM sluice_store").Scan(&version, &sequence); err != nil || version != 99 || sequence != 0 {
		t.Errorf("it is now at version %d and change %d: %v", version, sequence, err)
	}
}

func testAttach(t *testing.T, d testDatabase) {
	for range 2 { // the first must not have made one
		if _, err := Attach(t.Context(), d.cfg); !errors.Is(err, ErrNoStore) {
			t.Errorf("without a store: %v", err)
		}
	}
	running := d.open(nil)
	d.change(running, func(tx *Tx) { Users.Put(tx, "x", User{}) })
	if command := must(Attach(t.Context(), d.cfg)); Users.Version(command.State(), "x") != 1 || command.Close() != nil {
		t.Error("the command does not read the store")
	}

	defer func(own []string, oldest int) { migrations, oldestAttached = own, oldest }(migrations, oldestAttached)
	migrations = append(slices.Clone(migrations), "one more")
	oldestAttached = len(migrations)
	if _, err := Attach(t.Context(), d.cfg); err == nil || !strings.Contains(err.Error(), "`gateway serve` migrates") {
		t.Errorf("a newer command got %v", err)
	}
	if version, _, err := running.readVersion(t.Context(), running.db); err != nil || version != len(migrations)-1 {
		t.Errorf("it is now at version %d: %v", version, err)
	}
}

func testTickets(t *testing.T, d testDatabase) {
	ctx, replicas := t.Context(), []*Store{d.open(nil), d.open(nil)}
	var claims, takes atomic.Int32
	race := func(wins *atomic.Int32, try func(*Store) bool) {
		var racers sync.WaitGroup
		for i := range 8 {
			racers.Go(func() {
				if try(replicas[i%2]) {
					wins.Add(1)
				}
			})
		}
		racers.Wait()
	}
	if err := replicas[0].PutTicket(ctx, "login/a", []byte("old"), -time.Second); err != nil || must(replicas[0].Ticket(ctx, "login/a")) != nil {
		t.Errorf("an expired ticket is there: %v", err)
	}
	race(&claims, func(s *Store) bool { return must(s.ClaimTicket(ctx, "login/a", []byte{0, 255}, time.Hour)) })
	must(replicas[0].ClaimTicket(ctx, "other/a", nil, time.Hour))
	if got := fmt.Sprint(must(replicas[1].Tickets(ctx, "login/"))); got != "map[a:[0 255]]" || must(replicas[1].Ticket(ctx, "other/a")) == nil {
		t.Errorf("got %s", got)
	}
	race(&takes, func(s *Store) bool { return must(s.TakeTicket(ctx, "login/a")) != nil })
	must(replicas[0].ClaimTicket(ctx, "login/b", nil, time.Hour))
	if err := replicas[1].DropTickets(ctx, "other/"); err != nil || must(replicas[0].Ticket(ctx, "other/a")) != nil || must(replicas[0].Ticket(ctx, "login/b")) == nil {
		t.Errorf("not just the one prefix was dropped: %v", err)
	}
	if claims.Load() != 1 || takes.Load() != 1 {
		t.Errorf("claimed %d times and taken %d times", claims.Load(), takes.Load())
	}
}

func TestAnOutageRefusesChangesAndKeepsTheState(t *testing.T) {
	server := testbed.Postgres(t)
	d := newDatabase(t, server.URL)
	d.cfg.Store.MaxStale = time.Second
	s := d.open(nil)
	put := func(id string) error {
		return s.Update(t.Context(), audit.AdminChange{}, func(tx *Tx) error { Users.Put(tx, id, User{}); return nil })
	}
	ctx, stop := context.WithCancel(t.Context())
	var watcher sync.WaitGroup
	defer watcher.Wait()
	defer stop()
	watcher.Go(func() { s.Watch(ctx) })
	if err := put("before"); err != nil || s.TooStale() {
		t.Fatal(err)
	}

	server.Stop()
	if err := put("during"); !errors.Is(err, ErrUnavailable) || Users.Version(s.State(), "before") != 1 {
		t.Errorf("got %v", err)
	}
	testbed.Eventually(t, "the state is too stale", s.TooStale)
	server.Start(t)
	testbed.Eventually(t, "a change is taken", func() bool { return put("after") == nil })
	if users := maps.Collect(Users.All(s.State())); len(users) != 2 || s.TooStale() {
		t.Errorf("got %v", users)
	}
}
