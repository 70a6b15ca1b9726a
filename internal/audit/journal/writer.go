package journal

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

const (
	segmentBytes = 64 << 20
	// segmentAge lets retention, which removes whole segments, work on a quiet gateway.
	segmentAge = 24 * time.Hour
	lockName   = "lock"
	dirMode    = 0o750
	fileMode   = 0o640
)

// Mark is a record's link and the position after its line.
type Mark struct {
	Position
	Link
}

// writer appends to the newest segment. One goroutine uses it at a time.
//
// Invariant: all before tip is on disk and is never changed. Whatever lies
// after it was never acknowledged, and is cut off before the next write.
type writer struct {
	dir          string
	lock         *os.File
	segmentBytes int64

	file   *os.File // nil if the next write must start a segment
	begun  time.Time
	tip    Mark
	dirty  bool // a failed write may have left bytes after tip
	buffer []byte
}

// lockDir keeps other processes out until the file is closed, or this process dies.
func lockDir(dir string) (*os.File, error) {
	lock, err := os.OpenFile(filepath.Join(dir, lockName), os.O_CREATE|os.O_RDWR, fileMode)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		if errors.Is(err, syscall.EWOULDBLOCK) {
			err = errors.New("another process is using it; each gateway needs its own data_dir")
		}
		return nil, errors.Join(err, lock.Close())
	}
	return lock, nil
}

// commit puts the events on disk, all or none.
func (w *writer) commit(events []pending) error {
	if err := w.prepare(); err != nil {
		return err
	}
	lines, last := w.buffer[:0], w.tip.Link
	for _, e := range events {
		lines, last = appendLine(lines, last, e.fields)
	}
	if cap(lines) <= 1<<20 {
		w.buffer = lines
	}

	_, err := w.file.Write(lines)
	for _, e := range events {
		signal(e.written)
	}
	if err == nil {
		err = w.file.Sync()
	}
	if err != nil {
		w.dirty = true
		return errors.Join(err, w.rollBack())
	}
	w.tip.Offset += int64(len(lines))
	w.tip.Link = last
	return nil
}

// prepare leaves w.file ready to take a write at tip.
func (w *writer) prepare() error {
	if err := w.rollBack(); err != nil {
		return err
	}
	if w.file == nil {
		return w.startSegment()
	}
	// Writes to a file that was deleted or rotated away would succeed, and be lost.
	size, err := sizeInPlace(w.file)
	if err == nil && size != w.tip.Offset {
		err = fmt.Errorf("%s was changed by another program", w.file.Name())
	}
	if err == nil && (size == 0 || size < w.segmentBytes && time.Since(w.begun) < segmentAge) {
		return nil
	}
	if err = errors.Join(err, w.closeSegment()); err != nil {
		return err
	}
	return w.startSegment()
}

func (w *writer) rollBack() error {
	if !w.dirty {
		return nil
	}
	if err := errors.Join(w.file.Truncate(w.tip.Offset), w.file.Sync()); err != nil {
		return err
	}
	w.dirty = false
	return nil
}

func (w *writer) startSegment() error {
	if _, err := sizeInPlace(w.lock); err != nil {
		return fmt.Errorf("the journal's lock is gone, so the gateway must be restarted: %w", err)
	}
	next := Position{Segment: w.tip.Segment + 1}
	file, err := os.OpenFile(SegmentPath(w.dir, next.Segment), os.O_CREATE|os.O_WRONLY|os.O_APPEND, fileMode)
	if err != nil {
		return err
	}
	if err := syncDir(w.dir); err != nil {
		return errors.Join(err, file.Close())
	}
	w.file, w.begun, w.tip.Position = file, time.Now(), next
	return nil
}

func (w *writer) closeSegment() error {
	file := w.file
	if w.file = nil; file == nil {
		return nil
	}
	return file.Close()
}

func (w *writer) close() error {
	return errors.Join(w.closeSegment(), w.lock.Close())
}

// sizeInPlace returns the size of file, or an error if its name no longer leads to it.
func sizeInPlace(file *os.File) (int64, error) {
	open, err := file.Stat()
	if err != nil {
		return 0, err
	}
	named, err := os.Stat(file.Name())
	if err != nil {
		return 0, err
	}
	if !os.SameFile(open, named) {
		return 0, fmt.Errorf("%s was replaced by another program", file.Name())
	}
	return open.Size(), nil
}

func syncDir(dir string) error {
	file, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}
