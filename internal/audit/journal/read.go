package journal

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

const segmentSuffix = ".jsonl"

// Position is a place between two lines of the journal.
type Position struct {
	Segment int   `json:"segment"`
	Offset  int64 `json:"offset"`
}

// After reports whether p comes later in the journal than q.
func (p Position) After(q Position) bool {
	return p.Segment > q.Segment || p.Segment == q.Segment && p.Offset > q.Offset
}

// SegmentPath returns the name of a segment's file.
func SegmentPath(dir string, segment int) string {
	return filepath.Join(dir, fmt.Sprintf("%08d%s", segment, segmentSuffix))
}

// listSegments returns the numbers of the segments in dir, oldest first.
func listSegments(dir string) ([]int, error) {
	files, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var segments []int
	for _, file := range files {
		number, err := strconv.Atoi(strings.TrimSuffix(file.Name(), segmentSuffix))
		if err == nil && file.Name() == filepath.Base(SegmentPath(dir, number)) {
			segments = append(segments, number)
		}
	}
	slices.Sort(segments)
	return segments, nil
}

// Line is a line of a segment, without its line end.
type Line struct {
	Text []byte
	End  Position
	Torn bool // the segment ends before the line does
}

// readSegment yields the lines after a position. A text is valid until the next one.
func readSegment(dir string, at Position, yield func(Line, error) bool) (more bool) {
	file, err := os.Open(SegmentPath(dir, at.Segment))
	if err != nil {
		return skipIfRemoved(err, yield)
	}
	defer func() { _ = file.Close() }() // it was only read
	reader := bufio.NewReaderSize(io.NewSectionReader(file, at.Offset, math.MaxInt64-at.Offset), 64<<10)
	for {
		text, err := reader.ReadSlice('\n')
		if errors.Is(err, bufio.ErrBufferFull) {
			start := bytes.Clone(text)
			text, err = reader.ReadBytes('\n')
			text = append(start, text...)
		}
		at.Offset += int64(len(text))
		switch {
		case errors.Is(err, io.EOF):
			return len(text) == 0 || yield(Line{Text: text, End: at, Torn: true}, nil)
		case err != nil:
			yield(Line{}, err)
			return false
		case !yield(Line{Text: text[:len(text)-1], End: at}, nil):
			return false
		}
	}
}

// skipIfRemoved passes over a segment that retention has removed since it was listed.
func skipIfRemoved(err error, yield func(Line, error) bool) bool {
	if errors.Is(err, fs.ErrNotExist) {
		return true
	}
	yield(Line{}, err)
	return false
}

// readSegmentBackward yields the whole lines that end at or before a position,
// last first. A text is valid until the next one.
func readSegmentBackward(dir string, at Position, yield func(Line, error) bool) (more bool) {
	file, err := os.Open(SegmentPath(dir, at.Segment))
	if err != nil {
		return skipIfRemoved(err, yield)
	}
	defer func() { _ = file.Close() }() // it was only read
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return skipIfRemoved(err, yield)
	}
	var unread []byte // from start up to the last line that was yielded
	for start := min(size, at.Offset); start > 0; {
		block := min(start, int64(max(64<<10, len(unread))))
		start -= block
		unread = append(make([]byte, block, int(block)+len(unread)), unread...)
		if _, err := file.ReadAt(unread[:block], start); err != nil {
			return skipIfRemoved(err, yield)
		}
		for len(unread) > 0 {
			from := bytes.LastIndexByte(unread[:len(unread)-1], '\n') + 1
			if from == 0 && start > 0 {
				break
			}
			text, whole := bytes.CutSuffix(unread[from:], []byte("\n"))
			if whole && !yield(Line{Text: text, End: Position{at.Segment, start + int64(len(unread))}}, nil) {
				return false
			}
			unread = unread[:from]
		}
	}
	return true
}

// firstRecord returns a segment's first intact record, or the zero one.
func firstRecord(dir string, segment int) (first Record, err error) {
	readSegment(dir, Position{Segment: segment}, keepIntact(&first, &err))
	return first, err
}

// lastRecord returns a segment's last intact record, or the zero one.
func lastRecord(dir string, segment int) (last Record, err error) {
	readSegmentBackward(dir, Position{segment, math.MaxInt64}, keepIntact(&last, &err))
	return last, err
}

func keepIntact(record *Record, failure *error) func(Line, error) bool {
	return func(l Line, err error) bool {
		if *failure = err; err != nil {
			return false
		}
		*record, err = ParseRecord(bytes.Clone(l.Text))
		return err != nil
	}
}

// Require keeps a mistyped folder from passing for a journal without events.
func Require(dir string) error {
	segments, err := listSegments(dir)
	if len(segments) == 0 {
		return fmt.Errorf("there is no audit journal in %s: %w", dir, cmp.Or(err, errors.New("it has no file such as 00000001.jsonl")))
	}
	return nil
}
