package audit

import (
	"bytes"
	"encoding/json"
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

	"github.com/prometheus/client_golang/prometheus"

	"sluice/internal/config"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("got %v, want an error with %q", err, want)
	}
}

func open(t testing.TB, dir string, loki *config.Loki) *Journal {
	t.Helper()
	j, err := Open(dir, config.Audit{Loki: loki})
	check(t, err)
	t.Cleanup(func() { _ = j.Close() })
	return j
}

func decision(id string) *Decision {
	return &Decision{Subject: Subject{RequestID: id, SubjectID: "carol"}, Allowed: true, SQL: "SELECT 1"}
}

// write appends a decision for each id, in one run of the journal.
func write(t *testing.T, dir string, loki *config.Loki, ids ...string) {
	t.Helper()
	j := open(t, dir, loki)
	for _, id := range ids {
		check(t, j.Append(decision(id)))
	}
	check(t, j.Close())
}

// fields has those of any event that the tests look at.
type fields struct {
	Record
	Subject
	Reason, SQL            string
	Refused, Lost, Omitted int
	Cut                    bool
	OriginalBytes          int `json:"original_bytes"`
	Tables                 []Table
}

func parse(t *testing.T, line []byte) (f fields) {
	t.Helper()
	check(t, json.Unmarshal(line, &f))
	return f
}

// events returns the journal's events, and fails unless its chain is whole.
func events(t *testing.T, dir string) (all []fields) {
	t.Helper()
	for record, err := range Read(dir) {
		check(t, err)
		all = append(all, parse(t, record.Line))
	}
	return all
}

// expectEvents compares events by their request ids, with "gap" for a journal_gap.
func expectEvents(t *testing.T, got []fields, want ...string) {
	t.Helper()
	var ids []string
	for _, e := range got {
		if e.Event == "journal_gap" {
			e.RequestID = "gap"
		}
		ids = append(ids, e.RequestID)
	}
	if !slices.Equal(ids, want) {
		t.Fatalf("got the events %.200v, want %.200v", ids, want)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func metrics(t *testing.T, j *Journal) map[string]float64 {
	t.Helper()
	registry := prometheus.NewPedanticRegistry()
	check(t, registry.Register(j))
	families, err := registry.Gather()
	check(t, err)
	values := map[string]float64{}
	for _, family := range families {
		m := family.GetMetric()[0]
		values[strings.TrimPrefix(family.GetName(), "sluice_audit_")] = m.GetGauge().GetValue() + m.GetCounter().GetValue()
	}
	return values
}

func edit(t *testing.T, path string, change func([]byte) []byte) {
	t.Helper()
	data, err := os.ReadFile(path)
	check(t, err)
	check(t, os.WriteFile(path, change(data), 0o600))
}

func TestLineFormat(t *testing.T) {
	dir := t.TempDir()
	j := open(t, dir, nil)
	d := decision("r1")
	d.SQL = "SELECT 1\n> '\"}'"
	check(t, j.Append(d))
	data, err := os.ReadFile(filepath.Join(dir, "00000001.jsonl"))
	check(t, err)

	varying := regexp.MustCompile(`"(\d{4}-\d\d-\d\dT[\d:]{8}\.\d{6}Z|[0-9a-f-]{36}|[0-9a-f]{64})"`)
	want := `{"version":1,"seq":1,"timestamp":_,"event_id":_,"event":"policy_decision","replica":"` + j.replica + `",` +
		`"request_id":"r1","subject_id":"carol",` +
		`"subject_type":"","issuer":"","source_service":"","client_ip":"","allowed":true,"reason":"","policy":"","policy_revision":"",` +
		`"groups":[],"action":"","resource_type":"","resource_id":"","latency_ms":0,"cached":false,"sql":"SELECT 1\n> '\"}'",` +
		`"prev_hash":"","hash":_}` + "\n"
	if got := varying.ReplaceAllString(string(data), "_"); got != want {
		t.Errorf("got  %swant %s", got, want)
	}
	// The manual tells auditors to check a line this way.
	if got := hashOf(data[:len(data)-1-75]); got != parse(t, data).Hash {
		t.Errorf("the hash is not that of the line less its last 75 bytes")
	}
}

func TestConcurrentAppendsAcrossSegments(t *testing.T) {
	const writers, each = 64, 20
	dir := t.TempDir()
	j := open(t, dir, nil)
	j.writer.segmentBytes = 32 << 10
	var group sync.WaitGroup
	for w := range writers {
		group.Go(func() {
			for i := range each {
				if err := j.Append(decision(fmt.Sprint(w, "-", i))); err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()

	distinct := map[string]bool{}
	for _, e := range events(t, dir) {
		distinct[e.RequestID], distinct[e.EventID] = true, true
	}
	segments, err := listSegments(dir)
	if len(distinct) != 2*writers*each || len(segments) < 3 {
		t.Errorf("%d ids in %d segments, %v", len(distinct), len(segments), err)
	}

	check(t, os.Remove(segmentPath(dir, 1)))
	chain, err := Verify(dir, Evidence{})
	expectError(t, err, "retention did not remove them")
	if chain, err := Verify(dir, Evidence{From: chain.First}); err != nil || chain.First == 1 || chain.Last != writers*each {
		t.Errorf("got %+v, %v", chain, err)
	}
	check(t, os.Remove(segmentPath(dir, 3)))
	_, err = Verify(dir, Evidence{})
	expectError(t, err, "00000004.jsonl:1: event")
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
			l[1], _ = appendLine(nil, parse(t, l[0]).link(), []byte(`"event":"forged, with a fitting hash"`))
			return l
		},
	} {
		dir := t.TempDir()
		write(t, dir, nil, "a", "b", "c")
		edit(t, segmentPath(dir, 1), func(data []byte) []byte { return bytes.Join(change(bytes.SplitAfter(data, []byte("\n"))), nil) })
		_, err := Verify(dir, Evidence{})
		expectError(t, err, want)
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
			write(t, dir, nil, "a", "b")
			var torn []byte
			edit(t, segmentPath(dir, 1), func(data []byte) []byte {
				data = append(data[:len(data)-test.cut], test.add...)
				torn = data[bytes.LastIndexByte(data, '\n')+1:]
				return data
			})
			write(t, dir, nil, "c")
			all := events(t, dir)
			expectEvents(t, all, test.want...)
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
	write(t, dir, nil, "a")
	check(t, os.WriteFile(segmentPath(dir, 2), nil, 0o600))
	write(t, dir, nil, "b")
	expectEvents(t, events(t, dir), "a", "b")
}

func TestRestartLeavesDamagedLinesAndWhatFollowsThem(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, nil, "a", "bad", "c", "bad")
	edit(t, segmentPath(dir, 1), func(data []byte) []byte { return bytes.ReplaceAll(data, []byte(`"bad"`), []byte(`???`)) })
	write(t, dir, nil, "e")

	var intact []fields
	faults := 0
	for record, err := range Read(dir) {
		if err != nil {
			faults++
		} else {
			intact = append(intact, parse(t, record.Line))
		}
	}
	expectEvents(t, intact, "a", "c", "gap", "e")
	if faults != 2 {
		t.Errorf("%d faults, want 2", faults)
	}
}

func TestNewerFormatIsLeftAlone(t *testing.T) {
	dir := t.TempDir()
	check(t, os.WriteFile(segmentPath(dir, 1), []byte(`{"version":2}`+"\n"), 0o600))
	_, err := Open(dir, config.Audit{})
	expectError(t, err, "format that this version of the gateway does not know")
}

// TestKilledProcess runs itself as the process to kill, which prints each id once Append has returned.
func TestKilledProcess(t *testing.T) {
	if dir := os.Getenv("AUDIT_TEST_DIR"); dir != "" {
		j := open(t, dir, nil)
		for i, end := 0, time.Now().Add(time.Minute); time.Now().Before(end); i++ {
			check(t, j.Append(decision(fmt.Sprint(i))))
			fmt.Println(i)
		}
		return
	}
	dir := t.TempDir()
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestKilledProcess$") //nolint:gosec // this test's own binary
	child.Env = append(os.Environ(), "AUDIT_TEST_DIR="+dir)
	output, err := child.StdoutPipe()
	check(t, err)
	check(t, child.Start())
	acknowledged := 0
	for acknowledged < 50 {
		_, err := fmt.Fscanln(output, &acknowledged)
		check(t, err)
	}
	_, err = Open(dir, config.Audit{})
	expectError(t, err, "another process is using it")

	check(t, child.Process.Kill())
	for err = nil; err == nil; {
		_, err = fmt.Fscanln(output, &acknowledged)
	}
	expectError(t, child.Wait(), "killed")
	write(t, dir, nil, "after")
	if got := events(t, dir)[acknowledged].RequestID; got != fmt.Sprint(acknowledged) {
		t.Errorf("event %d is %q", acknowledged, got)
	}
}

// fillDisk makes the kernel cut the journal's next write short, until free is called.
func fillDisk(t *testing.T, j *Journal, dir string) (free func()) {
	t.Helper()
	// The limit is the whole process's, so it must lie above the size of its other files.
	large := decision("large")
	large.SQL = strings.Repeat("x", 4<<20)
	check(t, j.Append(large))
	info, err := os.Stat(segmentPath(dir, 1))
	check(t, err)

	var before syscall.Rlimit
	check(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &before))
	check(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: uint64(info.Size()) + 100, Max: before.Max}))
	free = func() { check(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &before)) }
	t.Cleanup(free)
	return free
}

func TestFullDiskRefusesAndRecovers(t *testing.T) {
	dir := t.TempDir()
	j := open(t, dir, nil)
	free := fillDisk(t, j, dir)
	expectError(t, j.Append(decision("refused")), "cannot be written")
	j.Post(&Completion{Subject: Subject{RequestID: "posted"}})
	expectError(t, j.Append(decision("refused")), "cannot be written")
	expectError(t, j.Healthy(), "cannot be written")
	if m := metrics(t, j); m["journal_writable"] != 0 || m["events_refused_total"] != 2 {
		t.Errorf("got %v", m)
	}

	free()
	eventually(t, "the idle journal is healthy", func() bool { return j.Healthy() == nil })
	check(t, j.Append(decision("later")))
	all := events(t, dir)
	expectEvents(t, all, "large", "gap", "posted", "later")
	if all[1].Refused != 2 || !strings.Contains(all[1].Reason, "file too large") {
		t.Errorf("got %+v", all[1])
	}
}

func TestPostedEventsWaitInBoundedMemory(t *testing.T) {
	const posted = 40
	dir := t.TempDir()
	j := open(t, dir, nil)
	free := fillDisk(t, j, dir)
	for range posted {
		j.Post(&PolicyChange{Summary: strings.Repeat("x", maxPostedBytes/10)})
	}
	expectError(t, j.Append(decision("refused")), "cannot be written")
	free()
	check(t, j.Close())
	if all := events(t, dir); len(all) != 2+9 || all[1].Lost != posted-9 {
		t.Errorf("%d events, and %d said to be lost", len(all), all[1].Lost)
	}
}

func TestFilesTakenAway(t *testing.T) {
	dir := t.TempDir()
	j := open(t, dir, nil)
	check(t, j.Append(decision("a")))
	check(t, os.Rename(segmentPath(dir, 1), filepath.Join(dir, "rotated")))
	expectError(t, j.Append(decision("refused")), "00000001.jsonl")
	check(t, j.Append(decision("b")))
	check(t, os.Rename(filepath.Join(dir, "rotated"), segmentPath(dir, 1)))
	expectEvents(t, events(t, dir), "a", "gap", "b")

	check(t, os.RemoveAll(dir))
	check(t, os.Mkdir(dir, 0o700))
	expectError(t, j.Append(decision("refused")), "cannot be written")
	expectError(t, j.Append(decision("refused")), "lock is gone")
}

func TestFloodOfFailedSignIns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const flood = 100_000
		dir := t.TempDir()
		j := open(t, dir, nil)
		failure := &AuthFailure{Reason: strings.Repeat("é", 1<<20)}
		for range flood {
			j.Post(failure)
		}
		time.Sleep(time.Second)
		synctest.Wait()
		all := events(t, dir)
		if len(all) != failureBurst+1 || all[failureBurst].Omitted != flood-failureBurst || len(all[0].Reason) > maxFailureText+len("…") {
			t.Errorf("%d events, of which the last is %.200v", len(all), all[len(all)-1])
		}
	})
}

func TestLimitsAndClose(t *testing.T) {
	dir := t.TempDir()
	j := open(t, dir, nil)
	expectError(t, j.Append(&Decision{SQL: strings.Repeat("x", MaxEventBytes)}), "larger than 16 MiB")
	j.Post(&Completion{Subject: Subject{RequestID: "posted"}})
	check(t, j.Close())
	expectEvents(t, events(t, dir), "posted")
	expectError(t, j.Append(decision("late")), "closed")
	expectError(t, j.Healthy(), "closed")
}

func BenchmarkAppend(b *testing.B) {
	const writers = 64
	j := open(b, b.TempDir(), nil)
	d := decision("r")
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
