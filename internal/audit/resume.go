package audit

import (
	"errors"
	"fmt"
	"math"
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
	if w.file, err = os.OpenFile(segmentPath(w.dir, newest), os.O_WRONLY|os.O_APPEND, fileMode); err != nil {
		return nil, err
	}
	switch {
	case end.unfinished == nil:
	case intact(end.unfinished.text):
		_, err = w.file.WriteString("\n")
	default:
		findings = append(findings, w.saveTorn(*end.unfinished))
		err = w.file.Truncate(end.unfinished.end.Offset - int64(len(end.unfinished.text)))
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
	w.tip = mark{position{newest, size}, end.last}
	return findings, err
}

// ending is the state in which the journal was left.
type ending struct {
	last       link  // of the last intact record
	damaged    int   // whole lines after it
	unfinished *line // a last line with no line end
}

// findEnd reads back from the newest segment until it meets an intact record.
func findEnd(dir string, segments []int) (end ending, err error) {
	for i, segment := range slices.Backward(segments) {
		var last []byte
		damaged := 0
		for l, err := range readLines(dir, position{Segment: segment}, position{segment, math.MaxInt64}) {
			if err != nil {
				return end, err
			}
			if l.torn && i == len(segments)-1 {
				end.unfinished = &l
			}
			if intact(l.text) {
				last, damaged = l.text, 0
			} else if _, err := parseRecord(l.text); errors.Is(err, errVersion) {
				return end, fmt.Errorf("%s: %w", segmentPath(dir, segment), err)
			} else if !l.torn {
				damaged++
			}
		}
		if end.damaged += damaged; last == nil {
			continue
		}
		record, err := parseRecord(last)
		if err != nil {
			return end, fmt.Errorf("%s: %w", segmentPath(dir, segment), err)
		}
		end.last = record.link()
		break
	}
	return end, nil
}

// saveTorn keeps a copy of a half-written line, and says where. No query ran
// on the strength of such a line, so a full disk is no reason to stop here.
func (w *writer) saveTorn(torn line) (finding string) {
	finding = fmt.Sprintf("a half-written last line of %d bytes was removed", len(torn.text))
	kept, err := os.CreateTemp(w.dir, filepath.Base(w.file.Name())+".torn-")
	if err == nil {
		_, err = kept.Write(torn.text)
		err = errors.Join(err, kept.Close())
	}
	if err != nil {
		return fmt.Sprintf("%s, and could not be kept: %v", finding, err)
	}
	return finding + ", and kept as " + filepath.Base(kept.Name())
}
