// Package policy answers questions about what a caller may do, by evaluating
// Rego on the contract of Trino's OPA plugin.
//
// An Engine holds the policy in force as an immutable Snapshot, and a
// statement asks all its questions of one Snapshot through an Evaluator. Whatever
// goes wrong on the way is an error, never an answer, so a failing rule cannot
// pass for "no mask".
package policy

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"sluice/internal/config"
	"sluice/internal/governance"
	"sluice/internal/store"
	"sluice/internal/tags"
)

// Options are what an Engine needs besides its configuration. All may be left out.
type Options struct {
	// DataDir is where the files and the bundle in force are kept for the next start.
	DataDir string
	// OnChange is called for each revision, the first included, before any
	// decision is made on it.
	OnChange func(Change)
	Logger   *slog.Logger
	// Tags are the synced column tags. The caller runs the sync. If the
	// configuration asks for one and this is nil, it counts as never done.
	Tags *tags.Sync
	// Store adds its rules, grants and blocks, and is put under the policy.
	Store *store.Store
	// State stands in for a Store where nothing changes, as in a command.
	State *store.State
	// TrinoVersion gives input.context.softwareStack.trinoVersion.
	TrinoVersion func() string
}

// Change describes a new revision.
type Change struct {
	Revision, Previous string
	Source             string // start, file, bundle, tags or store
	Summary            string // what was added, changed and removed, by name
	Snapshot           *Snapshot
}

// inputs are all that a Snapshot is made from.
type inputs struct {
	files  fileSet
	bundle *bundled
	tags   *governance.SyncedTags // another for each sync
	stored governance.Records

	syncsTags bool // so a rule may name a tag that no file has
}

func (in inputs) sameProgram(other inputs) bool {
	return in.bundle == other.bundle && in.files.equal(other.files)
}

func (in inputs) same(other inputs) bool {
	return in.stored == other.stored && in.tags == other.tags && in.sameProgram(other)
}

// Engine holds the policy in force.
type Engine struct {
	cfg     config.Policy
	opts    Options
	cache   *cache
	entries entries
	given   variables
	// ignoredErrors keeps a service that is down from filling the log.
	ignoredErrors rate.Sometimes
	// responses outlast a revision, as they do in OPA.
	responses func() *responseCache
	fetcher   *fetcher // nil without a bundle
	current   atomic.Pointer[Snapshot]

	reloading sync.Mutex    // held through a reload
	retry     chan struct{} // has Watch load the wanted inputs again
	troubles  sync.Map      // by source: the error that keeps it out of force

	// mu is never held through a build, since every change of the store takes it.
	mu       sync.Mutex
	wanted   inputs        // the newest of each source, good or not
	state    *store.State  // the newest
	behind   chan struct{} // set while its rules are being built
	tried    *rules        // the last slow candidate, for the change that follows it
	prepared *rules        // of the change that has the store's turn
}

// Open loads the policy. Mistakes in its files come as one yamlfile.Problems.
func Open(cfg config.Policy, opts Options) (*Engine, error) {
	e, err := newEngine(cfg, opts)
	if err != nil {
		return nil, err
	}
	files, held, err := e.wanted.files.restored(opts.DataDir)
	if held != nil { // a mistake stops the start, in a truncated file too
		_, err = e.build(e.wanted, nil)
	}
	if err != nil {
		return nil, err
	}
	e.wanted.files = files
	if err := e.install("start", func() inputs { return e.wanted }); err != nil {
		return nil, errors.Join(held, err)
	}
	e.report("file", held)
	if e.fetcher != nil {
		e.saveBundle(e.wanted.bundle)
	}
	if opts.Store != nil {
		opts.Store.Subscribe(e.follow)
	}
	return e, nil
}

// newEngine reads every source once, and compiles nothing.
func newEngine(cfg config.Policy, opts Options) (e *Engine, err error) {
	if len(cfg.Files) == 0 && !cfg.ReplacesBuiltIn() {
		return nil, errors.New("there is no policy: set policy.files, policy.rego or policy.bundle")
	}
	opts.Logger = cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	e = &Engine{cfg: cfg.WithDefaults(), opts: opts, retry: make(chan struct{}, 1), ignoredErrors: rate.Sometimes{Interval: time.Minute}}
	e.cache, e.responses, e.given = newCache(e.cfg.Cache), sync.OnceValue(newResponseCache), lookUpVariables(cfg.Env)
	if e.entries, err = entriesOf(cfg.EntryPoints); err != nil {
		return nil, err
	}
	if e.state = cmp.Or(opts.State, store.NewState()); opts.Store != nil {
		e.state = opts.Store.State()
	}
	e.wanted.tags, e.wanted.stored = e.syncedTags(), e.state.Rules()
	e.wanted.syncsTags = e.cfg.OpenMetadata != nil || opts.Tags != nil
	if e.wanted.files, err = readFiles(e.cfg); err != nil {
		return nil, err
	}
	if e.cfg.Bundle != nil {
		if e.wanted.bundle, err = e.firstBundle(context.Background()); err != nil {
			return nil, err
		}
	}
	return e, nil
}

// Snapshot returns the policy in force.
func (e *Engine) Snapshot() *Snapshot { return e.current.Load() }

// Stale returns why the policy in force is not the newest one, or nil if it is.
func (e *Engine) Stale() error {
	var all []error
	for _, source := range []string{"file", "bundle", "compile"} {
		if err, found := e.troubles.Load(source); found {
			all = append(all, err.(error))
		}
	}
	return errors.Join(all...)
}

// report records what is wrong with a source, or that nothing is, and logs it
// if it is news.
func (e *Engine) report(source string, err error) {
	if err == nil {
		e.troubles.Delete(source)
		return
	}
	if before, known := e.troubles.Swap(source, err); !known || before.(error).Error() != err.Error() {
		e.opts.Logger.Error("the policy cannot be reloaded; the last good one stays in force", "error", err)
	}
}

func (e *Engine) syncedTags() *governance.SyncedTags {
	if e.opts.Tags == nil {
		return &governance.SyncedTags{Pending: e.cfg.OpenMetadata != nil}
	}
	columns, ok := e.opts.Tags.Current()
	return &governance.SyncedTags{Columns: columns, Pending: !ok}
}

// update puts one source's news in force, and reports whether it could. That of the store is in wanted already.
func (e *Engine) update(source string, apply func(*inputs)) bool {
	e.reloading.Lock()
	defer e.reloading.Unlock()
	e.mu.Lock()
	apply(&e.wanted)
	e.mu.Unlock()
	err := e.install(source, func() inputs { return e.wanted })
	e.report("compile", err)
	if err == nil {
		return true
	}
	// The fault may lie elsewhere: a broken file must not hold back a new tag.
	in := e.Snapshot().in
	apply(&in)
	return e.install(source, func() inputs {
		if in.stored = e.Snapshot().in.stored; source == "store" {
			in.stored = e.wanted.stored
		}
		return in
	}) == nil
}

func (e *Engine) wantedNow() inputs {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.wanted
}

func (e *Engine) retryLater() {
	select {
	case e.retry <- struct{}{}:
	default:
	}
}

// install builds rules aside, and swaps them in only if all went well. The store's rules
// may change meanwhile, so it goes on until it has what choose then gives, under mu.
func (e *Engine) install(source string, choose func() inputs) (err error) {
	before := cmp.Or(e.Snapshot(), &Snapshot{}).rules
	for next := before; ; {
		e.mu.Lock()
		in := choose()
		done := next != nil && next.in.same(in)
		if done {
			e.publish(next, source)
		}
		e.mu.Unlock()
		if done {
			e.loaded(before, next, source)
			return nil
		}
		if next, err = e.build(in, next); err != nil {
			return err
		}
	}
}

// loaded keeps new files for the next start, and logs what is doubtful in a new policy.
func (e *Engine) loaded(before, next *rules, source string) {
	if before == nil || !next.in.files.equal(before.in.files) {
		text, _ := json.Marshal(next.in.files.byPath()) // bytes always encode
		e.save(filepath.Join(e.opts.DataDir, savedFiles), text)
	}
	if source != "store" && (before == nil || next.digest != before.digest) { // the author of a stored change has been told
		for _, warning := range (&Snapshot{rules: next}).Warnings() {
			e.opts.Logger.Warn("policy warning", "warning", warning.Error())
		}
	}
}

// save keeps a file in data_dir for the next start, whole or not at all.
func (e *Engine) save(name string, content []byte) {
	if e.opts.DataDir == "" {
		return
	}
	err := os.MkdirAll(e.opts.DataDir, 0o700)
	if err == nil {
		err = os.WriteFile(name+".new", content, 0o600)
	}
	if err == nil {
		err = os.Rename(name+".new", name)
	}
	if err != nil {
		e.opts.Logger.Warn("a part of the policy cannot be kept for the next start", "error", err)
	}
}

// publish puts rules in force, after telling of it if that is a new revision. The caller holds mu.
func (e *Engine) publish(r *rules, source string) {
	next := e.inForceWith(r)
	change := Change{Revision: next.revision, Source: source, Snapshot: next}
	previous := cmp.Or(e.current.Load(), &Snapshot{rules: &rules{}})
	if change.Previous = previous.revision; change.Revision == change.Previous {
		e.current.Store(next)
		return
	}
	change.Summary = fmt.Sprintf("grants, managed access or blocks changed, up to the store's change %d", next.state.Sequence())
	if previous.rules != next.rules {
		change.Summary = summarize(previous.rules, next.rules)
	}
	if e.opts.OnChange != nil {
		e.opts.OnChange(change)
	}
	e.current.Store(next)
	if previous.rules != next.rules {
		e.opts.Logger.Info("policy loaded", "revision", change.Revision, "source", source, "summary", change.Summary)
	}
}
