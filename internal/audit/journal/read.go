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
)

// Position is a place between two lines of the journal.
type Position struct {
	Segment int   `json:"segment"`
	Offset  int64 `json:"offset"`
}

// After reports whether p comes later in the journal than q.
func (p Position) After(q Position) bool {
	return p.Segment > q.Segment || p.Segment == q.Segment && p.Offset > q.Offset
}

// Line is a line of a segment, without its line end.
type Line struct {
	Text []byte
	End  Position
	Torn bool // the segment ends before the line does
}

// read yields a segment's lines after a position, or the whole ones that end at
// or before it, last first. A text is valid until the next one.
func (s Scan) read(at Position, backward bool, yield func(Line, error) bool) (more bool) {
	file, compressed, err := openSegment(s.Dir, at.Segment)
	if errors.Is(err, fs.ErrNotExist) { // retention has removed it since it was listed
		return true
	} else if err != nil {
		yield(Line{}, err)
		return false
	}
	defer func() { _ = file.Close() }() // it was only read
	switch {
	case compressed:
		return s.readCompressed(file, at, backward, yield)
	case !s.mayMatch(file):
		return true
	case backward:
		return readPlainBackward(file, at, yield)
	}
	return readPlain(file, at, yield)
}

func readPlain(file *os.File, at Position, yield func(Line, error) bool) (more bool) {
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

func readPlainBackward(file *os.File, at Position, yield func(Line, error) bool) (more bool) {
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		yield(Line{}, err)
		return false
	}
	var unread []byte // from start up to the last line that was yielded
	for start := min(size, at.Offset); start > 0; {
		block := min(start, int64(max(64<<10, len(unread))))
		start -= block
		unread = append(make([]byte, block, int(block)+len(unread)), unread...)
		if _, err := file.ReadAt(unread[:block], start); err != nil {
			yield(Line{}, err)
			return false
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
	Scan{Dir: dir}.read(Position{Segment: segment}, false, keepIntact(&first, &err))
	return first, err
}

// lastRecord returns a segment's last intact record, or the zero one.
func lastRecord(dir string, segment int) (last Record, err error) {
	Scan{Dir: dir}.read(Position{segment, math.MaxInt64}, true, keepIntact(&last, &err))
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
