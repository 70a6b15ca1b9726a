package audit

import (
	"bufio"
	"errors"
	"fmt"
	"io"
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
		yield(line{}, err)
		return false
	}
	defer func() { _ = file.Close() }() // it was only read
	reader := bufio.NewReaderSize(io.NewSectionReader(file, at.Offset, limit-at.Offset), 64<<10)
	for {
		text, err := reader.ReadBytes('\n')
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

// Read yields the records of the journal in dir, oldest first. For a line that
// is damaged or does not follow the one before, it yields an error that gives
// the file and line, and goes on. A gateway may be writing meanwhile: an
// unfinished last line is passed over.
func Read(dir string) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		var (
			previous        link // zero if unknown: at the start, and after a damaged line
			segment, number int
		)
		for l, err := range readLines(dir, position{}, endOfJournal) {
			if err != nil {
				yield(Record{}, err)
				return
			}
			if l.torn {
				continue // if it was an event, the next one will not follow
			}
			if number++; l.end.Segment != segment {
				segment, number = l.end.Segment, 1
			}
			record, err := parseRecord(l.text)
			if err == nil && previous != (link{}) && previous != (link{record.Seq - 1, record.PrevHash}) {
				err = fmt.Errorf("event %d does not follow event %d before it: events were removed, added or changed", record.Seq, previous.Seq)
			}
			if err != nil {
				err = fmt.Errorf("%s:%d: %w", segmentPath(dir, segment), number, err)
			}
			if previous = record.link(); !yield(record, err) {
				return
			}
		}
	}
}

// Chain describes an unbroken run of records. The chain cannot show that
// records are missing from either end: compare these values with a copy.
type Chain struct {
	First, Last uint64 // their seq; both 0 for an empty journal
	Hash        string // of the last
}

// Verify checks every record of the journal in dir, and returns the first fault.
func Verify(dir string) (Chain, error) {
	var chain Chain
	for record, err := range Read(dir) {
		if err != nil {
			return chain, err
		}
		if chain.First == 0 {
			chain.First = record.Seq
		}
		chain.Last, chain.Hash = record.Seq, record.Hash
	}
	return chain, nil
}
