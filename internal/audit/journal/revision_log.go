package journal

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// Revisions are kept in logs, a line for each. The first line of a log lists the pieces of
// each file, and every other line has only what differs from the line before.
// So a log needs nothing but its pieces, and retention can remove it whole.
const (
	logSuffix  = ".log"
	logVersion = 2 // version 1 had a manifest for each revision
	// minLogBytes is how far a log may grow if its first revision is smaller.
	minLogBytes = 1 << 20
)

// RevisionFiles are what a revision is made from, or how it differs from the one before.
type RevisionFiles struct {
	// Texts are files that are kept whole. A nil one is gone.
	Texts map[string][]byte
	// Added and Removed are lines, with their ends, of the files whose order means nothing. None is there twice.
	Added, Removed map[string]iter.Seq[[]byte]
}

// logEntry is one revision.
type logEntry struct {
	Version  int    `json:"version,omitempty"`
	Revision string `json:"revision"`
	// Texts and Sets have the SHA-256 of each piece. Only the first entry has Sets.
	Texts   map[string][]string `json:"texts,omitempty"`
	Sets    map[string][]string `json:"sets,omitempty"`
	Added   map[string][]string `json:"added,omitempty"`
	Removed map[string][]string `json:"removed,omitempty"`
}

// logLine has a hash that covers the lines before it too.
type logLine struct {
	Hash  string          `json:"hash"`
	Entry json.RawMessage `json:"entry"`
}

func chainHash(previous string, entry []byte) string {
	return hashOf(append([]byte(previous), entry...))[:32]
}

// RevisionLog keeps one revision after another. It is not safe for concurrent use.
type RevisionLog struct {
	journal *Journal
	path    string // "" if the next revision starts a log
	hash    string // of the last line
	room    int    // in bytes
}

// NewRevisionLog returns the writer of a journal's revisions, of which there must be only one.
func (j *Journal) NewRevisionLog() *RevisionLog { return &RevisionLog{journal: j} }

// Keep stores a revision of the policy, for as long as it is in force or an event in the journal cites
// it. It asks files either for all of it, or for how it differs from the one that was kept last.
func (l *RevisionLog) Keep(revision string, files func(whole bool) RevisionFiles) (err error) {
	l.journal.upkeep.Lock()
	defer l.journal.upkeep.Unlock()
	if err := checkRevision(revision); err != nil {
		return err
	}
	whole := l.path == "" || l.room < 0
	if whole {
		err = l.start(revision, files(true))
	} else {
		err = l.extend(revision, files(false))
	}
	if err != nil { // the log may end in half a line
		l.path = ""
	}
	return err
}

func (l *RevisionLog) start(revision string, files RevisionFiles) (err error) {
	dir := l.journal.dir
	if err := os.MkdirAll(filepath.Join(dir, revisionsDir, piecesDir), dirMode); err != nil {
		return err
	}
	entry, pieces := logEntry{Version: logVersion, Revision: revision, Sets: map[string][]string{}}, &pieceWriter{dir: dir}
	entry.Texts = pieces.keepTexts(files.Texts)
	for name, lines := range files.Added {
		entry.Sets[name] = pieces.keep(lines)
	}
	logs, err := listLogs(dir)
	if err := errors.Join(err, pieces.close()); err != nil {
		return err
	}
	l.path, l.hash, l.room = logPath(dir, slices.Max(append(logs, 0))+1), "", max(pieces.size, minLogBytes)
	return errors.Join(l.write(entry, os.O_CREATE|os.O_EXCL), syncDir(filepath.Dir(l.path)))
}

func (l *RevisionLog) extend(revision string, files RevisionFiles) error {
	texts := func(all map[string]iter.Seq[[]byte]) map[string][]string {
		byName := map[string][]string{}
		for name, lines := range all {
			for line := range lines {
				byName[name] = append(byName[name], string(line))
			}
		}
		return byName
	}
	pieces := &pieceWriter{dir: l.journal.dir}
	entry := logEntry{Revision: revision, Texts: pieces.keepTexts(files.Texts), Added: texts(files.Added), Removed: texts(files.Removed)}
	if err := pieces.close(); err != nil {
		return err
	}
	l.room -= pieces.size // they too stay for as long as the log does
	return l.write(entry, os.O_APPEND)
}

func (l *RevisionLog) write(entry logEntry, flags int) error {
	text, err := json.Marshal(entry)
	if err != nil {
		return err
	}
	l.hash = chainHash(l.hash, text)
	line := fmt.Appendf(nil, `{"hash":%q,"entry":%s}`+"\n", l.hash, text)
	l.room -= len(line)
	file, err := os.OpenFile(l.path, os.O_WRONLY|flags, fileMode)
	if err != nil {
		return err
	}
	_, err = file.Write(line)
	return errors.Join(err, file.Sync(), file.Close())
}

func logPath(dir string, number int) string {
	return filepath.Join(dir, revisionsDir, fmt.Sprintf("%08d%s", number, logSuffix))
}

// listLogs returns their numbers, the newest first.
func listLogs(dir string) (numbers []int, err error) {
	files, err := os.ReadDir(filepath.Join(dir, revisionsDir))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, file := range slices.Backward(files) {
		name, isLog := strings.CutSuffix(file.Name(), logSuffix)
		if number, err := strconv.Atoi(name); isLog && err == nil {
			numbers = append(numbers, number)
		}
	}
	return numbers, err
}

// readLog returns the entries up to any that is damaged. A last line without its end was never kept.
func readLog(dir string, number int) (entries []logEntry, err error) {
	text, err := os.ReadFile(logPath(dir, number))
	if err != nil {
		return nil, err
	}
	hash := ""
	for text := range bytes.Lines(text[:bytes.LastIndexByte(text, '\n')+1]) {
		var line logLine
		var entry logEntry
		if json.Unmarshal(text, &line) != nil || line.Hash != chainHash(hash, line.Entry) || json.Unmarshal(line.Entry, &entry) != nil {
			return entries, fmt.Errorf("line %d of %s was changed", len(entries)+1, logPath(dir, number))
		}
		if entry.Version > logVersion {
			return nil, errVersion
		}
		hash, entries = line.Hash, append(entries, entry)
	}
	return entries, nil
}

// replay returns the files of the last of a log's first entries.
func replay(dir string, entries []logEntry) (map[string][]byte, error) {
	texts := map[string][]string{}
	files, err := readPieces(dir, entries[0].Sets)
	if err != nil {
		return nil, err
	}
	sets := map[string]map[string]bool{}
	put := func(name, line string) {
		if sets[name] == nil {
			sets[name] = map[string]bool{}
		}
		sets[name][line] = true
	}
	for name, text := range files {
		for line := range strings.Lines(string(text)) {
			put(name, line)
		}
	}
	for _, entry := range entries {
		for name, hashes := range entry.Texts {
			if texts[name] = hashes; hashes == nil {
				delete(texts, name)
			}
		}
		for name, lines := range entry.Removed {
			for _, line := range lines {
				delete(sets[name], line)
			}
		}
		for name, lines := range entry.Added {
			for _, line := range lines {
				put(name, line)
			}
		}
	}
	if files, err = readPieces(dir, texts); err != nil {
		return nil, err
	}
	for name, lines := range sets {
		if len(lines) > 0 {
			files[name] = []byte(strings.Join(slices.Sorted(maps.Keys(lines)), ""))
		}
	}
	return files, nil
}
