package journal

import "os"

const (
	MaxPostedBytes = maxPostedBytes
	FailureBurst   = failureBurst
	MaxFailureText = maxFailureText
)

var (
	HashOf       = hashOf
	AppendLine   = appendLine
	ListSegments = listSegments
)

func (j *Journal) SetBlockBytes(n int)     { j.blockBytes = n }
func (j *Journal) SetSegmentBytes(n int64) { j.writer.segmentBytes = n }

// ForgeSummary gives a compressed file a well-formed summary that lacks a key.
func ForgeSummary(path string, without Key) error {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	summary, err := readSummary(file)
	if err != nil {
		return err
	}
	forged := newSummarizer()
	for _, b := range summary.blocks {
		lines, err := summary.decompress(b, new(blockBuffer))
		if err != nil {
			return err
		}
		forged.addBlock(lines, b.Frame)
	}
	forged.keys[without] = 0
	start := int64(forged.offset)
	_, err = file.WriteAt(forged.finish(), start)
	return err
}
