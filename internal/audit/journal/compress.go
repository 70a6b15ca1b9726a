package journal

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/klauspost/compress/zstd"
)

const (
	// blockBytes weighs compression, which gains from large blocks, against the cost of reading one event.
	blockBytes = 4 << 20
	// partialName is the same each time, so that kills leave no more than one such file.
	partialName   = "compressing.tmp"
	compressAgain = time.Minute
)

// KeepCompressed compresses each segment once it is closed, until ctx ends.
func (j *Journal) KeepCompressed(ctx context.Context) {
	for {
		var retry <-chan time.Time
		if err := j.Compress(ctx); err != nil && ctx.Err() == nil {
			slog.Error("closed segments of the audit journal are not compressed; their events are kept as they are", "error", err)
			retry = time.After(compressAgain)
		}
		select {
		case <-ctx.Done():
			return
		case <-j.rotated:
		case <-retry:
		}
	}
}

// Compress compresses the closed segments that are still plain. The newest come first, since they are searched most.
func (j *Journal) Compress(ctx context.Context) (failures error) {
	open := j.Tip().Segment
	segments, err := listSegments(j.dir)
	if err != nil {
		return err
	}
	for _, segment := range slices.Backward(segments) {
		if segment >= open || !exists(SegmentPath(j.dir, segment)) {
			continue
		}
		if err := j.compress(ctx, segment); ctx.Err() != nil {
			return ctx.Err()
		} else if err != nil && failures == nil {
			failures = fmt.Errorf("%s: %w", SegmentPath(j.dir, segment), err)
		}
	}
	return failures
}

// compress removes the plain file only when the compressed one is on disk, and has been read back.
func (j *Journal) compress(ctx context.Context, segment int) error {
	j.closedSegments.Lock()
	defer j.closedSegments.Unlock()
	plain, compressed := SegmentPath(j.dir, segment), compressedPath(j.dir, segment)
	switch {
	case !exists(plain): // retention was first
		return nil
	case exists(compressed): // the last process was killed just here, or a backup was restored with both
		if err := checkHolds(compressed, plain); err != nil {
			return err
		}
	default:
		partial := filepath.Join(j.dir, partialName)
		defer func() { _ = os.Remove(partial) }() // it is gone if all went well
		if err := writeCompressed(ctx, partial, plain); err != nil {
			return err
		}
		if err := checkHolds(partial, plain); err != nil {
			return err
		}
		if err := os.Rename(partial, compressed); err != nil {
			return err
		}
	}
	if err := syncDir(j.dir); err != nil {
		return err
	}
	return os.Remove(plain)
}

func writeCompressed(ctx context.Context, to, from string) (err error) {
	in, err := os.Open(from)
	if err != nil {
		return err
	}
	defer func() { _ = in.Close() }() // it was only read
	if size, err := sizeInPlace(in); err != nil || size > maxSegmentBytes {
		return cmp.Or(err, fmt.Errorf("it is larger than %d MiB", maxSegmentBytes>>20))
	}
	out, err := os.OpenFile(to, os.O_CREATE|os.O_WRONLY|os.O_TRUNC, fileMode)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, out.Close()) }()
	encoder, err := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedBetterCompression), zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(blockBytes))
	if err != nil {
		return err
	}
	reader, summary := bufio.NewReader(in), newSummarizer()
	var stored, frame []byte
	for lines := make([]byte, 0, blockBytes+64<<10); ctx.Err() == nil; {
		if lines, err = readBlock(reader, lines); err != nil {
			return err
		}
		if len(lines) == 0 {
			_, err = out.Write(summary.finish())
			return errors.Join(err, out.Sync())
		}
		stored = stripHashes(stored[:0], lines)
		frame = encoder.EncodeAll(stored, frame[:0])
		summary.addBlock(lines, extentOf(frame))
		if _, err := out.Write(frame); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// readBlock returns the next blockBytes and the rest of their last line, in buffer.
func readBlock(in *bufio.Reader, buffer []byte) ([]byte, error) {
	n, err := io.ReadFull(in, buffer[:blockBytes])
	var rest []byte
	if err == nil {
		rest, err = in.ReadBytes('\n')
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = nil
	}
	return append(buffer[:n], rest...), err
}

// checkHolds fails unless a compressed file begins with all of a plain one, if that is there.
func checkHolds(compressed, plain string) error {
	in, err := os.Open(plain)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer func() { _ = in.Close() }() // it was only read
	frames, err := os.Open(compressed)
	if err != nil {
		return err
	}
	defer func() { _ = frames.Close() }() // it was only read
	want, holds := bufio.NewReader(in), true
	var next []byte
	Scan{}.readCompressed(frames, Position{}, false, func(l Line, failure error) bool {
		if err = failure; err != nil {
			return false
		}
		next = slices.Grow(next[:0], len(l.Text)+1)[:len(l.Text)+1]
		n, _ := io.ReadFull(want, next) // a failure shows below
		text, whole := bytes.CutSuffix(next[:n], []byte("\n"))
		holds = whole && !l.Torn && bytes.Equal(text, l.Text) || n < len(next) && bytes.HasPrefix(l.Text, next[:n])
		return holds && n == len(next)
	})
	if _, rest := want.Peek(1); err == nil && (!holds || !errors.Is(rest, io.EOF)) {
		return fmt.Errorf("%s has lines that %s lacks; move away the one that is wrong", filepath.Base(plain), filepath.Base(compressed))
	}
	return err
}
