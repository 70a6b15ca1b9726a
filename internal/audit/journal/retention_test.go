package journal_test

import (
	"net/http"
	"os"
	"testing"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/audittest"
	"sluice/internal/audit/journal"
	"sluice/internal/audit/search"
	"sluice/internal/audit/ship"
	"sluice/internal/config"
)

// writeSegments is write with a segment for each event, which cites a revision of its own name. All but the last are compressed.
func writeSegments(t *testing.T, dir string, loki *config.Loki, ids ...string) {
	t.Helper()
	j := audittest.Open(t, dir, loki)
	j.SetSegmentBytes(1)
	for _, id := range ids {
		d := audittest.Decision(id)
		d.PolicyRevision = id
		keepTexts(t, j.NewRevisionLog(), id, map[string][]byte{"own": []byte(id), "shared": []byte("shared")})
		audittest.Check(t, j.Append(d))
	}
	audittest.Check(t, j.Compress(t.Context()))
	audittest.Check(t, j.Close())
}

func TestOnlyAHeadShowsACutOrRewrittenEnd(t *testing.T) {
	dir, forged := t.TempDir(), t.TempDir()
	writeSegments(t, dir, nil, "a", "b", "c")
	audittest.Write(t, forged, nil, "a", "b", "x")
	chain, err := journal.Verify(dir, journal.Evidence{})
	audittest.Check(t, err)
	known := journal.Evidence{Heads: []audit.Head{chain.Head}}
	_, err = journal.Verify(dir, known)
	audittest.Check(t, err)
	_, err = journal.Verify(forged, known)
	audittest.ExpectError(t, err, "rewritten")

	audittest.Check(t, os.Remove(journal.FileOf(dir, 3)))
	_, err = journal.Verify(dir, journal.Evidence{})
	audittest.Check(t, err)
	_, err = journal.Verify(dir, known)
	audittest.ExpectError(t, err, "its end was cut off")
	_, err = journal.Verify(dir, journal.Evidence{Heads: []audit.Head{"3:abc"}})
	audittest.ExpectError(t, err, "not a chain head")

	audittest.Check(t, os.Remove(journal.FileOf(dir, 1)))
	_, err = journal.Verify(dir, journal.Evidence{})
	audittest.ExpectError(t, err, "retention did not remove them")
	_, err = journal.Verify(dir, journal.Evidence{From: 2})
	audittest.Check(t, err)
}

func TestRetentionWaitsForLokiAndKeepsWhatIsCited(t *testing.T) {
	receiver, loki := audittest.StartLoki(t, nil)
	dir := t.TempDir()
	writeSegments(t, dir, loki, "a", "b", "c")
	receiver.Fail(http.StatusServiceUnavailable)
	writeSegments(t, dir, loki, "d", "e", "f")

	j := audittest.Open(t, dir, loki)
	audittest.Check(t, j.Trim(time.Hour))
	audittest.ExpectEvents(t, audittest.Events(t, dir), "a", "b", "c", "d", "e", "f")
	audittest.Check(t, j.Trim(time.Nanosecond, "a"))
	audittest.ExpectEvents(t, audittest.Events(t, dir), "c", "d", "e", "f", "")
	if chain, err := journal.Verify(dir, journal.Evidence{}); err != nil || !chain.Trimmed {
		t.Errorf("got %+v, %v", chain, err)
	}
	for revision, kept := range map[string]bool{"a": true, "b": false, "c": true, "../c": false} {
		if files, err := journal.Revision(dir, revision); kept != (err == nil) || kept && string(files["own"])+string(files["shared"]) != revision+"shared" {
			t.Errorf("revision %s: %q, %v", revision, files, err)
		}
	}
	all, err := search.New(search.Journals{dir}, search.Query{}, nil)
	audittest.Check(t, err)
	if gaps := all.Gaps(); len(gaps) != 1 {
		t.Errorf("a search from the start has the gaps %q", gaps)
	}
	audittest.Check(t, j.Close())

	_, err = ship.Backlog(t.Context(), dir, audittest.Sink(t, loki), time.Millisecond)
	audittest.ExpectError(t, err, "4 events have not reached Loki")
	receiver.Fail(0)
	_, err = ship.Backlog(t.Context(), dir, audittest.Sink(t, loki), time.Minute)
	audittest.Check(t, err)
	audittest.ExpectEvents(t, audittest.WithoutRepeats(audittest.Received(t, receiver)), "a", "b", "c", "d", "e", "f", "")

	// What retention recorded does not cover a further segment.
	audittest.Check(t, os.Remove(journal.FileOf(dir, 3)))
	_, err = journal.Verify(dir, journal.Evidence{})
	audittest.ExpectError(t, err, "retention did not remove them")
}

func TestEachLineIsShippedOnceAcrossRestartsAndSegments(t *testing.T) {
	receiver, loki := audittest.StartLoki(t, nil)
	dir := t.TempDir()
	audittest.Write(t, dir, loki, "a", "b")
	j := audittest.Open(t, dir, loki)
	j.SetSegmentBytes(1)
	audittest.Check(t, j.Append(audittest.Decision("c")))
	audittest.CaughtUp(t, j)
	audittest.Check(t, j.Append(audittest.Decision("d")))
	audittest.Check(t, j.Close())

	entries := receiver.Entries()
	audittest.ExpectEvents(t, audittest.Received(t, receiver), "a", "b", "c", "d")
	for record := range journal.Read(dir) {
		if e := entries[record.Seq-1]; e.Line != string(record.Line) || !e.Time.Equal(record.Timestamp) || e.Labels["job"] != "sluice" {
			t.Errorf("got %+v for %s", e, record.Line)
		}
	}
}

// renamed is a sink under another name.
type renamed struct{ ship.Sink }

func (renamed) Name() string   { return "Other" }
func (renamed) Stream() string { return "" }

func TestEachSinkHasItsOwnCursor(t *testing.T) {
	first, loki := audittest.StartLoki(t, nil)
	second, other := audittest.StartLoki(t, nil)
	second.Fail(http.StatusServiceUnavailable)
	dir := t.TempDir()
	writeSegments(t, dir, nil, "a", "b", "c")
	run := func(work func(*ship.Journal)) {
		j, err := ship.Open(dir, audittest.Sink(t, loki), renamed{audittest.Sink(t, other)})
		audittest.Check(t, err)
		work(j)
		audittest.Check(t, j.Close())
	}
	run(func(*ship.Journal) {})
	run(func(j *ship.Journal) {
		if m := audittest.CaughtUp(t, j); m["other_lag_events"] != 3 {
			t.Errorf("got %v", m)
		}
		audittest.Check(t, j.Trim(time.Nanosecond))
		second.Fail(0)
	})
	audittest.ExpectEvents(t, audittest.Received(t, first), "a", "b", "c")
	audittest.ExpectEvents(t, audittest.Received(t, second), "a", "b", "c")
	audittest.ExpectEvents(t, audittest.Events(t, dir), "a", "b", "c")
}
