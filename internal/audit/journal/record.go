package journal

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"

	"sluice/internal/audit"
)

const (
	// FormatVersion is that of the lines that this gateway writes, and the newest that it reads.
	FormatVersion = 1

	// TimeLayout is the form of a line's timestamp.
	TimeLayout = "2006-01-02T15:04:05.000000Z"
	prevField  = `,"prev_hash":"`
	hashField  = `,"hash":"`
	// sealBytes is the length of the part of a line that its hash does not cover.
	sealBytes = len(hashField) + 2*sha256.Size + len(`"}`)
)

var (
	errDamaged = errors.New("the line does not match its hash")
	errVersion = errors.New("written in a format that this version of the gateway does not know")
)

// Record is one line of the journal.
type Record struct {
	Version   int       `json:"version"`
	Seq       uint64    `json:"seq"`
	Timestamp time.Time `json:"timestamp"`
	EventID   string    `json:"event_id"`
	Event     string    `json:"event"`
	Replica   string    `json:"replica,omitempty"`
	PrevHash  string    `json:"prev_hash"`
	Hash      string    `json:"hash"`
	// Line is the whole event. Unmarshal it into the type that Event names.
	Line []byte `json:"-"`
}

// Link is a place in the chain: a record's number and hash. The zero Link
// comes before the first record.
type Link struct {
	Seq  uint64 `json:"seq"`
	Hash string `json:"hash"`
}

// Link returns the record's place in the chain.
func (r Record) Link() Link { return Link{r.Seq, r.Hash} }

// Allowed returns a decision's outcome. That needs no decoding: no text can hold
// a bare quote, and no field of that name comes earlier.
func (r Record) Allowed() (allowed, isDecision bool) {
	if r.Event != audit.KindDecision {
		return false, false
	}
	_, value, has := bytes.Cut(r.Line, []byte(`"allowed":`))
	return bytes.HasPrefix(value, []byte("true")), has
}

// encode returns the fields of e's line that do not depend on its place in
// the chain. Callers do this work in parallel; the one writer only seals.
func encode(e audit.Event, replica string) ([]byte, error) {
	if d, ok := e.(*audit.Decision); ok && d.Groups == nil {
		listed := *d
		listed.Groups = []string{}
		e = &listed
	}
	out, _ := encodings.Get().(*bytes.Buffer)
	out.Reset()
	object, err := audit.MarshalTo(out, e)
	if out.Cap() <= maxPooledBytes {
		defer encodings.Put(out)
	}
	if err != nil {
		return nil, fmt.Errorf("encode an audit event: %w", err)
	}
	if len(object) > audit.MaxEventBytes {
		return nil, audit.ErrTooLarge
	}
	fields := append(make([]byte, 0, len(object)+192), `"timestamp":"`...)
	fields = time.Now().UTC().AppendFormat(fields, TimeLayout)
	for _, text := range []string{`","event_id":"`, newEventID(), `","event":"`, e.Kind(), `","replica":"`, replica, `",`} {
		fields = append(fields, text...)
	}
	return append(fields, object[1:len(object)-1]...), nil
}

// The events of one process have ids that are random but for a counter at their
// end, since random ones would be a seventh of a compressed segment.
var (
	idPrefix = uuid.New()
	idCount  atomic.Uint64
)

// newEventID returns a UUID of version 8.
func newEventID() string {
	id, count := idPrefix, binary.BigEndian.AppendUint64(nil, idCount.Add(1))
	id[6] = id[6]&0x0f | 0x80
	copy(id[10:], count[2:])
	return id.String()
}

const maxPooledBytes = 64 << 10

var encodings = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// appendLine appends the line that follows previous, and returns its link.
func appendLine(out []byte, previous Link, fields []byte) ([]byte, Link) {
	start := len(out)
	out = strconv.AppendInt(append(out, `{"version":`...), FormatVersion, 10)
	out = strconv.AppendUint(append(out, `,"seq":`...), previous.Seq+1, 10)
	out = append(append(out, ','), fields...)
	out, hash := appendHashes(out, start, previous.Hash)
	return out, Link{previous.Seq + 1, hash}
}

// appendHashes ends the line that begins at start in out, and returns its hash.
func appendHashes(out []byte, start int, previous string) (line []byte, hash string) {
	out = append(append(append(out, prevField...), previous...), '"')
	hash = hashOf(out[start:])
	return append(out, seal(hash)+"\n"...), hash
}

func hashOf(covered []byte) string {
	sum := sha256.Sum256(covered)
	return hex.EncodeToString(sum[:])
}

func seal(hash string) string { return hashField + hash + `"}` }

// Intact reports whether line, without its line end, matches the hash at its end.
func Intact(line []byte) bool {
	covered := len(line) - sealBytes
	return covered > 0 && string(line[covered:]) == seal(hashOf(line[:covered]))
}

// skim reads the fields that every line has from their fixed places, which is
// twenty times faster than decoding it. It fails on any other layout.
func skim(line []byte) (r Record, ok bool) {
	rest := line
	next := func(name string, end byte) string {
		after, found := bytes.CutPrefix(rest, []byte(name))
		length := bytes.IndexByte(after, end)
		if !found || length < 0 {
			return ""
		}
		rest = after[length+1:]
		return string(after[:length])
	}
	seq, err := strconv.ParseUint(next(`{"version":1,"seq":`, ','), 10, 64)
	r = Record{Version: FormatVersion, Seq: seq, Line: line}
	if err != nil || r.Timestamp.UnmarshalText([]byte(next(`"timestamp":"`, '"'))) != nil {
		return Record{}, false
	}
	r.EventID, r.Event, r.Replica = next(`,"event_id":"`, '"'), next(`,"event":"`, '"'), next(`,"replica":"`, '"')
	rest = rest[max(0, len(rest)-sealBytes-len(prevField)-2*sha256.Size-1):]
	rest = rest[max(0, bytes.Index(rest, []byte(prevField))):]
	r.PrevHash, r.Hash = next(prevField, '"'), next(hashField, '"')
	return r, r.Event != "" && r.Hash != ""
}

// ReadRecord decodes a line, and does not check its hash.
func ReadRecord(line []byte) (Record, error) {
	if record, ok := skim(line); ok {
		return record, nil
	}
	record := Record{Line: line}
	err := json.Unmarshal(line, &record)
	return record, err
}

// ParseRecord decodes a line, and refuses one that is damaged or of a newer format.
func ParseRecord(line []byte) (Record, error) {
	record, err := ReadRecord(line)
	switch {
	case record.Version > FormatVersion:
		return Record{}, errVersion
	case err != nil || !Intact(line):
		return Record{}, errDamaged
	}
	return record, nil
}
