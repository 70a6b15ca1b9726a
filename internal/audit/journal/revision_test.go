package journal_test

import (
	"bytes"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"sluice/internal/audit/audittest"
	"sluice/internal/audit/journal"
)

func keepTexts(t *testing.T, log *journal.RevisionLog, revision string, texts map[string][]byte) {
	t.Helper()
	audittest.Check(t, log.Keep(revision, func(bool) journal.RevisionFiles { return journal.RevisionFiles{Texts: texts} }))
}

func keptFiles(t *testing.T, dir, pattern string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(dir, "revisions", pattern))
	audittest.Check(t, err)
	return paths
}

func TestAChangedRevisionIsNotGivenOut(t *testing.T) {
	dir := t.TempDir()
	text := []byte(strings.Join(audittest.Numbered(20_000), "\n"))
	log := audittest.Open(t, dir, nil).NewRevisionLog()
	keepTexts(t, log, "r", map[string][]byte{"file": text})
	keepTexts(t, log, "s", map[string][]byte{"other": {}})
	pieces := keptFiles(t, dir, "pieces/*")
	// A gateway that is killed may leave half a line.
	audittest.Edit(t, keptFiles(t, dir, "*.log")[0], func(log []byte) []byte { return append(log, `{"hash":"`...) })
	if files, err := journal.Revision(dir, "s"); err != nil || !bytes.Equal(files["file"], text) || len(files) != 2 || len(pieces) < 2 {
		t.Fatalf("%d pieces: %v", len(pieces), err)
	}
	audittest.Edit(t, keptFiles(t, dir, "*.log")[0], func(log []byte) []byte { return bytes.Replace(log, []byte("other"), []byte("forge"), 1) })
	_, err := journal.Revision(dir, "s")
	audittest.ExpectError(t, err, "line 2 of")
	audittest.Edit(t, pieces[1], func(piece []byte) []byte { return slices.Delete(piece, 0, 1) })
	_, err = journal.Revision(dir, "r")
	audittest.ExpectError(t, err, "a piece of it was changed")
}

func TestRetentionKeepsWhatARevisionIsMadeFrom(t *testing.T) {
	dir := t.TempDir()
	// As version 1 kept them.
	audittest.Check(t, os.MkdirAll(filepath.Join(dir, "revisions", "pieces"), 0o700))
	for _, revision := range []string{"old", "older"} {
		hash := journal.HashOf([]byte(revision))
		audittest.Check(t, os.WriteFile(filepath.Join(dir, "revisions", "pieces", hash), []byte(revision), 0o600))
		audittest.Check(t, os.WriteFile(filepath.Join(dir, "revisions", revision+".json"), fmt.Appendf(nil, `{"version":1,"files":{"set":[%q]}}`, hash), 0o600))
	}
	writeSegments(t, dir, nil, "a", "b")
	j := audittest.Open(t, dir, nil)
	log := j.NewRevisionLog()
	// Revision n has the lines n and n+1, which are so long that the fourth line of a log is its last.
	line := func(n int) string { return fmt.Sprintf("%02d%s\n", n, strings.Repeat(".", 200_000)) }
	set := func(text string) map[string]iter.Seq[[]byte] {
		return map[string]iter.Seq[[]byte]{"set": bytes.Lines([]byte(text))}
	}
	keep := func(n int) {
		audittest.Check(t, log.Keep(fmt.Sprint(n), func(whole bool) journal.RevisionFiles {
			if whole {
				return journal.RevisionFiles{Added: set(line(n) + line(n+1))}
			}
			return journal.RevisionFiles{Added: set(line(n + 1)), Removed: set(line(n - 1))}
		}))
	}
	for n := range 14 {
		keep(n)
	}
	audittest.Check(t, j.Trim(time.Nanosecond, "old", "6"))
	keep(14)
	for revision, want := range map[string]string{"old": "old", "older": "", "a": "", "1": "", "6": line(6) + line(7), "10": "", "14": line(14) + line(15)} {
		if files, err := journal.Revision(dir, revision); string(files["set"]) != want || (err == nil) != (want != "") {
			t.Errorf("revision %s: %.10q, %v", revision, files["set"], err)
		}
	}
	var left int64
	for _, path := range keptFiles(t, dir, "pieces/*") {
		file, err := os.Stat(path)
		audittest.Check(t, err)
		left += file.Size()
	}
	if want := len("old" + "b" + "shared" + line(4) + line(5) + line(12) + line(13)); left != int64(want) {
		t.Errorf("pieces of %d bytes are left, not %d", left, want)
	}
}
