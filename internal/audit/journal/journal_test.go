package journal_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/audittest"
	"sluice/internal/audit/journal"
	"sluice/internal/audit/ship"
)

func TestLineFormat(t *testing.T) {
	dir := t.TempDir()
	j := audittest.Open(t, dir, nil)
	d := audittest.Decision("r1")
	d.SQL = "SELECT 1\n> '\"}'"
	audittest.Check(t, j.Append(d))
	data, err := os.ReadFile(filepath.Join(dir, "00000001.jsonl"))
	audittest.Check(t, err)

	varying := regexp.MustCompile(`"(\d{4}-\d\d-\d\dT[\d:]{8}\.\d{6}Z|[0-9a-f-]{36}|[0-9a-f]{64})"`)
	want := `{"version":1,"seq":1,"timestamp":_,"event_id":_,"event":"policy_decision","replica":"` + j.Status().Replica + `",` +
		`"request_id":"r1","subject_id":"carol",` +
		`"subject_type":"","issuer":"","source_service":"","client_ip":"","allowed":true,"reason":"","policy":"","policy_revision":"",` +
		`"groups":[],"action":"","resource_type":"","resource_id":"","latency_ms":0,"cached":false,"sql":"SELECT 1\n> '\"}'",` +
		`"prev_hash":"","hash":_}` + "\n"
	if got := varying.ReplaceAllString(string(data), "_"); got != want {
		t.Errorf("got  %swant %s", got, want)
	}
	// The manual tells auditors to check a line this way.
	if got := journal.HashOf(data[:len(data)-1-75]); got != audittest.Parse(t, data).Hash {
		t.Errorf("the hash is not that of the line less its last 75 bytes")
	}
}

func TestConcurrentAppendsAcrossSegments(t *testing.T) {
	const writers, each = 64, 20
	dir := t.TempDir()
	j := audittest.Open(t, dir, nil)
	j.SetSegmentBytes(32 << 10)
	var group sync.WaitGroup
	for w := range writers {
		group.Go(func() {
			for i := range each {
				if err := j.Append(audittest.Decision(fmt.Sprint(w, "-", i))); err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()

	distinct := map[string]bool{}
	for _, e := range audittest.Events(t, dir) {
		distinct[e.RequestID], distinct[e.EventID] = true, true
	}
	segments, err := journal.ListSegments(dir)
	if len(distinct) != 2*writers*each || len(segments) < 3 {
		t.Errorf("%d ids in %d segments, %v", len(distinct), len(segments), err)
	}

	audittest.Check(t, os.Remove(journal.SegmentPath(dir, 1)))
	chain, err := journal.Verify(dir, journal.Evidence{})
	audittest.ExpectError(t, err, "retention did not remove them")
	if chain, err := journal.Verify(dir, journal.Evidence{From: chain.First}); err != nil || chain.First == 1 || chain.Last != writers*each {
		t.Errorf("got %+v, %v", chain, err)
	}
	audittest.Check(t, os.Remove(journal.SegmentPath(dir, 3)))
	_, err = journal.Verify(dir, journal.Evidence{})
	audittest.ExpectError(t, err, "00000004.jsonl:1: event")
}

func TestVerifyFindsTampering(t *testing.T) {
	for want, change := range map[string]func(l [][]byte) [][]byte{
		":2: the line does not match": func(l [][]byte) [][]byte {
			l[1] = bytes.Replace(l[1], []byte("true"), []byte("false"), 1)
			return l
		},
		":2: event 3 does not follow event 1": func(l [][]byte) [][]byte { return slices.Delete(l, 1, 2) },
		":3: event 2 does not follow event 3": func(l [][]byte) [][]byte { return [][]byte{l[0], l[2], l[1]} },
		":3: event 2 does not follow event 2": func(l [][]byte) [][]byte { return slices.Insert(l, 1, l[1]) },
		":3: event 3 does not follow event 2": func(l [][]byte) [][]byte {
			l[1], _ = journal.AppendLine(nil, audittest.Parse(t, l[0]).Link(), []byte(`"event":"forged, with a fitting hash"`))
			return l
		},
	} {
		dir := t.TempDir()
		audittest.Write(t, dir, nil, "a", "b", "c")
		audittest.Edit(t, journal.SegmentPath(dir, 1), func(data []byte) []byte { return bytes.Join(change(bytes.SplitAfter(data, []byte("\n"))), nil) })
		_, err := journal.Verify(dir, journal.Evidence{})
		audittest.ExpectError(t, err, want)
	}
}

func TestRestartAfterACutWrite(t *testing.T) {
	for name, test := range map[string]struct {
		cut  int
		add  string
		want []string
	}{
		"clean":             {0, "", []string{"a", "b", "c"}},
		"only the line end": {1, "", []string{"a", "b", "c"}},
		"half a line":       {200, "", []string{"a", "gap", "c"}},
		"zeros":             {0, "\x00\x00\x00", []string{"a", "b", "gap", "c"}},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			audittest.Write(t, dir, nil, "a", "b")
			var torn []byte
			audittest.Edit(t, journal.SegmentPath(dir, 1), func(data []byte) []byte {
				data = append(data[:len(data)-test.cut], test.add...)
				torn = data[bytes.LastIndexByte(data, '\n')+1:]
				return data
			})
			audittest.Write(t, dir, nil, "c")
			all := audittest.Events(t, dir)
			audittest.ExpectEvents(t, all, test.want...)
			if _, name, removed := strings.Cut(all[len(all)-2].Reason, "kept as "); removed {
				if kept, err := os.ReadFile(filepath.Join(dir, name)); !bytes.Equal(kept, torn) {
					t.Errorf("kept %q, %v", kept, err)
				}
			}
		})
	}
}

func TestRestartOnAnEmptySegment(t *testing.T) {
	dir := t.TempDir()
	audittest.Write(t, dir, nil, "a")
	audittest.Check(t, os.WriteFile(journal.SegmentPath(dir, 2), nil, 0o600))
	audittest.Write(t, dir, nil, "b")
	audittest.ExpectEvents(t, audittest.Events(t, dir), "a", "b")
}

func TestRestartLeavesDamagedLinesAndWhatFollowsThem(t *testing.T) {
	dir := t.TempDir()
	audittest.Write(t, dir, nil, "a", "bad", "c", "bad")
	audittest.Edit(t, journal.SegmentPath(dir, 1), func(data []byte) []byte { return bytes.ReplaceAll(data, []byte(`"bad"`), []byte(`???`)) })
	audittest.Write(t, dir, nil, "e")

	var whole []audittest.Fields
	faults := 0
	for record, err := range journal.Read(dir) {
		if err != nil {
			faults++
		} else {
			whole = append(whole, audittest.Parse(t, record.Line))
		}
	}
	audittest.ExpectEvents(t, whole, "a", "c", "gap", "e")
	if faults != 2 {
		t.Errorf("%d faults, want 2", faults)
	}
}

func TestNewerFormatIsLeftAlone(t *testing.T) {
	dir := t.TempDir()
	audittest.Check(t, os.WriteFile(journal.SegmentPath(dir, 1), []byte(`{"version":2}`+"\n"), 0o600))
	_, err := journal.Open(dir)
	audittest.ExpectError(t, err, "format that this version of the gateway does not know")
}

// TestKilledProcess runs itself as the process to kill, which prints each id once Append has returned.
func TestKilledProcess(t *testing.T) {
	if dir := os.Getenv("AUDIT_TEST_DIR"); dir != "" {
		j := audittest.Open(t, dir, nil)
		for i, end := 0, time.Now().Add(time.Minute); time.Now().Before(end); i++ {
			audittest.Check(t, j.Append(audittest.Decision(fmt.Sprint(i))))
			fmt.Println(i)
		}
		return
	}
	dir := t.TempDir()
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestKilledProcess$") //nolint:gosec // this test's own binary
	child.Env = append(os.Environ(), "AUDIT_TEST_DIR="+dir)
	output, err := child.StdoutPipe()
	audittest.Check(t, err)
	audittest.Check(t, child.Start())
	acknowledged := 0
	for acknowledged < 50 {
		_, err := fmt.Fscanln(output, &acknowledged)
		audittest.Check(t, err)
	}
	_, err = journal.Open(dir)
	audittest.ExpectError(t, err, "another process is using it")

	audittest.Check(t, child.Process.Kill())
	for err = nil; err == nil; {
		_, err = fmt.Fscanln(output, &acknowledged)
	}
	audittest.ExpectError(t, child.Wait(), "killed")
	audittest.Write(t, dir, nil, "after")
	if got := audittest.Events(t, dir)[acknowledged].RequestID; got != fmt.Sprint(acknowledged) {
		t.Errorf("event %d is %q", acknowledged, got)
	}
}

// fillDisk makes the kernel cut the journal's next write short, until free is called.
func fillDisk(t *testing.T, j *ship.Journal, dir string) (free func()) {
	t.Helper()
	// The limit is the whole process's, so it must lie above the size of its other files.
	large := audittest.Decision("large")
	large.SQL = strings.Repeat("x", 4<<20)
	audittest.Check(t, j.Append(large))
	info, err := os.Stat(journal.SegmentPath(dir, 1))
	audittest.Check(t, err)

	var before syscall.Rlimit
	audittest.Check(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &before))
	audittest.Check(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: uint64(info.Size()) + 100, Max: before.Max}))
	free = func() { audittest.Check(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &before)) }
	t.Cleanup(free)
	return free
}

func TestFullDiskRefusesAndRecovers(t *testing.T) {
	dir := t.TempDir()
	j := audittest.Open(t, dir, nil)
	free := fillDisk(t, j, dir)
	audittest.ExpectError(t, j.Append(audittest.Decision("refused")), "cannot be written")
	j.Post(&audit.Completion{Subject: audit.Subject{RequestID: "posted"}})
	audittest.ExpectError(t, j.Append(audittest.Decision("refused")), "cannot be written")
	audittest.ExpectError(t, j.Healthy(), "cannot be written")
	if m := audittest.Metrics(t, j); m["journal_writable"] != 0 || m["events_refused_total"] != 2 {
		t.Errorf("got %v", m)
	}

	free()
	audittest.Eventually(t, "the idle journal is healthy", func() bool { return j.Healthy() == nil })
	audittest.Check(t, j.Append(audittest.Decision("later")))
	all := audittest.Events(t, dir)
	audittest.ExpectEvents(t, all, "large", "gap", "posted", "later")
	if all[1].Refused != 2 || !strings.Contains(all[1].Reason, "file too large") {
		t.Errorf("got %+v", all[1])
	}
}

func TestPostedEventsWaitInBoundedMemory(t *testing.T) {
	const posted = 40
	dir := t.TempDir()
	j := audittest.Open(t, dir, nil)
	free := fillDisk(t, j, dir)
	for range posted {
		j.Post(&audit.PolicyChange{Summary: strings.Repeat("x", journal.MaxPostedBytes/10)})
	}
	audittest.ExpectError(t, j.Append(audittest.Decision("refused")), "cannot be written")
	free()
	audittest.Check(t, j.Close())
	if all := audittest.Events(t, dir); len(all) != 2+9 || all[1].Lost != posted-9 {
		t.Errorf("%d events, and %d said to be lost", len(all), all[1].Lost)
	}
}

func TestFilesTakenAway(t *testing.T) {
	dir := t.TempDir()
	j := audittest.Open(t, dir, nil)
	audittest.Check(t, j.Append(audittest.Decision("a")))
	audittest.Check(t, os.Rename(journal.SegmentPath(dir, 1), filepath.Join(dir, "rotated")))
	audittest.ExpectError(t, j.Append(audittest.Decision("refused")), "00000001.jsonl")
	audittest.Check(t, j.Append(audittest.Decision("b")))
	audittest.Check(t, os.Rename(filepath.Join(dir, "rotated"), journal.SegmentPath(dir, 1)))
	audittest.ExpectEvents(t, audittest.Events(t, dir), "a", "gap", "b")

	audittest.Check(t, os.RemoveAll(dir))
	audittest.Check(t, os.Mkdir(dir, 0o700))
	audittest.ExpectError(t, j.Append(audittest.Decision("refused")), "cannot be written")
	audittest.ExpectError(t, j.Append(audittest.Decision("refused")), "lock is gone")
}

func TestFloodOfFailedSignIns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const flood = 100_000
		dir := t.TempDir()
		j := audittest.Open(t, dir, nil)
		failure := &audit.AuthFailure{Reason: strings.Repeat("é", 1<<20)}
		for range flood {
			j.Post(failure)
		}
		time.Sleep(time.Second)
		synctest.Wait()
		all := audittest.Events(t, dir)
		if len(all) != journal.FailureBurst+1 || all[journal.FailureBurst].Omitted != flood-journal.FailureBurst || len(all[0].Reason) > journal.MaxFailureText+len("…") {
			t.Errorf("%d events, of which the last is %.200v", len(all), all[len(all)-1])
		}
	})
}

func TestLimitsAndClose(t *testing.T) {
	dir := t.TempDir()
	j := audittest.Open(t, dir, nil)
	audittest.ExpectError(t, j.Append(&audit.Decision{SQL: strings.Repeat("x", audit.MaxEventBytes)}), "larger than 16 MiB")
	j.Post(&audit.Completion{Subject: audit.Subject{RequestID: "posted"}})
	audittest.Check(t, j.Close())
	audittest.ExpectEvents(t, audittest.Events(t, dir), "posted")
	audittest.ExpectError(t, j.Append(audittest.Decision("late")), "closed")
	audittest.ExpectError(t, j.Healthy(), "closed")
}

func BenchmarkAppend(b *testing.B) {
	const writers = 64
	j := audittest.Open(b, b.TempDir(), nil)
	d := audittest.Decision("r")
	d.SQL, d.RewrittenSQL = strings.Repeat("x", 500), strings.Repeat("y", 1000)
	b.ResetTimer()
	var group sync.WaitGroup
	for w := range writers {
		group.Go(func() {
			for i := w; i < b.N; i += writers {
				if err := j.Append(d); err != nil {
					b.Error(err)
				}
			}
		})
	}
	group.Wait()
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "appends/s")
}
