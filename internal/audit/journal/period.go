package journal

import (
	"math"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// periods remembers, by path, when the events of each compressed segment happened,
// so that a search of the last day need not open the files of all the years before.
var periods sync.Map

type period struct {
	of    fileVersion
	spans block // only its times are set
}

// fileVersion changes with any edit, since no program can set a file's ctime.
type fileVersion struct {
	inode   uint64
	changed unix.Timespec
}

// rememberPeriod returns the way to keep what is read from file after this call.
func rememberPeriod(file *os.File) func(*Summary) {
	var stat unix.Stat_t
	err := unix.Fstat(int(file.Fd()), &stat)
	return func(s *Summary) {
		whole := block{First: math.MaxInt64, Last: math.MinInt64}
		for _, b := range s.blocks {
			whole.First, whole.Last, whole.Unindexed = min(whole.First, b.First), max(whole.Last, b.Last), whole.Unindexed || b.Unindexed
		}
		if err == nil && !whole.Unindexed {
			periods.Store(file.Name(), period{fileVersion{stat.Ino, stat.Ctim}, whole})
		}
	}
}

// knownToBeOutside reports whether a compressed file has been seen to have no event between two times.
func knownToBeOutside(path string, since, until time.Time) bool {
	known, found := periods.Load(path)
	if !found || known.(period).spans.overlaps(since, until) {
		return false
	}
	var stat unix.Stat_t
	return unix.Stat(path, &stat) == nil && known.(period).of == fileVersion{stat.Ino, stat.Ctim}
}
