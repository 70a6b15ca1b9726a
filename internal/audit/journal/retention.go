package journal

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"sluice/internal/audit"
	"sluice/internal/packed"
)

// trim is the journal's account of removing its oldest events.
type trim struct {
	audit.Subject
	Reason  string `json:"reason"`
	Through Link   `json:"through"` // the last event that is removed
}

func (*trim) Kind() string { return audit.KindTrim }

// Trim removes the oldest segments as far as all their events are older than
// keep and behind every cursor. It first records that it does, by
// which Verify tells retention from tampering. Zero keeps everything. Kept
// revisions go with the last event that cites them, unless they are in force.
func (j *Journal) Trim(keep time.Duration, inForce ...string) error {
	if keep <= 0 {
		return nil
	}
	j.closedSegments.Lock()
	defer j.closedSegments.Unlock()
	j.upkeep.Lock()
	defer j.upkeep.Unlock()
	expired, through, err := j.expired(time.Now().Add(-keep))
	if err != nil || len(expired) == 0 {
		return err
	}
	if err := j.Append(&trim{
		Subject: audit.Subject{SubjectID: "gateway", SubjectType: "system"}, Through: through,
		Reason: fmt.Sprintf("events are kept for %.4g days", keep.Hours()/24),
	}); err != nil {
		return err
	}
	for _, segment := range expired {
		if err := removeSegment(j.dir, segment); err != nil {
			return err
		}
	}
	return errors.Join(syncDir(j.dir), j.forgetRevisions(inForce))
}

// expired returns the segments that may go, and the last event in them.
func (j *Journal) expired(cutoff time.Time) (expired []int, through Link, err error) {
	segments, err := listSegments(j.dir)
	if err != nil || len(segments) == 0 {
		return nil, through, err
	}
	needed := segments[len(segments)-1]
	j.mu.Lock()
	cursors := j.cursors
	j.mu.Unlock()
	for _, c := range cursors {
		// The saved cursor's own segment stays, or a restart would not find its place.
		shipped, err := c.Load()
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
			expired, through = segments[:i+1], last.Link()
		}
	}
	return expired, through, nil
}

// citedRevisions returns those that the journal's events name. Of a compressed segment it reads only the summary.
func citedRevisions(dir string) (map[string]bool, error) {
	cited := map[string]bool{}
	scan := Scan{Dir: dir, Select: func(s *Summary) Blocks {
		data, err := s.read(s.Revisions)
		revisions, ok := packed.Texts(data)
		if err != nil || !ok {
			return AllBlocks
		}
		for _, revision := range revisions {
			cited[revision] = true
		}
		return 0
	}}
	for l, err := range scan.Lines(Position{}, false) {
		if err != nil {
			return nil, err
		}
		for _, field := range [...]string{`"policy_revision":"`, `"shadow_revision":"`} {
			_, rest, _ := bytes.Cut(l.Text, []byte(field))
			if revision, _, _ := bytes.Cut(rest, []byte(`"`)); !cited[string(revision)] {
				cited[string(revision)] = true
			}
		}
	}
	return cited, nil
}
