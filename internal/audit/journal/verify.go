package journal

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"os"
	"regexp"
	"strconv"
	"strings"

	"sluice/internal/audit"
)

// Read yields the records of the journal in dir, oldest first. For a line that
// is damaged or does not follow the one before, it yields an error that gives
// the file and line, and goes on. A gateway may be writing meanwhile: an
// unfinished last line is passed over.
func Read(dir string) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		var (
			previous        Link // zero if unknown: at the start, and after a damaged line
			segment, number int
		)
		for l, err := range (Scan{Dir: dir}).Lines(Position{}, false) {
			if err != nil {
				yield(Record{}, err)
				return
			}
			if l.Torn {
				continue // if it was an event, the next one will not follow
			}
			if number++; l.End.Segment != segment {
				segment, number = l.End.Segment, 1
			}
			record, err := ParseRecord(bytes.Clone(l.Text))
			if err == nil && previous != (Link{}) && previous != (Link{record.Seq - 1, record.PrevHash}) {
				err = fmt.Errorf("event %d does not follow event %d before it: events were removed, added or changed", record.Seq, previous.Seq)
			}
			if err != nil {
				err = fmt.Errorf("%s:%d: %w", FileOf(dir, segment), number, err)
			}
			if previous = record.Link(); !yield(record, err) {
				return
			}
		}
	}
}

var headForm = regexp.MustCompile(`^([1-9][0-9]{0,18}):([0-9a-f]{16,64})$`)

func (l Link) head() audit.Head {
	if l.Seq == 0 {
		return ""
	}
	return audit.Head(fmt.Sprintf("%d:%s", l.Seq, l.Hash))
}

// Head returns the head of a journal that ends with r.
func (r Record) Head() audit.Head { return r.Link().head() }

func parseHead(h audit.Head) (Link, error) {
	parts := headForm.FindStringSubmatch(string(h))
	if parts == nil {
		return Link{}, fmt.Errorf("%.100q is not a chain head: write an event's seq, a colon and its hash", h)
	}
	seq, err := strconv.ParseUint(parts[1], 10, 64)
	return Link{seq, parts[2]}, err
}

// Chain describes a journal that was verified.
type Chain struct {
	First, Last uint64 // the seq of its events; both 0 if it has none
	Head        audit.Head
	// Trimmed is set if retention removed the events before First.
	Trimmed bool
	// Expired are the heads that could not be compared, being older than First.
	Expired []audit.Head
}

// Evidence is what is known of a journal from elsewhere.
type Evidence struct {
	Heads []audit.Head
	// From is the seq of its first event, if older ones were moved away by hand.
	From uint64
}

// maxFaults bounds what Verify lists.
const maxFaults = 20

// Verify checks that no event of the journal in dir was changed, added, moved
// or removed, and that no summary hides one. Only a head can show that its end was cut off or written anew.
func Verify(dir string, known Evidence) (chain Chain, err error) {
	if err := Require(dir); err != nil {
		return chain, err
	}
	v := verifier{heads: map[uint64][]Link{}}
	for _, head := range known.Heads {
		at, err := parseHead(head)
		if err != nil {
			return chain, err
		}
		v.heads[at.Seq] = append(v.heads[at.Seq], at)
	}
	summaries := make(chan []error)
	go func() { summaries <- verifySummaries(dir) }()
	for record, err := range Read(dir) {
		v.note(err)
		if record.Seq > 0 {
			v.see(record)
		}
	}
	for _, err := range <-summaries {
		v.note(err)
	}
	chain = Chain{First: v.first.Seq, Last: v.last.Seq, Head: v.last.head(), Trimmed: v.trimmed}
	for _, head := range known.Heads {
		if at, _ := parseHead(head); at.Seq > chain.Last {
			v.note(fmt.Errorf("the journal ends at event %d, but the head %s is later: its end was cut off", chain.Last, head))
		} else if at.Seq+1 < chain.First {
			chain.Expired = append(chain.Expired, head)
		}
	}
	if chain.First > 1 && !chain.Trimmed && chain.First != known.From {
		v.note(fmt.Errorf("the events before %d are missing, and retention did not remove them", chain.First))
	}
	if more := v.count - maxFaults; more > 0 {
		v.faults = append(v.faults, fmt.Errorf("and %d more", more))
	}
	return chain, errors.Join(v.faults...)
}

type verifier struct {
	heads   map[uint64][]Link
	first   Record
	last    Link
	trimmed bool
	faults  []error
	count   int
}

func (v *verifier) note(err error) {
	if err == nil {
		return
	}
	if v.count++; v.count <= maxFaults {
		v.faults = append(v.faults, err)
	}
}

func (v *verifier) see(record Record) {
	if v.first.Seq == 0 {
		v.first = record
		v.compare(Link{record.Seq - 1, record.PrevHash})
	}
	v.last = record.Link()
	v.compare(v.last)
	if record.Event != audit.KindTrim {
		return
	}
	var removal trim
	v.note(json.Unmarshal(record.Line, &removal))
	// It is recorded first, so a gateway that was killed may have removed less.
	if removal.Through == (Link{v.first.Seq - 1, v.first.PrevHash}) || removal.Through.Seq >= v.first.Seq {
		v.trimmed = v.first.Seq > 1
	}
}

func (v *verifier) compare(found Link) {
	for _, head := range v.heads[found.Seq] {
		if !strings.HasPrefix(found.Hash, head.Hash) {
			v.note(fmt.Errorf("event %d does not have the hash of the head %s: the journal was rewritten at or before it", found.Seq, head.head()))
		}
	}
}

func verifySummaries(dir string) (faults []error) {
	segments, _ := listSegments(dir) // Read reports a failure
	for _, segment := range segments {
		path := compressedPath(dir, segment)
		err := verifySummary(path)
		if err == nil {
			err = checkHolds(path, SegmentPath(dir, segment))
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			faults = append(faults, fmt.Errorf("%s: %w", path, err))
		}
	}
	return faults
}

// verifySummary builds a summary again from the lines, which the chain covers. It
// has the frames' places too, so the file can hold nothing that a search does not read.
func verifySummary(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }() // it was only read
	summary, err := readSummary(file)
	if err != nil {
		return err
	}
	again, buffer := newSummarizer(), new(blockBuffer)
	for i, b := range summary.blocks {
		lines, err := summary.decompress(b, buffer)
		if err != nil {
			return fmt.Errorf("frame %d: %w", i+1, err)
		}
		again.addBlock(lines, b.Frame)
	}
	start := int64(again.offset)
	want := again.finish()
	found := make([]byte, len(want))
	if _, err := file.ReadAt(found, start); err != nil || !bytes.Equal(found, want) || start+int64(len(want)) != summary.size {
		return errors.New("its summary does not match its events, so a search may miss some")
	}
	return nil
}
