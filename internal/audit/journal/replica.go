package journal

import (
	"crypto/rand"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/google/renameio/v2"

	"sluice/internal/audit"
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

// Status returns the journal's state now. It knows of no sink.
func (j *Journal) Status() audit.Status {
	return audit.Status{Replica: j.replica, Head: j.Tip().head(), Seen: time.Now().UTC()}
}

// Tip returns the mark of the last event on disk. What lies beyond may yet be rolled back.
func (j *Journal) Tip() Mark {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.tip
}

// Pending reports whether posted events wait for the disk.
func (j *Journal) Pending() bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.postedBytes > 0
}
