package journal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"slices"
	"sync"

	"github.com/klauspost/compress/zstd"
)

// A compressed segment is a Zstandard file, of which zstdcat prints the lines as
// stripHashes leaves them. Each frame holds a block of whole lines, so one can be read alone.
// The last frame, which Zstandard's tools skip, holds the summary:
//
//	frame header, extents…, head and blocks, trailer
//
// Numbers are little-endian, in the order of these structs' fields.
const (
	summaryVersion = 1
	skippableMagic = 0x184D2A50
	// maxSegmentBytes bounds what is decompressed at once, and keeps offsets within 32 bits.
	maxSegmentBytes = 1 << 30
)

// extent is a part of the file.
type extent struct{ Offset, Length, CRC uint32 }

type trailer struct {
	Head    extent
	Version uint32
}

type head struct{ Keys, Subjects, Revisions extent }

type block struct {
	Frame       extent
	Size        uint32 // of its lines
	First, Last int64  // the earliest and the latest time of its events, in Unix microseconds
	Allowed     uint32
	Denied      uint32
	Decisions   extent // a series
	// Unindexed is set if it has a line that the summary cannot describe, so every search reads it.
	Unindexed bool
}

var (
	errSummary = errors.New("its summary is missing or damaged")
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	decoder    = sync.OnceValue(func() *zstd.Decoder {
		d, _ := zstd.NewReader(nil, zstd.WithDecoderMaxMemory(maxSegmentBytes)) // fails only on a bad option
		return d
	})
	blockBuffers = sync.Pool{New: func() any { return new(blockBuffer) }}
)

type blockBuffer struct{ stored, lines []byte }

// Summary tells which blocks of a compressed segment can hold what, and counts its decisions.
type Summary struct {
	file *os.File
	size int64
	head
	blocks []block
	keys   []byte // once they have been read
}

func readSummary(file *os.File) (*Summary, error) {
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return nil, err
	}
	s, last := &Summary{file: file, size: size}, trailer{}
	length := int64(binary.Size(last))
	if binary.Read(io.NewSectionReader(file, size-length, length), binary.LittleEndian, &last) != nil || last.Version != summaryVersion {
		return nil, errSummary
	}
	data, err := s.read(last.Head)
	if err != nil {
		return nil, errSummary
	}
	n, err := binary.Decode(data, binary.LittleEndian, &s.head)
	if err != nil {
		return nil, errSummary
	}
	s.blocks = make([]block, (len(data)-n)/binary.Size(block{}))
	_, err = binary.Decode(data[n:], binary.LittleEndian, s.blocks)
	return s, err
}

var errChecksum = errors.New("it does not match its checksum")

func (s *Summary) read(e extent) ([]byte, error) {
	if int64(e.Offset)+int64(e.Length) > s.size {
		return nil, errChecksum
	}
	data := make([]byte, e.Length)
	if _, err := s.file.ReadAt(data, int64(e.Offset)); err != nil {
		return nil, err
	}
	if crc32.Checksum(data, castagnoli) != e.CRC {
		return nil, errChecksum
	}
	return data, nil
}

// decompress returns a block's lines, in buffer. If the block is damaged, the error is errChecksum.
func (s *Summary) decompress(b block, buffer *blockBuffer) ([]byte, error) {
	frame, err := s.read(b.Frame)
	if err != nil {
		return nil, err
	}
	if buffer.stored, err = decoder().DecodeAll(frame, buffer.stored[:0]); err != nil {
		return nil, errChecksum
	}
	buffer.lines = restoreHashes(slices.Grow(buffer.lines[:0], min(int(b.Size), 2*blockBytes)), buffer.stored)
	if len(buffer.lines) != int(b.Size) {
		return nil, errChecksum
	}
	return buffer.lines, nil
}

// readCompressed is Scan.read for a compressed file. What cannot be decompressed
// is yielded as one line that is no event, which readers treat as any damaged line.
func (s Scan) readCompressed(file *os.File, at Position, backward bool, yield func(Line, error) bool) (more bool) {
	remember := rememberPeriod(file)
	summary, err := readSummary(file)
	if err != nil {
		return readWithoutSummary(file, at, backward, yield)
	}
	if !s.Since.IsZero() || !s.Until.IsZero() {
		remember(summary)
	}
	wanted, starts := AllBlocks, make([]int64, len(summary.blocks)+1)
	if s.Select != nil && slices.ContainsFunc(summary.blocks, func(b block) bool { return b.overlaps(s.Since, s.Until) }) {
		wanted = s.Select(summary)
	}
	for i, b := range summary.blocks {
		starts[i+1] = starts[i] + int64(b.Size)
	}
	order := slices.All[[]block]
	if backward {
		order = slices.Backward
	}
	buffer := blockBuffers.Get().(*blockBuffer)
	defer blockBuffers.Put(buffer)
	for i, b := range order(summary.blocks) {
		passed := backward && starts[i] >= at.Offset || !backward && starts[i+1] <= at.Offset
		if passed || !b.Unindexed && (wanted&blockBit(i) == 0 || !b.overlaps(s.Since, s.Until)) {
			continue
		}
		switch lines, err := summary.decompress(b, buffer); {
		case errors.Is(err, errChecksum):
			more = yield(Line{Text: lostLines(file), End: Position{at.Segment, starts[i+1]}}, nil)
		case err != nil:
			yield(Line{}, err)
			return false
		default:
			more = yieldLines(lines, starts[i], at, backward, yield)
		}
		if !more {
			return false
		}
	}
	return true
}

func lostLines(file *os.File) []byte {
	return fmt.Appendf(nil, "a part of %q cannot be decompressed", file.Name())
}

// readWithoutSummary reads a file that was compressed by hand, or whose end is damaged.
func readWithoutSummary(file *os.File, at Position, backward bool, yield func(Line, error) bool) (more bool) {
	frames, err := io.ReadAll(io.NewSectionReader(file, 0, maxSegmentBytes))
	if err != nil {
		yield(Line{}, err)
		return false
	}
	stored, err := decoder().DecodeAll(frames, nil)
	lines := restoreHashes(nil, stored)
	if err != nil {
		lines = append(append(lines[:bytes.LastIndexByte(lines, '\n')+1], lostLines(file)...), '\n')
	}
	return yieldLines(lines, 0, at, backward, yield)
}

// yieldLines is Scan.read for lines that lie at start in their segment.
func yieldLines(lines []byte, start int64, at Position, backward bool, yield func(Line, error) bool) (more bool) {
	cut := min(max(at.Offset-start, 0), int64(len(lines)))
	if backward {
		for rest := lines[:bytes.LastIndexByte(lines[:cut], '\n')+1]; len(rest) > 0; {
			from := bytes.LastIndexByte(rest[:len(rest)-1], '\n') + 1
			if !yield(Line{Text: rest[from : len(rest)-1], End: Position{at.Segment, start + int64(len(rest))}}, nil) {
				return false
			}
			rest = rest[:from]
		}
		return true
	}
	at.Offset = start + cut
	for line := range bytes.Lines(lines[cut:]) {
		text, whole := bytes.CutSuffix(line, []byte("\n"))
		if at.Offset += int64(len(line)); !yield(Line{Text: text, End: at, Torn: !whole}, nil) {
			return false
		}
	}
	return true
}
