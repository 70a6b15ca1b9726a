package audit

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"
)

// asideName is the file of the lines that the shipper passed over. Retention
// leaves it alone.
const asideName = "unshipped.log"

func setAside(dir string, text []byte) error {
	file, err := os.OpenFile(filepath.Join(dir, asideName), os.O_CREATE|os.O_WRONLY|os.O_APPEND, fileMode)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(file, "%s\n", text)
	return errors.Join(err, file.Sync(), file.Close(), syncDir(dir))
}

// Trim removes the oldest segments as far as all their events are older than
// keep and, if Loki is configured, shipped. It first records that it does, by
// which Verify tells retention from tampering. Zero keeps everything. Kept
// revisions go with the last event that cites them, unless they are in force.
func (j *Journal) Trim(keep time.Duration, inForce ...string) error {
	j.upkeep.Lock()
	defer j.upkeep.Unlock()
	if keep <= 0 {
		return nil
	}
	expired, through, err := j.expired(time.Now().Add(-keep))
	if err != nil || len(expired) == 0 {
		return err
	}
	if err := j.Append(&trim{
		Subject: Subject{SubjectID: "gateway", SubjectType: "system"}, Through: through,
		Reason: fmt.Sprintf("events are kept for %.4g days", keep.Hours()/24),
	}); err != nil {
		return err
	}
	for _, segment := range expired {
		if err := os.Remove(segmentPath(j.dir, segment)); err != nil {
			return err
		}
	}
	return errors.Join(syncDir(j.dir), j.forgetRevisions(inForce))
}

// expired returns the segments that may go, and the last event in them.
func (j *Journal) expired(cutoff time.Time) (expired []int, through link, err error) {
	segments, err := listSegments(j.dir)
	if err != nil || len(segments) == 0 {
		return nil, through, err
	}
	needed := segments[len(segments)-1]
	if j.shipper != nil {
		// The saved cursor's own segment stays, or a restart would not find its place.
		shipped, err := loadCursor(j.dir)
		if err != nil {
			return nil, through, err
		}
		needed = min(needed, shipped.Segment)
	}
	for i, segment := range segments {
		if segment >= needed {
			break
		}
		last, err := lastRecord(j.dir, segment)
		if err != nil {
			return nil, through, err
		}
		if last.Timestamp.After(cutoff) {
			break
		}
		if last.Seq > 0 {
			expired, through = segments[:i+1], last.link()
		}
	}
	return expired, through, nil
}
