package journal

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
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
	switch info, err := os.Stat(plain); {
	case errors.Is(err, fs.ErrNotExist): // retention was first
		return nil
	case err != nil:
		return err
	case exists(compressed) && info.ModTime().After(j.opened): // someone is decompressing it, and may remove the other next
		return nil
	case exists(compressed): // the last process was killed just here, or a backup was restored with both
		if err := checkHolds(compressed, plain); err != nil {
			return err
		}
	default:
		partial := filepath.Join(j.dir, partialName)
		defer func() { _ = os.Remove(partial) }() // it is gone if all went well
		if err := writeCompressed(ctx, partial, plain, j.blockBytes); err != nil {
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

func writeCompressed(ctx context.Context, to, from string, size int) (err error) {
	in, err := os.Open(from)
	if err != nil {
		return err
	}
	defer func() { _ = in.Close() }() // it was only read
	if length, err := sizeInPlace(in); err != nil || length > maxSegmentBytes {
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
	var stored, frame []byte
	summary := newSummarizer()
	for lines, err := range blocksOf(in, size) {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		stored = stripHashes(stored[:0], lines)
		frame = encoder.EncodeAll(stored, frame[:0])
		summary.addBlock(lines, extentOf(frame))
		if _, err := out.Write(frame); err != nil {
			return err
		}
	}
	_, err = out.Write(summary.finish())
	return errors.Join(err, out.Sync())
}

// blocksOf yields a plain file's lines in blocks of at least size bytes, but for the last.
// It restores their hashes, since the file may be one that zstd has decompressed.
func blocksOf(plain *os.File, size int) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		lines, r := make([]byte, 0, size+64<<10), restorer{}
		more := readPlain(plain, Position{}, func(l Line, err error) bool {
			if lines = r.append(lines, l); err == nil && len(lines) < size {
				return true
			}
			defer func() { lines = lines[:0] }()
			return yield(lines, err)
		})
		if more && len(lines) > 0 {
			yield(lines, nil)
		}
	}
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
	next, stop := iter.Pull2(blocksOf(in, 1))
	defer stop()
	want, err, pending := next()
	Scan{}.readCompressed(frames, Position{}, false, func(l Line, failure error) bool {
		text, whole := bytes.CutSuffix(want, []byte("\n"))
		holds := whole && !l.Torn && bytes.Equal(l.Text, text) || !whole && bytes.HasPrefix(l.Text, text)
		if err = cmp.Or(err, failure); err != nil || !pending || !holds {
			return false
		}
		want, err, pending = next()
		return true
	})
	if err == nil && pending {
		return fmt.Errorf("%s has lines that %s lacks; move away the one that is wrong", filepath.Base(plain), filepath.Base(compressed))
	}
	return err
}
