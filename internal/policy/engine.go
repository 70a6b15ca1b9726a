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
	tags   governance.SyncedTags
	tagged int // counts the changes of tags
	stored *store.Rules

	syncsTags bool // so a rule may name a tag that no file has
}

// Engine holds the policy in force.
type Engine struct {
	cfg     config.Policy
	opts    Options
	cache   *cache
	fetcher *fetcher // nil without a bundle
	current atomic.Pointer[Snapshot]

	mu       sync.Mutex   // held through a reload
	wanted   inputs       // the newest of each source, good or not
	good     inputs       // those of the current snapshot
	state    *store.State // the newest
	tried    *rules       // the last that a candidate needed, for the change that follows it
	troubles sync.Map     // by source: the error that keeps it out of force
}

// Open loads the policy. Mistakes in its files come as one yamlfile.Problems.
func Open(cfg config.Policy, opts Options) (*Engine, error) {
	e, err := newEngine(cfg, opts)
	if err != nil {
		return nil, err
	}
	files, held, err := e.wanted.files.restored(opts.DataDir)
	if held != nil { // a mistake stops the start, in a truncated file too
		_, err = e.build(e.wanted)
	}
	if err != nil {
		return nil, err
	}
	e.wanted.files = files
	if err := e.install(e.wanted, "start"); err != nil {
		return nil, errors.Join(held, err)
	}
	e.report("file", held)
	if e.fetcher != nil {
		e.saveBundle(e.good.bundle)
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
	e = &Engine{cfg: cfg.WithDefaults(), opts: opts}
	e.cache = newCache(e.cfg.Cache)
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

func (e *Engine) syncedTags() governance.SyncedTags {
	if e.opts.Tags == nil {
		return governance.SyncedTags{Pending: e.cfg.OpenMetadata != nil}
	}
	columns, ok := e.opts.Tags.Current()
	return governance.SyncedTags{Columns: columns, Pending: !ok}
}

// update puts one source's news in force, and reports whether it could.
func (e *Engine) update(source string, apply func(*inputs)) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.updateLocked(source, apply)
}

func (e *Engine) updateLocked(source string, apply func(*inputs)) bool {
	apply(&e.wanted)
	err := e.install(e.wanted, source)
	e.report("compile", err)
	if err == nil {
		return true
	}
	// The fault may lie elsewhere: a broken file must not hold back a new tag.
	next := e.good
	apply(&next)
	return e.install(next, source) == nil
}

// install builds a snapshot aside, and swaps it in only if all went well.
func (e *Engine) install(in inputs, source string) error {
	next := e.tried
	if source != "store" || next == nil || !next.in.same(in) {
		var err error
		if next, err = e.build(in); err != nil {
			return err
		}
	}
	if !in.files.equal(e.good.files) {
		text, _ := json.Marshal(in.files.byPath()) // bytes always encode
		e.save(filepath.Join(e.opts.DataDir, savedFiles), text)
	}
	e.good, e.tried = in, nil
	e.publish(next.with(e.state), source)
	return nil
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

// publish puts a snapshot in force, after telling of it if it is a new revision.
func (e *Engine) publish(next *Snapshot, source string) {
	change := Change{Revision: next.revision, Source: source, Snapshot: next}
	previous := cmp.Or(e.current.Load(), &Snapshot{rules: &rules{}})
	if change.Previous = previous.revision; change.Revision == change.Previous {
		e.current.Store(next)
		return
	}
	change.Summary = fmt.Sprintf("grants, managed access or blocks changed, up to the store's change %d", next.state.Sequence())
	if previous.rules != next.rules {
		change.Summary = summarize(previous.digests, next.digests)
	}
	if e.opts.OnChange != nil {
		e.opts.OnChange(change)
	}
	e.current.Store(next)
	if previous.rules != next.rules {
		e.opts.Logger.Info("policy loaded", "revision", change.Revision, "source", source, "summary", change.Summary)
		for _, warning := range next.Warnings() {
			if source != "store" { // the author of that change has been told
				e.opts.Logger.Warn("policy warning", "warning", warning.Error())
			}
		}
	}
}
