package journal

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// openWriter locks the journal in dir and finds where it left off. It returns
// a sentence for each thing that it found amiss there.
func openWriter(dir string) (w *writer, findings []string, err error) {
	if err := os.MkdirAll(dir, dirMode); err != nil {
		return nil, nil, err
	}
	w = &writer{dir: dir, segmentBytes: segmentBytes}
	if w.lock, err = lockDir(dir); err != nil {
		return nil, nil, err
	}
	if findings, err = w.resume(); err != nil {
		return nil, nil, errors.Join(err, w.close())
	}
	return w, findings, nil
}

func (w *writer) resume() (findings []string, err error) {
	segments, err := listSegments(w.dir)
	if err != nil {
		return nil, err
	}
	if len(segments) == 0 {
		return nil, errors.Join(syncDir(filepath.Dir(w.dir)), w.startSegment())
	}
	end, err := findEnd(w.dir, segments)
	if err != nil {
		return nil, err
	}
	if end.damaged > 0 {
		findings = append(findings, fmt.Sprintf("damaged lines after event %d were left in place: %d", end.last.Seq, end.damaged))
	}

	newest := segments[len(segments)-1]
	if exists(compressedPath(w.dir, newest)) { // a copy that lacks the segment that was open
		w.tip = Mark{Position{Segment: newest}, end.last}
		return findings, w.startSegment()
	}
	if w.file, err = os.OpenFile(SegmentPath(w.dir, newest), os.O_WRONLY|os.O_APPEND, fileMode); err != nil {
		return nil, err
	}
	switch {
	case end.unfinished == nil:
	case Intact(end.unfinished.Text):
		_, err = w.file.WriteString("\n")
	default:
		findings = append(findings, w.saveTorn(*end.unfinished))
		err = w.file.Truncate(end.unfinished.End.Offset - int64(len(end.unfinished.Text)))
	}
	// The last process may have died between a write and its sync.
	if err = errors.Join(err, w.file.Sync()); err != nil {
		return nil, err
	}
	w.begun = time.Now()
	if first, err := firstRecord(w.dir, newest); err == nil && first.Seq > 0 {
		w.begun = first.Timestamp
	}
	size, err := sizeInPlace(w.file)
	w.tip = Mark{Position{newest, size}, end.last}
	return findings, err
}

// ending is the state in which the journal was left.
type ending struct {
	last       Link  // of the last intact record
	damaged    int   // whole lines after it
	unfinished *Line // a last line with no line end
}

// findEnd reads back from the newest segment until it meets an intact record.
func findEnd(dir string, segments []int) (end ending, err error) {
	for i, segment := range slices.Backward(segments) {
		var last []byte
		damaged := 0
		for l, err := range (Scan{Dir: dir}).Lines(Position{Segment: segment}, false) {
			if err != nil {
				return end, err
			}
			if l.End.Segment != segment {
				break
			}
			l.Text = bytes.Clone(l.Text)
			if l.Torn && i == len(segments)-1 {
				end.unfinished = &l
			}
			if Intact(l.Text) {
				last, damaged = l.Text, 0
			} else if _, err := ParseRecord(l.Text); errors.Is(err, errVersion) {
				return end, fmt.Errorf("%s: %w", FileOf(dir, segment), err)
			} else if !l.Torn {
				damaged++
			}
		}
		if end.damaged += damaged; last == nil {
			continue
		}
		record, err := ParseRecord(last)
		if err != nil {
			return end, fmt.Errorf("%s: %w", FileOf(dir, segment), err)
		}
		end.last = record.Link()
		break
	}
	return end, nil
}

// saveTorn keeps a copy of a half-written line, and says where. No query ran
// on the strength of such a line, so a full disk is no reason to stop here.
func (w *writer) saveTorn(torn Line) (finding string) {
	finding = fmt.Sprintf("a half-written last line of %d bytes was removed", len(torn.Text))
	kept, err := os.CreateTemp(w.dir, filepath.Base(w.file.Name())+".torn-")
	if err == nil {
		_, err = kept.Write(torn.Text)
		err = errors.Join(err, kept.Close())
	}
	if err != nil {
		return fmt.Sprintf("%s, and could not be kept: %v", finding, err)
	}
	return finding + ", and kept as " + filepath.Base(kept.Name())
}
