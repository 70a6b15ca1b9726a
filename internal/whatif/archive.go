package whatif

import (
	"bytes"
	"context"
	"encoding/json"
	"hash/crc32"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/store"
)

// The files of a kept revision that come from elsewhere than a file. Each has a JSON value a line.
const (
	rulesFile   = "store/rules.jsonl"
	grantsFile  = "store/grants.jsonl"
	recordsFile = "store/records.jsonl"
	tagsFile    = "synced/tags.jsonl"
)

const (
	grantsPerPiece = 512 // on average
	retryKeeping   = 5 * time.Second
)

// Archive keeps each revision of the policy beside the journal. It works
// behind the change that made the revision, which must not wait for a disk.
type Archive struct {
	journal *journal.Journal
	log     *slog.Logger
	wake    chan struct{}

	mu      sync.Mutex
	waiting []*policy.Snapshot

	// What the last revision shares with the next. Used by Run alone.
	model  *governance.Model
	files  map[string][]*journal.Piece
	grants map[*governance.Grant]grantRun // by the first
}

// grantRun is the grants of one piece. A stored grant never changes, so the
// same pointers mean the same text.
type grantRun struct {
	grants []*governance.Grant
	piece  *journal.Piece
}

// NewArchive returns one whose Run must be called.
func NewArchive(journal *journal.Journal, log *slog.Logger) *Archive {
	return &Archive{journal: journal, log: log, wake: make(chan struct{}, 1)}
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
		if err := a.journal.KeepRevision(waiting[0].Revision(), a.filesOf(waiting[0])); err != nil {
			return err
		}
		a.mu.Lock()
		a.waiting[0], a.waiting = nil, a.waiting[1:]
		a.mu.Unlock()
	}
}

func (a *Archive) filesOf(s *policy.Snapshot) map[string][]*journal.Piece {
	if s.Model() == nil || s.Model() != a.model { // a model is made anew when any source changes
		a.model, a.files = s.Model(), sourcesOf(s)
	}
	files := maps.Clone(a.files)
	files[grantsFile], files[recordsFile] = a.grantPieces(s.State().Grants()), journal.Pieces(recordsOf(s.State()))
	for _, name := range []string{rulesFile, grantsFile, recordsFile, tagsFile} {
		if len(files[name]) == 0 {
			delete(files, name)
		}
	}
	return files
}

func sourcesOf(s *policy.Snapshot) map[string][]*journal.Piece {
	files, sources := map[string][]*journal.Piece{}, s.Sources()
	var rules, tagged lines
	for _, source := range s.State().Rules().Sources() {
		if text, inForce := sources[source.Path]; inForce {
			rules.add(map[string]any{"record": strings.TrimPrefix(source.Path, "stored "), "rules": json.RawMessage(text)})
			delete(sources, source.Path)
		}
	}
	for name, text := range sources {
		files[name] = journal.Pieces(text)
	}
	if s.Model() != nil {
		used := s.Model().UsedTags(s.Tags())
		for _, tag := range slices.Sorted(maps.Keys(used)) {
			for _, column := range used[tag] {
				tagged.add(map[string]any{"tag": tag, "column": audit.ColumnName(column.Table.String(), column.Name)})
			}
		}
	}
	files[rulesFile], files[tagsFile] = journal.Pieces(rules.Bytes()), journal.Pieces(tagged.Bytes())
	return files
}

// recordsOf returns what else of the store decisions read.
func recordsOf(state *store.State) []byte {
	var out lines
	for id := range store.Managed.All(state) {
		out.add(map[string]any{store.Managed.Name(): id})
	}
	for id := range store.Blocks.All(state) {
		out.add(map[string]any{store.Blocks.Name(): id})
	}
	for id, names := range store.FormerNames.All(state) {
		out.add(map[string]any{"table": id, store.FormerNames.Name(): names})
	}
	return out.Bytes()
}

// grantPieces cuts the grants after those that their hash picks, so that one
// more changes one piece, and no other is written out or hashed again.
func (a *Archive) grantPieces(grants *governance.Grants) (pieces []*journal.Piece) {
	known := a.grants
	a.grants = make(map[*governance.Grant]grantRun, len(known))
	var run []*governance.Grant
	var key []byte
	cut := func() {
		kept := known[run[0]]
		if !slices.Equal(kept.grants, run) {
			members := slices.Clone(run)
			kept = grantRun{members, journal.NewPiece(func() []byte {
				var out lines
				for _, g := range members {
					out.add(g)
				}
				return out.Bytes()
			})}
		}
		a.grants[run[0]], pieces, run = kept, append(pieces, kept.piece), run[:0]
	}
	for g := range grants.All() {
		key = append(append(append(key[:0], g.Grantee...), g.Object.Name.Schema...), g.Object.Name.Object...)
		if run = append(run, g); crc32.ChecksumIEEE(key)%grantsPerPiece == 0 {
			cut()
		}
	}
	if len(run) > 0 {
		cut()
	}
	return pieces
}

type lines struct{ bytes.Buffer }

func (l *lines) add(value any) {
	encoder := json.NewEncoder(l)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value) // each came from JSON
}
