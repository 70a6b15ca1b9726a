package journal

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

func (j *Journal) SetSegmentBytes(n int64) { j.writer.segmentBytes = n }
