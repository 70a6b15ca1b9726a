package journal

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/google/renameio/v2"
)

// The files that a revision of the policy is made from are kept in pieces, which revisions share.
const (
	revisionsDir  = "revisions"
	piecesDir     = "pieces"
	linesPerPiece = 512 // on average
)

var revisionForm = regexp.MustCompile(`^[0-9a-zA-Z_-]{1,100}$`)

func checkRevision(revision string) error {
	if !revisionForm.MatchString(revision) {
		return fmt.Errorf("%.100q is not a revision", revision)
	}
	return nil
}

func piecePath(dir, hash string) string {
	return filepath.Join(dir, revisionsDir, piecesDir, filepath.Base(hash))
}

// pieceWriter writes those that are not there yet.
type pieceWriter struct {
	dir  string
	size int // of all that it was given
	err  error
}

// keep returns the SHA-256 of each piece. It cuts after lines that are picked
// by their content, so that an edit changes only the piece around it.
func (w *pieceWriter) keep(lines iter.Seq[[]byte]) []string {
	hashes := []string{}
	var piece []byte
	cut := func() {
		hash := hashOf(piece)
		path := piecePath(w.dir, hash)
		if _, err := os.Stat(path); err != nil && w.err == nil {
			w.err = renameio.WriteFile(path, piece, fileMode, renameio.WithTempDir(filepath.Dir(path)))
		}
		hashes, w.size, piece = append(hashes, hash), w.size+len(piece), piece[:0]
	}
	for line := range lines {
		if piece = append(piece, line...); len(piece) > 4096 && crc32.ChecksumIEEE(line)%linesPerPiece == 0 {
			cut()
		}
	}
	if len(piece) > 0 {
		cut()
	}
	return hashes
}

func (w *pieceWriter) keepTexts(texts map[string][]byte) map[string][]string {
	hashes := map[string][]string{}
	for name, text := range texts {
		if hashes[name] = nil; text != nil {
			hashes[name] = w.keep(bytes.Lines(text))
		}
	}
	return hashes
}

func (w *pieceWriter) close() error {
	if w.err != nil || w.size == 0 {
		return w.err
	}
	return syncDir(filepath.Join(w.dir, revisionsDir, piecesDir))
}

func readPieces(dir string, hashes map[string][]string) (map[string][]byte, error) {
	files := map[string][]byte{}
	for name := range hashes {
		files[name] = []byte{}
		for _, hash := range hashes[name] {
			piece, err := os.ReadFile(piecePath(dir, hash))
			if err == nil && hashOf(piece) != hash {
				err = errors.New("a piece of it was changed")
			}
			if err != nil {
				return nil, fmt.Errorf("read %q of a kept revision: %w", name, err)
			}
			files[name] = append(files[name], piece...)
		}
	}
	return files, nil
}

// manifestSuffix ends the name of a revision of version 1, which lists the pieces of each of its files.
const manifestSuffix = ".json"

func readManifest(dir, revision string) (hashes map[string][]string, err error) {
	var kept struct {
		Version int                 `json:"version"`
		Files   map[string][]string `json:"files"`
	}
	text, err := os.ReadFile(filepath.Join(dir, revisionsDir, revision+manifestSuffix))
	if err == nil {
		err = json.Unmarshal(text, &kept)
	}
	if err == nil && kept.Version > 1 {
		err = errVersion
	}
	return kept.Files, err
}

// Revision returns the files of a revision that the journal in dir has kept.
func Revision(dir, revision string) (map[string][]byte, error) {
	if err := checkRevision(revision); err != nil {
		return nil, err
	}
	if hashes, err := readManifest(dir, revision); err == nil {
		return readPieces(dir, hashes)
	} else if !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("read a kept revision: %w", err)
	}
	logs, unread := listLogs(dir)
	for _, number := range logs {
		entries, err := readLog(dir, number)
		if i := slices.IndexFunc(entries, func(e logEntry) bool { return e.Revision == revision }); i >= 0 {
			return replay(dir, entries[:i+1])
		}
		unread = errors.Join(unread, err)
	}
	if unread != nil {
		return nil, fmt.Errorf("look for revision %s: %w", revision, unread)
	}
	return nil, fmt.Errorf("the journal in %s keeps no revision %s", dir, revision)
}

// forgetRevisions removes those that are neither in force nor cited.
func (j *Journal) forgetRevisions(inForce []string) error {
	cited, err := citedRevisions(j.dir)
	if err != nil {
		return err
	}
	for _, revision := range inForce {
		cited[revision] = true
	}
	used := map[string]bool{}
	use := func(files map[string][]string) {
		for _, hashes := range files {
			for _, hash := range hashes {
				used[hash] = true
			}
		}
	}
	err = removeUnless(filepath.Join(j.dir, revisionsDir), func(name string) (bool, error) {
		revision, isManifest := strings.CutSuffix(name, manifestSuffix)
		if !isManifest || !cited[revision] {
			return !isManifest, nil
		}
		hashes, err := readManifest(j.dir, revision)
		use(hashes)
		return true, err
	})
	if err == nil {
		err = forgetLogs(j.dir, cited, use)
	}
	if err != nil {
		return err
	}
	return removeUnless(filepath.Join(j.dir, revisionsDir, piecesDir), func(name string) (bool, error) { return used[name], nil })
}

// forgetLogs keeps the newest, which may still grow, and for each cited revision the newest that has it.
func forgetLogs(dir string, cited map[string]bool, use func(files map[string][]string)) error {
	logs, err := listLogs(dir)
	for i, number := range logs {
		entries, err := readLog(dir, number)
		if err != nil {
			return err
		}
		if i > 0 && !slices.ContainsFunc(entries, func(e logEntry) bool { return cited[e.Revision] }) {
			if err := os.Remove(logPath(dir, number)); err != nil {
				return err
			}
			continue
		}
		for _, entry := range entries {
			use(entry.Texts)
			use(entry.Sets)
			delete(cited, entry.Revision)
		}
	}
	return err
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
