package audit

import (
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"regexp"
	"strconv"
	"strings"
)

// Read yields the records of the journal in dir, oldest first. For a line that
// is damaged or does not follow the one before, it yields an error that gives
// the file and line, and goes on. A gateway may be writing meanwhile: an
// unfinished last line is passed over.
func Read(dir string) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		var (
			previous        link // zero if unknown: at the start, and after a damaged line
			segment, number int
		)
		for l, err := range readLines(dir, position{}, endOfJournal) {
			if err != nil {
				yield(Record{}, err)
				return
			}
			if l.torn {
				continue // if it was an event, the next one will not follow
			}
			if number++; l.end.Segment != segment {
				segment, number = l.end.Segment, 1
			}
			record, err := parseRecord(l.text)
			if err == nil && previous != (link{}) && previous != (link{record.Seq - 1, record.PrevHash}) {
				err = fmt.Errorf("event %d does not follow event %d before it: events were removed, added or changed", record.Seq, previous.Seq)
			}
			if err != nil {
				err = fmt.Errorf("%s:%d: %w", segmentPath(dir, segment), number, err)
			}
			if previous = record.link(); !yield(record, err) {
				return
			}
		}
	}
}

// Head names an event by its seq and hash, as 1042:9f2c…. Kept elsewhere, it
// vouches for the journal up to there. The hash may be cut to 16 digits.
type Head string

var headForm = regexp.MustCompile(`^([1-9][0-9]{0,18}):([0-9a-f]{16,64})$`)

func (l link) head() Head {
	if l.Seq == 0 {
		return ""
	}
	return Head(fmt.Sprintf("%d:%s", l.Seq, l.Hash))
}

// Head returns the head of a journal that ends with r.
func (r Record) Head() Head { return r.link().head() }

func (h Head) link() (link, error) {
	parts := headForm.FindStringSubmatch(string(h))
	if parts == nil {
		return link{}, fmt.Errorf("%.100q is not a chain head: write an event's seq, a colon and its hash", h)
	}
	seq, err := strconv.ParseUint(parts[1], 10, 64)
	return link{seq, parts[2]}, err
}

// Chain describes a journal that was verified.
type Chain struct {
	First, Last uint64 // the seq of its events; both 0 if it has none
	Head        Head
	// Trimmed is set if retention removed the events before First.
	Trimmed bool
	// Expired are the heads that could not be compared, being older than First.
	Expired []Head
}

// Evidence is what is known of a journal from elsewhere.
type Evidence struct {
	Heads []Head
	// From is the seq of its first event, if older ones were moved away by hand.
	From uint64
}

// maxFaults bounds what Verify lists.
const maxFaults = 20

// Verify checks that no event of the journal in dir was changed, added, moved
// or removed. Only a head can show that its end was cut off or written anew.
func Verify(dir string, known Evidence) (chain Chain, err error) {
	if err := requireJournal(dir); err != nil {
		return chain, err
	}
	v := verifier{heads: map[uint64][]link{}}
	for _, head := range known.Heads {
		at, err := head.link()
		if err != nil {
			return chain, err
		}
		v.heads[at.Seq] = append(v.heads[at.Seq], at)
	}
	for record, err := range Read(dir) {
		v.note(err)
		if record.Seq > 0 {
			v.see(record)
		}
	}
	chain = Chain{First: v.first.Seq, Last: v.last.Seq, Head: v.last.head(), Trimmed: v.trimmed}
	for _, head := range known.Heads {
		if at, _ := head.link(); at.Seq > chain.Last {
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
	heads   map[uint64][]link
	first   Record
	last    link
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
		v.compare(link{record.Seq - 1, record.PrevHash})
	}
	v.last = record.link()
	v.compare(v.last)
	if record.Event != KindTrim {
		return
	}
	var removal trim
	v.note(json.Unmarshal(record.Line, &removal))
	// It is recorded first, so a gateway that was killed may have removed less.
	if removal.Through == (link{v.first.Seq - 1, v.first.PrevHash}) || removal.Through.Seq >= v.first.Seq {
		v.trimmed = v.first.Seq > 1
	}
}

func (v *verifier) compare(found link) {
	for _, head := range v.heads[found.Seq] {
		if !strings.HasPrefix(found.Hash, head.Hash) {
			v.note(fmt.Errorf("event %d does not have the hash of the head %s: the journal was written anew at or before it", found.Seq, head.head()))
		}
	}
}
