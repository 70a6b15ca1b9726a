package audit

import (
	"crypto/rand"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/google/renameio/v2"
)

const replicaFile = "replica"

var notInName = regexp.MustCompile(`[^a-zA-Z0-9._-]`)

// ReplicaOf returns the name of the replica whose journal is in dir, or "".
func ReplicaOf(dir string) string {
	text, _ := os.ReadFile(filepath.Join(dir, replicaFile)) // one that was never opened has none
	name := notInName.ReplaceAllString(string(text), "")
	return name[:min(len(name), 100)]
}

// nameReplica names a journal once, after its first host. The name stays with
// the disk, as the events do, whichever host opens it later.
func nameReplica(dir string) (string, error) {
	if name := ReplicaOf(dir); name != "" {
		return name, nil
	}
	host, _ := os.Hostname() // the rest of the name is enough
	name := host[:min(len(host), 63)] + "-" + strings.ToLower(rand.Text()[:6]) + "\n"
	err := renameio.WriteFile(filepath.Join(dir, replicaFile), []byte(name), fileMode, renameio.WithTempDir(dir))
	return ReplicaOf(dir), err
}

// Status is what a replica tells the others of its journal.
type Status struct {
	Replica string `json:"replica"`
	Head    Head   `json:"head"`
	// Stream selects its events in Loki. It is "" if it ships none.
	Stream string `json:"stream,omitempty"`
	// Unshipped counts the events that Loki lacks, the oldest of which is Delay old.
	Unshipped uint64        `json:"unshipped"`
	Delay     time.Duration `json:"delay_ns"`
	Seen      time.Time     `json:"seen"`
	// Stopped is set if this is its last word, and no event came after.
	Stopped bool `json:"stopped,omitempty"`
}

// silence is how long after it was last seen a replica is taken to have stopped.
const silence = time.Minute

func (s Status) ranSince(t time.Time) bool { return s.Seen.Add(silence).After(t) }

// Status returns the journal's state now.
func (j *Journal) Status() Status {
	j.mu.Lock()
	status := Status{Replica: j.replica, Head: j.head.head(), Seen: time.Now().UTC()}
	j.mu.Unlock()
	if j.shipper != nil {
		p := j.shipper.snapshot()
		status.Stream, status.Unshipped, status.Delay = j.shipper.loki.selector, p.lag(), p.delay()
	}
	return status
}

// Flush waits, for at most patience, until every posted event is on disk and
// Loki has them all.
func (j *Journal) Flush(patience time.Duration) {
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(linger / 10) {
		j.mu.Lock()
		posted := j.postedBytes
		j.mu.Unlock()
		if posted == 0 && j.Status().Unshipped == 0 {
			return
		}
	}
}
