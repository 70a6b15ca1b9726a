package journal

import (
	"iter"
	"math"
	"os"
	"slices"
	"time"
)

// Scan is a way through the journal in Dir, to which a gateway may be writing.
type Scan struct {
	Dir string
	// Since and Until let it skip the segments of other times. Either may be zero.
	Since, Until time.Time
	// Select, if set, lets it skip all but some blocks of each compressed segment.
	Select func(*Summary) Blocks
}

// Lines yields the lines after a position, or the whole ones before it, last
// first. The zero position is the first end. A text is valid until the next,
// and an error ends the sequence.
func (s Scan) Lines(from Position, backward bool) iter.Seq2[Line, error] {
	return func(yield func(Line, error) bool) {
		segments, err := listSegments(s.Dir)
		if err != nil {
			yield(Line{}, err)
			return
		}
		if backward {
			slices.Reverse(segments)
		}
		for _, segment := range segments {
			at := Position{Segment: segment}
			switch {
			case segment == from.Segment:
				at.Offset = max(from.Offset, 0)
			case from.Segment > 0 && (segment > from.Segment) == backward:
				continue
			case backward:
				at.Offset = math.MaxInt64
			}
			if !knownToBeOutside(compressedPath(s.Dir, segment), s.Since, s.Until) && !s.read(at, backward, yield) {
				return
			}
		}
	}
}

// mayMatch reports whether a plain segment was written in the time that is searched.
func (s Scan) mayMatch(file *os.File) bool {
	const clockSlack = time.Hour
	if info, err := file.Stat(); err == nil && info.ModTime().Add(clockSlack).Before(s.Since) {
		return false
	}
	if s.Until.IsZero() {
		return true
	}
	var first Record
	readPlain(file, Position{}, keepIntact(&first, new(error))) // reading it will report a failure
	return !first.Timestamp.After(s.Until.Add(clockSlack))
}

// End returns the position after the newest whole line.
func (s Scan) End() (end Position, err error) {
	segments, err := listSegments(s.Dir)
	if len(segments) == 0 {
		return end, err
	}
	end.Segment = segments[len(segments)-1]
	Scan{Dir: s.Dir}.read(Position{end.Segment, math.MaxInt64}, true, func(l Line, failure error) bool {
		end.Offset, err = l.End.Offset, failure
		return false
	})
	return end, err
}

// Oldest returns the first intact record of the oldest segment, or the zero one.
func Oldest(dir string) (Record, error) {
	segments, err := listSegments(dir)
	if len(segments) == 0 {
		return Record{}, err
	}
	return firstRecord(dir, segments[0])
}

// Hash returns what stands in the place of the line's hash, or "".
func (l Line) Hash() string {
	if len(l.Text) <= sealBytes {
		return ""
	}
	return string(l.Text[len(l.Text)-sealBytes+len(hashField) : len(l.Text)-len(`"}`)])
}
