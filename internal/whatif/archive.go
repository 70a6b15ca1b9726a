package whatif

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"iter"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/store"
	"sluice/internal/tags"
)

// The files of a kept revision that come from elsewhere than a file. Each has a JSON value a line.
const (
	rulesFile   = "store/rules.jsonl"
	grantsFile  = "store/grants.jsonl"
	recordsFile = "store/records.jsonl"
	tagsFile    = "synced/tags.jsonl"
)

const retryKeeping = 5 * time.Second

// Archive keeps each revision of the policy beside the journal. It works
// behind the change that made the revision, which must not wait for a disk.
type Archive struct {
	journal   *journal.Journal
	revisions *journal.RevisionLog
	log       *slog.Logger
	wake      chan struct{}

	mu      sync.Mutex
	waiting []*policy.Snapshot

	last *policy.Snapshot // that was kept; used by Run alone
}

// NewArchive returns one whose Run must be called.
func NewArchive(journal *journal.Journal, log *slog.Logger) *Archive {
	return &Archive{journal: journal, revisions: journal.NewRevisionLog(), log: log, wake: make(chan struct{}, 1)}
}

// Keep returns at once.
func (a *Archive) Keep(s *policy.Snapshot) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.waiting = append(a.waiting, s)
	select {
	case a.wake <- struct{}{}:
	default:
	}
}

// Run writes the revisions until ctx ends, and then those that are left.
func (a *Archive) Run(ctx context.Context) {
	for failing := false; ; {
		last, err := ctx.Err() != nil, a.writeWaiting()
		if err != nil && !failing {
			a.log.Error("a revision of the policy cannot be kept beside the journal; it is tried again", "error", err)
		}
		if failing = err != nil; last {
			return
		}
		select {
		case <-a.wake:
		case <-ctx.Done():
		case <-time.After(retryKeeping):
		}
	}
}

func (a *Archive) writeWaiting() error {
	for {
		a.mu.Lock()
		waiting := a.waiting
		a.mu.Unlock()
		if len(waiting) == 0 {
			return nil
		}
		err := a.revisions.Keep(waiting[0].Revision(), func(whole bool) journal.RevisionFiles {
			if whole {
				return difference(contents{}, contentsOf(waiting[0]))
			}
			return difference(contentsOf(a.last), contentsOf(waiting[0]))
		})
		if err != nil {
			return err
		}
		a.last = waiting[0]
		a.mu.Lock()
		a.waiting[0], a.waiting = nil, a.waiting[1:]
		a.mu.Unlock()
	}
}

// contents are what a revision is made from. The zero value has nothing.
type contents struct {
	texts map[string][]byte
	rules governance.Records
	tags  map[string][]tags.Column
	state *store.State
}

func contentsOf(s *policy.Snapshot) contents {
	c := contents{texts: s.Sources(), state: s.State()}
	if s.Model() != nil {
		c.rules, c.tags = s.Model().Records(), s.Model().UsedTags(s.Tags())
	}
	return c
}

func difference(before, after contents) journal.RevisionFiles {
	files := journal.RevisionFiles{Texts: map[string][]byte{}, Added: after.linesNotIn(before), Removed: before.linesNotIn(after)}
	for name := range before.texts {
		if _, stays := after.texts[name]; !stays {
			files.Texts[name] = nil
		}
	}
	for name, text := range after.texts {
		if old, was := before.texts[name]; !was || !bytes.Equal(old, text) {
			files.Texts[name] = append([]byte{}, text...)
		}
	}
	return files
}

// linesNotIn returns, by file, the lines that other lacks.
func (c contents) linesNotIn(other contents) map[string]iter.Seq[[]byte] {
	files := map[string]iter.Seq[[]byte]{}
	for name, values := range map[string]func(other contents, add func(any)){
		rulesFile: c.rulesNotIn, grantsFile: c.grantsNotIn, recordsFile: c.recordsNotIn, tagsFile: c.tagsNotIn,
	} {
		files[name] = func(yield func([]byte) bool) {
			var line bytes.Buffer
			encoder, more := json.NewEncoder(&line), true
			encoder.SetEscapeHTML(false)
			values(other, func(value any) {
				line.Reset()
				_ = encoder.Encode(value) // each came from JSON
				more = more && yield(line.Bytes())
			})
		}
	}
	return files
}

func (c contents) rulesNotIn(other contents, add func(any)) {
	for old, r := range c.rules.Since(other.rules) {
		if r != nil && (old == nil || !bytes.Equal(old.Text(), r.Text())) {
			add(map[string]any{"record": r.Kind + " " + r.ID, "rules": json.RawMessage(r.Text())})
		}
	}
}

func (c contents) grantsNotIn(other contents, add func(any)) {
	if c.state == nil || other.state != nil && other.state.Epoch() == c.state.Epoch() {
		return
	}
	for g := range c.state.Grants().NotIn(cmp.Or(other.state, store.NewState()).Grants()) {
		add(g)
	}
}

// recordsNotIn has what else of the store decisions read.
func (c contents) recordsNotIn(other contents, add func(any)) {
	if c.state == nil || other.state != nil && other.state.Epoch() == c.state.Epoch() {
		return
	}
	known := cmp.Or(other.state, store.NewState())
	for id := range store.Managed.All(c.state) {
		if store.Managed.Version(known, id) == 0 {
			add(map[string]any{store.Managed.Name(): id})
		}
	}
	for id := range store.Blocks.All(c.state) {
		if store.Blocks.Version(known, id) == 0 {
			add(map[string]any{store.Blocks.Name(): id})
		}
	}
	for id, names := range store.FormerNames.All(c.state) {
		if old, found := store.FormerNames.Get(known, id); !found || !slices.Equal(old, names) {
			add(map[string]any{"table": id, store.FormerNames.Name(): names})
		}
	}
}

func (c contents) tagsNotIn(other contents, add func(any)) {
	for _, tag := range slices.Sorted(maps.Keys(c.tags)) {
		own, others := c.tags[tag], other.tags[tag]
		if len(own) == 0 || len(own) == len(others) && &own[0] == &others[0] { // of one sync
			continue
		}
		known := make(map[tags.Column]bool, len(others))
		for _, column := range others {
			known[column] = true
		}
		for _, column := range own {
			if !known[column] {
				add(map[string]any{"tag": tag, "column": audit.ColumnName(column.Table.String(), column.Name)})
			}
		}
	}
}
