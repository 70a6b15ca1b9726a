package audit

import (
	"bytes"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"sluice/internal/config"
)

// writeSegments is write with a segment for each event, which cites a revision of its own name.
func writeSegments(t *testing.T, dir string, loki *config.Loki, ids ...string) {
	t.Helper()
	j := open(t, dir, loki)
	j.writer.segmentBytes = 1
	for _, id := range ids {
		d := decision(id)
		d.PolicyRevision = id
		check(t, j.KeepRevision(id, map[string][]*Piece{"own": Pieces([]byte(id)), "shared": Pieces([]byte("shared"))}))
		check(t, j.Append(d))
	}
	check(t, j.Close())
}

func TestOnlyAHeadShowsACutOrRewrittenEnd(t *testing.T) {
	dir, forged := t.TempDir(), t.TempDir()
	writeSegments(t, dir, nil, "a", "b", "c")
	write(t, forged, nil, "a", "b", "x")
	chain, err := Verify(dir, Evidence{})
	check(t, err)
	known := Evidence{Heads: []Head{chain.Head}}
	_, err = Verify(dir, known)
	check(t, err)
	_, err = Verify(forged, known)
	expectError(t, err, "written anew")

	check(t, os.Remove(segmentPath(dir, 3)))
	_, err = Verify(dir, Evidence{})
	check(t, err)
	_, err = Verify(dir, known)
	expectError(t, err, "its end was cut off")
	_, err = Verify(dir, Evidence{Heads: []Head{"3:abc"}})
	expectError(t, err, "not a chain head")

	check(t, os.Remove(segmentPath(dir, 1)))
	_, err = Verify(dir, Evidence{})
	expectError(t, err, "retention did not remove them")
	_, err = Verify(dir, Evidence{From: 2})
	check(t, err)
}

func TestRetentionWaitsForLokiAndKeepsWhatIsCited(t *testing.T) {
	receiver, loki := startLoki(t, nil)
	dir := t.TempDir()
	writeSegments(t, dir, loki, "a", "b", "c")
	receiver.Fail(http.StatusServiceUnavailable)
	writeSegments(t, dir, loki, "d", "e", "f")

	j := open(t, dir, loki)
	check(t, j.Trim(time.Hour))
	expectEvents(t, events(t, dir), "a", "b", "c", "d", "e", "f")
	check(t, j.Trim(time.Nanosecond, "a"))
	expectEvents(t, events(t, dir), "c", "d", "e", "f", "")
	if chain, err := Verify(dir, Evidence{}); err != nil || !chain.Trimmed {
		t.Errorf("got %+v, %v", chain, err)
	}
	for revision, kept := range map[string]bool{"a": true, "b": false, "c": true, "../c": false} {
		if files, err := Revision(dir, revision); kept != (err == nil) || kept && string(files["own"])+string(files["shared"]) != revision+"shared" {
			t.Errorf("revision %s: %q, %v", revision, files, err)
		}
	}
	if gaps := search(t, Journals{dir}, Query{}).Gaps(); len(gaps) != 1 {
		t.Errorf("a search from the start has the gaps %q", gaps)
	}
	check(t, j.Close())

	_, err := Ship(t.Context(), dir, *loki, time.Millisecond)
	expectError(t, err, "4 events have not reached Loki")
	receiver.Fail(0)
	_, err = Ship(t.Context(), dir, *loki, time.Minute)
	check(t, err)
	expectEvents(t, withoutRepeats(received(t, receiver)), "a", "b", "c", "d", "e", "f", "")

	// What retention recorded does not cover a further segment.
	check(t, os.Remove(segmentPath(dir, 3)))
	_, err = Verify(dir, Evidence{})
	expectError(t, err, "retention did not remove them")
}

func TestAChangedRevisionIsNotGivenOut(t *testing.T) {
	dir := t.TempDir()
	text := []byte(strings.Join(numbered(20_000), "\n"))
	pieces := Pieces(text)
	check(t, open(t, dir, nil).KeepRevision("r", map[string][]*Piece{"file": pieces}))
	if files, err := Revision(dir, "r"); err != nil || !bytes.Equal(files["file"], text) || len(pieces) < 2 {
		t.Fatalf("%d pieces: %v", len(pieces), err)
	}
	edit(t, piecePath(dir, pieces[1].hash), func(piece []byte) []byte { return slices.Delete(piece, 0, 1) })
	_, err := Revision(dir, "r")
	expectError(t, err, "was changed")
}
