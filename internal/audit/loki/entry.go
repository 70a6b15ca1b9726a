package loki

import (
	"bytes"
	"cmp"
	"encoding/json"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
	"sluice/internal/audit/ship"
)

// By default Loki takes lines of 256 KB, from 7 days old to 10 minutes ahead.
const (
	defaultLineBytes = 250_000
	maxAge           = 6 * 24 * time.Hour
	// MaxAhead is how far in the future an entry's time may be.
	MaxAhead = 5 * time.Minute
	// shortLineBytes is under any line limit that a Loki is likely to have.
	shortLineBytes = 4096
)

// Fit cuts a long line, and marks as late an event whose time Loki would refuse.
func (l *Client) Fit(e ship.Entry) ship.Entry {
	age := time.Since(e.Record.Timestamp)
	e.Late = age > maxAge || age < -MaxAhead
	return cutTo(e, cmp.Or(l.cfg.MaxLineBytes, defaultLineBytes))
}

// Fallbacks gives up more in each form than in the one before, since Loki's limits are not known here.
func (*Client) Fallbacks(e ship.Entry) (forms []ship.Entry) {
	if !e.Late {
		e.Late = true
		forms = append(forms, e)
	}
	if len(e.Record.Line) > shortLineBytes {
		forms = append(forms, cutTo(e, shortLineBytes))
	}
	return append(forms, cutTo(e, 0))
}

// cutTo shortens the longest texts and lists until the line fits in limit. It
// stays valid JSON, and is marked. If it cannot fit, only the fields that
// find the event in the journal are left.
func cutTo(e ship.Entry, limit int) ship.Entry {
	if len(e.Record.Line) <= limit {
		return e
	}
	var fields map[string]any
	decoder := json.NewDecoder(bytes.NewReader(e.Record.Line))
	decoder.UseNumber()
	if decoder.Decode(&fields) == nil {
		fields["cut"], fields["original_bytes"] = true, e.Bytes
		for textBytes := limit; textBytes >= len(e.Record.Hash); textBytes = textBytes * 3 / 4 {
			if line, err := audit.Marshal(shrink(fields, textBytes)); err == nil && len(line) <= limit {
				e.Record.Line = line
				return e
			}
		}
	}
	e.Record.Line, _ = audit.Marshal(struct { // plain values, which always encode
		journal.Record
		Cut           bool `json:"cut"`
		OriginalBytes int  `json:"original_bytes"`
	}{e.Record, true, e.Bytes})
	return e
}

// shrink clips, in place, the texts in value to textBytes and its lists to about as much.
func shrink(value any, textBytes int) any {
	const bytesPerItem = 32
	switch value := value.(type) {
	case string:
		return audit.Clip(value, textBytes)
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
