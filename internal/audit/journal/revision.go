package journal

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"

	"github.com/google/renameio/v2"
)

// A revision of the policy is kept as a manifest that lists the pieces of each
// of its files. Revisions share pieces, so one more grant costs a few
// kilobytes however many there are.
const (
	revisionsDir    = "revisions"
	piecesDir       = "pieces"
	manifestVersion = 1
	linesPerPiece   = 512 // on average
)

var revisionForm = regexp.MustCompile(`^[0-9a-zA-Z_-]{1,100}$`)

type manifest struct {
	Version int                 `json:"version"`
	Files   map[string][]string `json:"files"` // the SHA-256 of each piece
}

func manifestPath(dir, revision string) (string, error) {
	if !revisionForm.MatchString(revision) {
		return "", fmt.Errorf("%.100q is not a revision", revision)
	}
	return filepath.Join(dir, revisionsDir, revision+".json"), nil
}

func piecePath(dir, hash string) string {
	return filepath.Join(dir, revisionsDir, piecesDir, filepath.Base(hash))
}

// Piece is a part of a kept file. One that is used again is not hashed again.
type Piece struct {
	text func() []byte
	hash string // guarded by Journal.upkeep
}

// NewPiece returns a piece whose text is asked for only when it must be hashed or written.
func NewPiece(text func() []byte) *Piece { return &Piece{text: text} }

func (p *Piece) keep(dir string) error {
	text := sync.OnceValue(p.text)
	if p.hash == "" {
		p.hash = hashOf(text())
	}
	return writeOnce(piecePath(dir, p.hash), text)
}

// KeepRevision stores the files that a revision of the policy was made from,
// for as long as it is in force or an event in the journal cites it.
func (j *Journal) KeepRevision(revision string, files map[string][]*Piece) error {
	j.upkeep.Lock()
	defer j.upkeep.Unlock()
	path, err := manifestPath(j.dir, revision)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Join(j.dir, revisionsDir, piecesDir), dirMode); err != nil {
		return err
	}
	kept := manifest{manifestVersion, map[string][]string{}}
	for name, pieces := range files {
		kept.Files[name] = []string{}
		for _, piece := range pieces {
			if err := piece.keep(j.dir); err != nil {
				return err
			}
			kept.Files[name] = append(kept.Files[name], piece.hash)
		}
	}
	text, err := json.Marshal(kept)
	if err != nil {
		return err
	}
	return writeOnce(path, func() []byte { return text })
}

// Pieces cuts after lines that are picked by their content, so that an edit
// changes only the piece around it.
func Pieces(content []byte) (all []*Piece) {
	start, end := 0, 0
	for line := range bytes.Lines(content) {
		end += len(line)
		if end-start > 4096 && crc32.ChecksumIEEE(line)%linesPerPiece == 0 || end == len(content) {
			text := content[start:end]
			all, start = append(all, NewPiece(func() []byte { return text })), end
		}
	}
	return all
}

func writeOnce(path string, content func() []byte) error {
	if _, err := os.Stat(path); err == nil {
		return nil
	}
	return renameio.WriteFile(path, content(), fileMode, renameio.WithTempDir(filepath.Dir(path)))
}

func readManifest(dir, revision string) (kept manifest, err error) {
	path, err := manifestPath(dir, revision)
	if err != nil {
		return kept, err
	}
	text, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(text, &kept)
	}
	if err == nil && kept.Version > manifestVersion {
		err = errVersion
	}
	return kept, err
}

// Revision returns the files of a revision that the journal in dir has kept.
func Revision(dir, revision string) (map[string][]byte, error) {
	kept, err := readManifest(dir, revision)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("the journal in %s keeps no revision %s", dir, revision)
	} else if err != nil {
		return nil, fmt.Errorf("read a kept revision: %w", err)
	}
	files := map[string][]byte{}
	for name, hashes := range kept.Files {
		files[name] = []byte{}
		for _, hash := range hashes {
			piece, err := os.ReadFile(piecePath(dir, hash))
			if err == nil && hashOf(piece) != hash {
				err = errors.New("a piece of it was changed")
			}
			if err != nil {
				return nil, fmt.Errorf("read %q of revision %s: %w", name, revision, err)
			}
			files[name] = append(files[name], piece...)
		}
	}
	return files, nil
}

// forgetRevisions removes those that are neither in force nor cited.
func (j *Journal) forgetRevisions(inForce []string) error {
	cited := map[string]bool{}
	for _, revision := range inForce {
		cited[revision] = true
	}
	for l, err := range (Scan{Dir: j.dir}).Lines(Position{}, false) {
		if err != nil {
			return err
		}
		for _, field := range [...]string{`"policy_revision":"`, `"shadow_revision":"`} {
			_, rest, _ := bytes.Cut(l.Text, []byte(field))
			if revision, _, _ := bytes.Cut(rest, []byte(`"`)); !cited[string(revision)] {
				cited[string(revision)] = true
			}
		}
	}
	used := map[string]bool{}
	err := removeUnless(filepath.Join(j.dir, revisionsDir), func(name string) (bool, error) {
		revision, isManifest := strings.CutSuffix(name, ".json")
		if !isManifest || !cited[revision] {
			return !isManifest, nil
		}
		kept, err := readManifest(j.dir, revision)
		for _, hashes := range kept.Files {
			for _, hash := range hashes {
				used[hash] = true
			}
		}
		return true, err
	})
	if err != nil {
		return err
	}
	return removeUnless(filepath.Join(j.dir, revisionsDir, piecesDir), func(name string) (bool, error) { return used[name], nil })
}

func removeUnless(dir string, needed func(name string) (bool, error)) error {
	files, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, file := range files {
		stays, err := needed(file.Name())
		if err == nil && !stays {
			err = os.Remove(filepath.Join(dir, file.Name()))
		}
		if err != nil {
			return err
		}
	}
	return err
}
