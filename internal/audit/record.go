package audit

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/google/uuid"
)

const (
	formatVersion = 1
	// MaxEventBytes is the size of the largest event that the journal takes.
	MaxEventBytes = 16 << 20

	timeLayout = "2006-01-02T15:04:05.000000Z"
	hashField  = `,"hash":"`
	// sealBytes is the length of the part of a line that its hash does not cover.
	sealBytes = len(hashField) + 2*sha256.Size + len(`"}`)
)

// ErrTooLarge is a fault of one event, and none of the journal.
var ErrTooLarge = fmt.Errorf("the audit event is larger than %d MiB", MaxEventBytes>>20)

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

// link is a place in the chain: a record's number and hash. The zero link
// comes before the first record.
type link struct {
	Seq  uint64 `json:"seq"`
	Hash string `json:"hash"`
}

func (r Record) link() link { return link{r.Seq, r.Hash} }

// encode returns the fields of e's line that do not depend on its place in
// the chain. Callers do this work in parallel; the one writer only seals.
func encode(e Event, replica string) ([]byte, error) {
	if d, ok := e.(*Decision); ok && d.Groups == nil {
		listed := *d
		listed.Groups = []string{}
		e = &listed
	}
	out, _ := encodings.Get().(*bytes.Buffer)
	out.Reset()
	object, err := marshalTo(out, e)
	if out.Cap() <= maxPooledBytes {
		defer encodings.Put(out)
	}
	if err != nil {
		return nil, fmt.Errorf("encode an audit event: %w", err)
	}
	if len(object) > MaxEventBytes {
		return nil, ErrTooLarge
	}
	fields := append(make([]byte, 0, len(object)+192), `"timestamp":"`...)
	fields = time.Now().UTC().AppendFormat(fields, timeLayout)
	for _, text := range []string{`","event_id":"`, uuid.NewString(), `","event":"`, e.kind(), `","replica":"`, replica, `",`} {
		fields = append(fields, text...)
	}
	return append(fields, object[1:len(object)-1]...), nil
}

const maxPooledBytes = 64 << 10

var encodings = sync.Pool{New: func() any { return new(bytes.Buffer) }}

func marshal(value any) ([]byte, error) { return marshalTo(new(bytes.Buffer), value) }

// marshalTo leaves < and > as they are, so that SQL can be searched for as typed.
func marshalTo(out *bytes.Buffer, value any) ([]byte, error) {
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return printableJSON(bytes.TrimSuffix(out.Bytes(), []byte("\n"))), err
}

// appendLine appends the line that follows previous, and returns its link.
func appendLine(out []byte, previous link, fields []byte) ([]byte, link) {
	start := len(out)
	out = strconv.AppendInt(append(out, `{"version":`...), formatVersion, 10)
	out = strconv.AppendUint(append(out, `,"seq":`...), previous.Seq+1, 10)
	out = append(append(out, ','), fields...)
	out = append(append(append(out, `,"prev_hash":"`...), previous.Hash...), '"')
	hash := hashOf(out[start:])
	return append(out, seal(hash)+"\n"...), link{previous.Seq + 1, hash}
}

func hashOf(covered []byte) string {
	sum := sha256.Sum256(covered)
	return hex.EncodeToString(sum[:])
}

func seal(hash string) string { return hashField + hash + `"}` }

// intact reports whether line, without its line end, matches the hash at its end.
func intact(line []byte) bool {
	covered := len(line) - sealBytes
	return covered > 0 && string(line[covered:]) == seal(hashOf(line[:covered]))
}

// skim reads the fields that every line has from their fixed places, which is
// twenty times faster than decoding it. It fails on any other layout.
func skim(line []byte) (r Record, ok bool) {
	const prevField = `,"prev_hash":"`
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
	r = Record{Version: formatVersion, Seq: seq, Line: line}
	if err != nil || r.Timestamp.UnmarshalText([]byte(next(`"timestamp":"`, '"'))) != nil {
		return Record{}, false
	}
	r.EventID, r.Event, r.Replica = next(`,"event_id":"`, '"'), next(`,"event":"`, '"'), next(`,"replica":"`, '"')
	rest = rest[max(0, len(rest)-sealBytes-len(prevField)-2*sha256.Size-1):]
	rest = rest[max(0, bytes.Index(rest, []byte(prevField))):]
	r.PrevHash, r.Hash = next(prevField, '"'), next(hashField, '"')
	return r, r.Event != "" && r.Hash != ""
}

// readRecord does not check the hash.
func readRecord(line []byte) (Record, error) {
	if record, ok := skim(line); ok {
		return record, nil
	}
	record := Record{Line: line}
	err := json.Unmarshal(line, &record)
	return record, err
}

func parseRecord(line []byte) (Record, error) {
	record, err := readRecord(line)
	switch {
	case record.Version > formatVersion:
		return Record{}, errVersion
	case err != nil || !intact(line):
		return Record{}, errDamaged
	}
	return record, nil
}
