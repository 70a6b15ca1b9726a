package journal

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// A segment is a plain file while it is written, and is compressed once it is
// closed. Positions count the bytes of its lines, so they hold in both forms.
// While it has both files, the compressed one counts: that appears only whole.
const (
	segmentSuffix    = ".jsonl"
	compressedSuffix = ".zst"
)

// SegmentPath returns the name of a segment's plain file.
func SegmentPath(dir string, segment int) string {
	return filepath.Join(dir, fmt.Sprintf("%08d%s", segment, segmentSuffix))
}

func compressedPath(dir string, segment int) string {
	return SegmentPath(dir, segment) + compressedSuffix
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// FileOf returns the name of the file that holds a segment now.
func FileOf(dir string, segment int) string {
	if path := compressedPath(dir, segment); exists(path) {
		return path
	}
	return SegmentPath(dir, segment)
}

// listSegments returns the numbers of the segments in dir, oldest first.
func listSegments(dir string) ([]int, error) {
	folder, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	defer func() { _ = folder.Close() }() // it was only read
	names, err := folder.Readdirnames(0)
	if err != nil {
		return nil, err
	}
	var listed, missed []int
	for _, name := range names {
		digits, isSegment := strings.CutSuffix(strings.TrimSuffix(name, compressedSuffix), segmentSuffix)
		if number, err := strconv.ParseUint(digits, 10, 31); isSegment && err == nil && len(digits) == max(8, len(strconv.Itoa(int(number)))) {
			listed = append(listed, int(number))
		}
	}
	slices.Sort(listed)
	// A listing is not atomic, and may have neither file of a segment that was compressed meanwhile.
	previous := 0
	for _, segment := range listed {
		for before := segment - 1; before > previous && exists(compressedPath(dir, before)); before-- {
			missed = append(missed, before)
		}
		previous = segment
	}
	listed = append(listed, missed...)
	slices.Sort(listed)
	return slices.Compact(listed), nil
}

// openSegment opens one of a segment's files, and says which.
func openSegment(dir string, segment int) (file *os.File, compressed bool, err error) {
	// The third try is for one that was compressed between the first two.
	for _, path := range []string{compressedPath(dir, segment), SegmentPath(dir, segment), compressedPath(dir, segment)} {
		if file, err = os.Open(path); !errors.Is(err, fs.ErrNotExist) {
			return file, strings.HasSuffix(path, compressedSuffix), err
		}
	}
	return nil, false, err
}

func removeSegment(dir string, segment int) error {
	periods.Delete(compressedPath(dir, segment))
	for _, path := range []string{SegmentPath(dir, segment), compressedPath(dir, segment)} {
		if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}
