package journal_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"

	"sluice/internal/audit"
	"sluice/internal/audit/audittest"
	"sluice/internal/audit/journal"
	"sluice/internal/audit/search"
	"sluice/internal/audit/ship"
)

var (
	someUsers  = []string{"ann", "Ann", "zoË", "\u212Aim", "superset", ""}
	someTables = []string{"lake.crm.people", "lake.hr.people", "other.crm.Orders", `lake."a.b".c`, "lake.mart.copy", "a.b.c.d", "bare"}
)

func pick[T any](r *rand.Rand, of []T) T { return of[r.IntN(len(of))] }

func someEvent(r *rand.Rand) audit.Event {
	subject := audit.Subject{RequestID: fmt.Sprint(r.Uint64()), SubjectID: pick(r, someUsers), SubjectType: pick(r, []string{"user", "service"}), Issuer: pick(r, []string{"a", "b"})}
	d := &audit.Decision{Subject: subject, Allowed: r.IntN(10) > 0, SQL: "SELECT 1"}
	table, other := pick(r, someTables), pick(r, someTables)
	switch r.IntN(12) {
	case 0:
		d.ActorID, d.Purpose = pick(r, someUsers), "Fraud"
	case 1:
		d.ResourceType, d.ResourceID = pick(r, []string{"table", "dataset", "schema"}), table
	case 2:
		d.Tables = []audit.Table{{Name: table, Columns: []string{"ssn"}}}
	case 3:
		d.Tables, d.Tested.Clear = []audit.Table{{Name: table, Columns: []string{"x"}, CopiedFrom: []string{other}}}, []string{table + ".x", other + pick(r, []string{".ssn", ".field.ssn"})}
	case 4:
		d.Lineage = []audit.Output{{Table: table, Column: "ssn"}}
	case 5:
		d.Context = &audit.Context{Claims: map[string]any{"actor_id": "ann", "allowed": false}}
	case 6, 7, 8:
		return &audit.Completion{Subject: subject}
	}
	return d
}

// twins returns a journal of several segments, and a copy of it that is compressed in blocks of so many bytes.
func twins(t *testing.T, blockBytes int) (plain, compressed string) {
	plain, compressed = t.TempDir(), t.TempDir()
	j, r := audittest.Open(t, plain, nil), rand.New(rand.NewPCG(1, 2))
	j.SetSegmentBytes(50 << 10)
	for range 8 {
		for range 50 {
			j.Post(someEvent(r))
		}
		audittest.Check(t, j.Append(someEvent(r)))
	}
	audittest.Check(t, j.Close())
	audittest.Check(t, os.CopyFS(compressed, os.DirFS(plain)))
	audittest.Check(t, compress(t, compressed, blockBytes))
	if left, _ := filepath.Glob(compressed + "/*.jsonl"); len(left) != 1 || journal.FileOf(compressed, 2) == journal.SegmentPath(compressed, 2) {
		t.Fatalf("the plain segments are %v", left)
	}
	return plain, compressed
}

func compress(t *testing.T, dir string, blockBytes int) error {
	j := audittest.Open(t, dir, nil)
	defer func() { audittest.Check(t, j.Close()) }()
	j.SetBlockBytes(blockBytes)
	return j.Compress(t.Context())
}

func newSearch(t *testing.T, dir string, q search.Query) *search.Search {
	s, err := search.New(search.Journals{dir}, q, nil)
	audittest.Check(t, err)
	return s
}

func linesOf(t *testing.T, s *search.Search) (lines []string) {
	for found, err := range s.All(t.Context()) {
		audittest.Check(t, err)
		lines = append(lines, string(found.Line))
	}
	return lines
}

func expectSame(t *testing.T, plain, compressed string) {
	t.Helper()
	_, err := journal.Verify(compressed, journal.Evidence{})
	audittest.Check(t, err)
	if !slices.Equal(linesOf(t, newSearch(t, plain, search.Query{})), linesOf(t, newSearch(t, compressed, search.Query{}))) {
		t.Error("the events differ")
	}
}

func TestCompressionChangesNoAnswer(t *testing.T) {
	queries := []search.Query{{}, {Outcome: search.Denied}, {Outcome: search.Allowed}, {Purpose: "fraud"}, {Kinds: []string{audit.KindCompletion}}, {Text: "select"}}
	for _, user := range []string{"ANN", "zoë", "\u212AIM", "superset"} {
		own := &audit.Subject{SubjectID: pick(rand.New(rand.NewPCG(uint64(len(user)), 0)), someUsers), SubjectType: "user", Issuer: "a"}
		queries = append(queries, search.Query{User: user}, search.Query{User: user, Outcome: search.Denied}, search.Query{Own: own},
			search.Query{Own: own, Audits: []string{"lake.hr.*"}}, search.Query{Own: own, User: own.SubjectID})
	}
	for _, table := range []string{"people", "hr.people", "other.crm.orders", "lake.*.people", "crm.*", "other.*.*", "peo*", `"a.b".c`, "b.c.d", "bare"} {
		queries = append(queries, search.Query{Table: table}, search.Query{Column: table + ".ssn"})
	}
	queries = append(queries, search.Query{Column: "field.ssn"}, search.Query{Audits: []string{"lake.*.*"}})

	for _, blockBytes := range []int{1, 3000} { // a block for each line, and so more than 32; several lines
		plain, compressed := twins(t, blockBytes)
		expectSame(t, plain, compressed)
		events := audittest.Events(t, plain)
		for _, q := range queries {
			if want := linesOf(t, newSearch(t, plain, q)); len(want) == 0 || !slices.Equal(linesOf(t, newSearch(t, compressed, q)), want) {
				t.Errorf("%+v finds others than its %d events", q, len(want))
			}
			q.Since, q.Until = events[20].Timestamp, events[300].Timestamp
			var answers [2][]any
			for i, dir := range []string{plain, compressed} {
				buckets, err := newSearch(t, dir, q).Tally(t.Context(), q.Until.Sub(q.Since)/17+1)
				audittest.Check(t, err)
				answers[i] = append(answers[i], buckets)
				for cursor, more := "", true; more; more = cursor != "" {
					var page []*search.Found
					page, cursor, err = newSearch(t, dir, q).Page(t.Context(), cursor, 70)
					audittest.Check(t, err)
					answers[i] = append(answers[i], page, cursor)
				}
			}
			if !reflect.DeepEqual(answers[0], answers[1]) {
				t.Errorf("%+v gives another tally, or other pages", q)
			}
		}
	}
}

func TestTalliesAndRareNamesReadNoOtherFrame(t *testing.T) {
	plain, dir := twins(t, 3000)
	audittest.Edit(t, journal.FileOf(dir, 2), func(data []byte) []byte { data[40]++; return data }) // a search that reads this frame says so
	for _, q := range []search.Query{{User: "nobody"}, {Table: "lake.hr.orders"}, {Column: "nothing.ssn"}, {Own: &audit.Subject{SubjectID: "nobody"}}} {
		if s := newSearch(t, dir, q); len(linesOf(t, s)) > 0 || len(s.Gaps()) > 0 {
			t.Errorf("%+v has the gaps %q", q, s.Gaps())
		}
	}
	for _, q := range []search.Query{{}, {User: "ann"}, {Own: &audit.Subject{SubjectID: "ann", SubjectType: "user", Issuer: "a"}}} {
		q.Since = time.Now().Add(-time.Hour)
		s := newSearch(t, dir, q)
		if _, err := s.Tally(t.Context(), time.Minute); err != nil || len(s.Gaps()) > 0 {
			t.Errorf("the tally of %+v has the gaps %q: %v", q, s.Gaps(), err)
		}
	}

	s := newSearch(t, dir, search.Query{Text: "select"})
	if lost := len(linesOf(t, newSearch(t, plain, search.Query{Text: "select"}))) - len(linesOf(t, s)); lost < 1 || lost > 10 || !strings.Contains(fmt.Sprint(s.Gaps()), "damaged") {
		t.Errorf("one damaged frame costs %d events, with the gaps %q", lost, s.Gaps())
	}
	_, err := journal.Verify(dir, journal.Evidence{})
	audittest.ExpectError(t, err, "00000002.jsonl.zst: frame 1")
}

func TestVerifyCoversEachByteOfACompressedSegment(t *testing.T) {
	dir := t.TempDir()
	writeSegments(t, dir, nil, "a", "b")
	path := journal.FileOf(dir, 1)
	whole, err := os.ReadFile(path)
	audittest.Check(t, err)
	for i := range whole {
		edited := bytes.Clone(whole)
		edited[i] ^= 1
		audittest.Check(t, os.WriteFile(path, edited, 0o600))
		if _, err := journal.Verify(dir, journal.Evidence{}); err == nil {
			t.Errorf("byte %d of %d can be changed", i, len(whole))
		}
		if s := newSearch(t, dir, search.Query{User: "carol"}); len(linesOf(t, s)) != 2 && len(s.Gaps()) == 0 {
			t.Errorf("damage to byte %d hides an event from a search", i)
		}
	}
}

func TestVerifyFindsASummaryThatHidesEvents(t *testing.T) {
	_, dir := twins(t, 3000)
	before := len(linesOf(t, newSearch(t, dir, search.Query{User: "superset"})))
	audittest.Check(t, journal.ForgeSummary(journal.FileOf(dir, 1), journal.UserKey("superset")))
	if s := newSearch(t, dir, search.Query{User: "superset"}); len(linesOf(t, s)) >= before || len(s.Gaps()) > 0 {
		t.Fatal("the forgery, whose checksums are right, hides nothing")
	}
	_, err := journal.Verify(dir, journal.Evidence{})
	audittest.ExpectError(t, err, "00000001.jsonl.zst: its summary does not match its events")
}

// unzstd does what `zstd -d --rm` does, and returns the text.
func unzstd(t *testing.T, dir string, segment int) []byte {
	frames, err := os.ReadFile(journal.FileOf(dir, segment))
	audittest.Check(t, err)
	text, err := zstd.DecodeTo(nil, frames)
	audittest.Check(t, err)
	audittest.Check(t, os.Remove(journal.FileOf(dir, segment)))
	audittest.Check(t, os.WriteFile(journal.SegmentPath(dir, segment), text, 0o600))
	return text
}

func TestOrdinaryToolsReadASegmentAndCannotEditItUnnoticed(t *testing.T) {
	plain, dir := twins(t, 1<<20)
	events := audittest.Events(t, plain)
	for i, line := range slices.Collect(bytes.Lines(unzstd(t, dir, 1))) {
		if !json.Valid(line) || audittest.Parse(t, line).EventID != events[i].EventID {
			t.Fatalf("line %d is %s", i+1, line)
		}
	}
	audittest.Check(t, compress(t, dir, 3000)) // which is how a summary is made anew
	expectSame(t, plain, dir)

	unzstd(t, dir, 1)
	audittest.Edit(t, journal.SegmentPath(dir, 1), func(text []byte) []byte {
		return bytes.Replace(text, []byte(events[2].RequestID), []byte("forged"), 1)
	})
	audittest.Check(t, compress(t, dir, 3000))
	_, err := journal.Verify(dir, journal.Evidence{})
	audittest.ExpectError(t, err, "does not follow")
}

func TestDamagedLinesAreCompressedAsTheyAre(t *testing.T) {
	plain, _ := twins(t, 3000)
	audittest.Edit(t, journal.SegmentPath(plain, 1), func(text []byte) []byte {
		return append(bytes.Replace(text, []byte(`"allowed":true`), []byte(`"allowed":false`), 3), "\n\x00\x00\nhalf a line"...)
	})
	state := func() string {
		var all []journal.Line
		for l, err := range (journal.Scan{Dir: plain}).Lines(journal.Position{}, false) {
			audittest.Check(t, err)
			l.Text = bytes.Clone(l.Text)
			all = append(all, l)
		}
		s := newSearch(t, plain, search.Query{Since: time.Now().Add(-time.Hour)})
		buckets, err := s.Tally(t.Context(), 2*time.Hour)
		audittest.Check(t, err)
		_, err = journal.Verify(plain, journal.Evidence{})
		return fmt.Sprint(all, buckets[0].Allowed, buckets[0].Denied, s.Gaps(), strings.ReplaceAll(err.Error(), ".zst", ""))
	}
	before := state()
	if audittest.Check(t, compress(t, plain, 3000)); state() != before {
		t.Error("the lines, the tally or the faults are others")
	}
}

func TestASegmentWithBothFiles(t *testing.T) {
	plain, dir := twins(t, 3000)
	text, err := os.ReadFile(journal.SegmentPath(plain, 1))
	audittest.Check(t, err)
	leave := func(text []byte) {
		audittest.Check(t, os.WriteFile(journal.SegmentPath(dir, 1), text, 0o600))
	}
	for _, length := range []int{len(text), 1000, 0} { // after a kill; in a backup that was made while it was open
		leave(text[:length])
		expectSame(t, plain, dir)
		audittest.Check(t, compress(t, dir, 3000))
		if _, err := os.Stat(journal.SegmentPath(dir, 1)); err == nil {
			t.Errorf("%d bytes of the plain file stay", length)
		}
	}
	for _, other := range [][]byte{append(bytes.Clone(text), "more\n"...), text[1:]} {
		leave(other)
		audittest.ExpectError(t, compress(t, dir, 3000), "has lines that 00000001.jsonl.zst lacks")
		_, err = journal.Verify(dir, journal.Evidence{})
		audittest.ExpectError(t, err, "has lines that 00000001.jsonl.zst lacks")
	}
}

func TestASegmentOfAnotherTimeIsLookedAtAgainOnceItChanges(t *testing.T) {
	dir, newer := t.TempDir(), t.TempDir()
	writeSegments(t, dir, nil, "a", "b")
	since := search.Query{Since: time.Now()}
	writeSegments(t, newer, nil, "c", "d")
	for range 2 {
		if found := linesOf(t, newSearch(t, dir, since)); len(found) > 0 {
			t.Fatalf("found %q", found)
		}
	}
	frames, err := os.ReadFile(journal.FileOf(newer, 1))
	audittest.Check(t, err)
	time.Sleep(20 * time.Millisecond) // a tick of the file system's clock
	audittest.Edit(t, journal.FileOf(dir, 1), func([]byte) []byte { return frames })
	if found := linesOf(t, newSearch(t, dir, since)); len(found) != 1 {
		t.Errorf("found %q", found)
	}
}

func TestAJournalThatEndsWithACompressedSegmentGoesOn(t *testing.T) {
	dir := t.TempDir()
	writeSegments(t, dir, nil, "a", "b", "c")
	audittest.Check(t, os.Remove(journal.SegmentPath(dir, 3)))
	audittest.Write(t, dir, nil, "d")
	audittest.ExpectEvents(t, audittest.Events(t, dir), "a", "b", "d")
}

// TestKillsDuringCompression runs itself as the process to kill, which prints each id once Append has returned.
func TestKillsDuringCompression(t *testing.T) {
	if dir := os.Getenv("AUDIT_TEST_DIR"); dir != "" {
		j := audittest.Open(t, dir, nil)
		j.SetSegmentBytes(2000)
		go j.KeepCompressed(t.Context())
		for end := time.Now().Add(time.Minute); time.Now().Before(end); {
			id := audit.NewRequestID()
			audittest.Check(t, j.Append(audittest.Decision(id)))
			fmt.Println(id)
		}
		return
	}
	dir, acknowledged := t.TempDir(), map[string]bool{}
	for round := range 12 {
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestKillsDuringCompression$") //nolint:gosec // this test's own binary
		child.Env = append(os.Environ(), "AUDIT_TEST_DIR="+dir)
		output, err := child.StdoutPipe()
		audittest.Check(t, err)
		audittest.Check(t, child.Start())
		for n, id := 0, ""; ; n++ {
			if _, err := fmt.Fscanln(output, &id); err != nil {
				break
			}
			if acknowledged[id] = true; n == 20+round {
				audittest.Check(t, child.Process.Kill())
			}
		}
		audittest.ExpectError(t, child.Wait(), "killed")
		_, err = journal.Verify(dir, journal.Evidence{})
		audittest.Check(t, err)
	}
	for _, e := range audittest.Events(t, dir) {
		delete(acknowledged, e.RequestID)
	}
	if compressed, _ := filepath.Glob(dir + "/*.zst"); len(acknowledged) > 0 || len(compressed) == 0 {
		t.Errorf("%d events are lost, and %d segments compressed", len(acknowledged), len(compressed))
	}
}

func TestReadersGoOnWhileSegmentsAreCompressed(t *testing.T) {
	receiver, loki := audittest.StartLoki(t, nil)
	dir, ids := t.TempDir(), audittest.Numbered(120)
	j := audittest.Open(t, dir, loki)
	j.SetSegmentBytes(4000)
	j.SetBlockBytes(1000)
	audittest.Check(t, j.Append(audittest.Decision(ids[0])))
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	defer stop()
	var followed []audittest.Fields
	for found, err := range newSearch(t, dir, search.Query{}).Follow(ctx, 1) {
		audittest.Check(t, err)
		if followed = append(followed, audittest.Parse(t, found.Line)); len(followed) == 100 {
			break
		}
		if n := len(followed); n == 1 || n%25 == 0 { // the place that it has reached is compressed under it
			for _, id := range ids[n : n/25*25+25] {
				audittest.Check(t, j.Append(audittest.Decision(id)))
			}
			audittest.Check(t, j.Compress(ctx))
		}
	}
	audittest.ExpectEvents(t, followed, ids[:100]...)
	audittest.CaughtUp(t, j)
	audittest.Check(t, j.Close())

	// The gateway goes on without Loki, compresses the cursor's segment, and never starts again.
	writeSegments(t, dir, nil, ids[100:]...)
	_, err := ship.Backlog(ctx, dir, audittest.Sink(t, loki), time.Minute)
	audittest.Check(t, err)
	audittest.ExpectEvents(t, audittest.Received(t, receiver), ids...)
	for _, e := range receiver.Entries() {
		if !journal.Intact([]byte(e.Line)) {
			t.Fatalf("Loki has %s", e.Line)
		}
	}
}
