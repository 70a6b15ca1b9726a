package audit

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

const segmentSuffix = ".jsonl"

// position is a place between two lines of the journal.
type position struct {
	Segment int   `json:"segment"`
	Offset  int64 `json:"offset"`
}

var endOfJournal = position{Segment: math.MaxInt}

func segmentPath(dir string, segment int) string {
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
		if err == nil && file.Name() == filepath.Base(segmentPath(dir, number)) {
			segments = append(segments, number)
		}
	}
	slices.Sort(segments)
	return segments, nil
}

// line is a line of a segment, without its line end.
type line struct {
	text []byte
	end  position
	torn bool // the segment ends before the line does
}

// readLines yields the lines between two positions. An error ends the sequence.
func readLines(dir string, from, to position) iter.Seq2[line, error] {
	return func(yield func(line, error) bool) {
		scanLines(dir, from, to)(func(l line, err error) bool {
			l.text = bytes.Clone(l.text)
			return yield(l, err)
		})
	}
}

// scanLines is readLines for texts that are valid only until the next one.
func scanLines(dir string, from, to position) iter.Seq2[line, error] {
	return func(yield func(line, error) bool) {
		segments, err := listSegments(dir)
		if err != nil {
			yield(line{}, err)
			return
		}
		for _, segment := range segments {
			if segment < from.Segment || segment > to.Segment {
				continue
			}
			at, limit := position{Segment: segment}, int64(math.MaxInt64)
			if segment == from.Segment {
				at = from
			}
			if segment == to.Segment {
				limit = to.Offset
			}
			if !readSegment(dir, at, limit, yield) {
				return
			}
		}
	}
}

func readSegment(dir string, at position, limit int64, yield func(line, error) bool) (more bool) {
	file, err := os.Open(segmentPath(dir, at.Segment))
	if err != nil {
		return goesOn(err, yield)
	}
	defer func() { _ = file.Close() }() // it was only read
	reader := bufio.NewReaderSize(io.NewSectionReader(file, at.Offset, limit-at.Offset), 64<<10)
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
			return len(text) == 0 || yield(line{text: text, end: at, torn: true}, nil)
		case err != nil:
			yield(line{}, err)
			return false
		case !yield(line{text: text[:len(text)-1], end: at}, nil):
			return false
		}
	}
}

// goesOn passes over a segment that retention has removed since it was listed.
func goesOn(err error, yield func(line, error) bool) bool {
	if errors.Is(err, fs.ErrNotExist) {
		return true
	}
	yield(line{}, err)
	return false
}

// readSegmentBackward yields the whole lines that end at or before a position,
// last first. A text is valid until the next one.
func readSegmentBackward(dir string, at position, yield func(line, error) bool) (more bool) {
	file, err := os.Open(segmentPath(dir, at.Segment))
	if err != nil {
		return goesOn(err, yield)
	}
	defer func() { _ = file.Close() }() // it was only read
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return goesOn(err, yield)
	}
	var unread []byte // from start up to the last line that was yielded
	for start := min(size, at.Offset); start > 0; {
		block := min(start, int64(max(64<<10, len(unread))))
		start -= block
		unread = append(make([]byte, block, int(block)+len(unread)), unread...)
		if _, err := file.ReadAt(unread[:block], start); err != nil {
			return goesOn(err, yield)
		}
		for len(unread) > 0 {
			from := bytes.LastIndexByte(unread[:len(unread)-1], '\n') + 1
			if from == 0 && start > 0 {
				break
			}
			text, whole := bytes.CutSuffix(unread[from:], []byte("\n"))
			if whole && !yield(line{text: text, end: position{at.Segment, start + int64(len(unread))}}, nil) {
				return false
			}
			unread = unread[:from]
		}
	}
	return true
}

// firstRecord returns a segment's first intact record, or the zero one.
func firstRecord(dir string, segment int) (first Record, err error) {
	readSegment(dir, position{Segment: segment}, math.MaxInt64, keepIntact(&first, &err))
	return first, err
}

// lastRecord returns a segment's last intact record, or the zero one.
func lastRecord(dir string, segment int) (last Record, err error) {
	readSegmentBackward(dir, position{segment, math.MaxInt64}, keepIntact(&last, &err))
	return last, err
}

func keepIntact(record *Record, failure *error) func(line, error) bool {
	return func(l line, err error) bool {
		if *failure = err; err != nil {
			return false
		}
		*record, err = parseRecord(bytes.Clone(l.text))
		return err != nil
	}
}
