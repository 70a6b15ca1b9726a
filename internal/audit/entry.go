package audit

import (
	"bytes"
	"encoding/json"
	"time"
)

// By default Loki takes lines of 256 KB, from 7 days old to 10 minutes ahead.
const (
	defaultLineBytes = 250_000
	maxAge           = 6 * 24 * time.Hour
	maxAhead         = 5 * time.Minute
	// shortLineBytes is under any line limit that a Loki is likely to have.
	shortLineBytes = 4096
)

// entry is a record in the form in which it goes to Loki.
type entry struct {
	record Record // its Line may be cut
	end    position
	bytes  int  // of the line in the journal
	late   bool // goes under the time of sending; the line keeps the true time
}

func newEntry(record Record, end position, lineBytes int) entry {
	age := time.Since(record.Timestamp)
	e := entry{record: record, end: end, bytes: len(record.Line), late: age > maxAge || age < -maxAhead}
	return e.cutTo(lineBytes)
}

func (e entry) isCut() bool { return len(e.record.Line) != e.bytes }

// fallbacks returns the forms to try, in order, once Loki has refused e. Its
// limits are not known here, so each form gives up more than the one before.
func (e entry) fallbacks() (forms []entry) {
	if !e.late {
		e.late = true
		forms = append(forms, e)
	}
	if len(e.record.Line) > shortLineBytes {
		forms = append(forms, e.cutTo(shortLineBytes))
	}
	return append(forms, e.cutTo(0))
}

// cutTo shortens the longest texts and lists until the line fits in limit. It
// stays valid JSON, and is marked. If it cannot fit, only the fields that
// find the event in the journal are left.
func (e entry) cutTo(limit int) entry {
	if len(e.record.Line) <= limit {
		return e
	}
	var fields map[string]any
	decoder := json.NewDecoder(bytes.NewReader(e.record.Line))
	decoder.UseNumber()
	if decoder.Decode(&fields) == nil {
		fields["cut"], fields["original_bytes"] = true, e.bytes
		for textBytes := limit; textBytes >= len(e.record.Hash); textBytes = textBytes * 3 / 4 {
			if line, err := marshal(shrink(fields, textBytes)); err == nil && len(line) <= limit {
				e.record.Line = line
				return e
			}
		}
	}
	e.record.Line, _ = marshal(struct { // plain values, which always encode
		Record
		Cut           bool `json:"cut"`
		OriginalBytes int  `json:"original_bytes"`
	}{e.record, true, e.bytes})
	return e
}

// shrink clips, in place, the texts in value to textBytes and its lists to about as much.
func shrink(value any, textBytes int) any {
	const bytesPerItem = 32
	switch value := value.(type) {
	case string:
		return clip(value, textBytes)
	case []any:
		value = value[:min(len(value), textBytes/bytesPerItem)]
		for i, item := range value {
			value[i] = shrink(item, textBytes)
		}
		return value
	case map[string]any:
		for key, item := range value {
			value[key] = shrink(item, textBytes)
		}
	}
	return value
}
