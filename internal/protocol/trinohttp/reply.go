package trinohttp

import (
	"encoding/json"
	"strconv"
	"strings"

	"sluice/internal/execute"
	"sluice/internal/failure"
	"sluice/internal/upstream"
)

// A page is written in Trino's order of fields: its id and links, columns, data, and
// the rest. What every page has is appended as text, at a fraction of an encoder's cost.

// unusedStats are there for the clients that expect them.
const unusedStats = `,"scheduled":false,"nodes":0,"totalSplits":0,"queuedSplits":0,"runningSplits":0,"completedSplits":0,` +
	`"cpuTimeMillis":0,"wallTimeMillis":0,"physicalInputBytes":0,"physicalWrittenBytes":0,"peakMemoryBytes":0,"spilledBytes":0}`

type queryError struct {
	Message     string      `json:"message"`
	Code        int         `json:"errorCode"`
	Name        string      `json:"errorName"`
	Type        string      `json:"errorType"`
	Location    *location   `json:"errorLocation,omitempty"`
	FailureInfo failureInfo `json:"failureInfo"`
}

// failureInfo repeats the error in the form from which Java clients make an exception.
type failureInfo struct {
	Type       string      `json:"type"`
	Message    string      `json:"message"`
	Suppressed [0]struct{} `json:"suppressed"`
	Stack      [0]string   `json:"stack"`
	Location   *location   `json:"errorLocation,omitempty"`
}

type location struct {
	Line   int `json:"lineNumber"`
	Column int `json:"columnNumber"`
}

func newQueryError(e *failure.Error) *queryError {
	var at *location
	if e.Line > 0 && e.Column > 0 {
		at = &location{e.Line, e.Column}
	}
	return &queryError{
		Message: e.Error(), Code: e.Code.Number, Name: e.Code.Name, Type: e.Code.Type, Location: at,
		FailureInfo: failureInfo{Type: "io.trino.spi.TrinoException", Message: e.Error(), Location: at},
	}
}

// appendTail appends what follows a page's rows.
func appendTail(b []byte, page *execute.Page) []byte {
	if b = append(b, `,"stats":`...); page.RawStats != nil {
		b = append(b, page.RawStats...)
	} else {
		b = appendStats(b, page.Stats)
	}
	if page.Error != nil {
		b = appendJSON(append(b, `,"error":`...), newQueryError(page.Error))
	}
	if b = append(b, `,"warnings":`...); len(page.Warnings) > 0 {
		b = appendJSON(b, page.Warnings)
	} else {
		b = append(b, "[]"...)
	}
	if page.UpdateType != nil {
		b = append(append(b, `,"updateType":`...), page.UpdateType...)
	}
	if page.UpdateCount != nil {
		b = append(append(b, `,"updateCount":`...), page.UpdateCount...)
	}
	return append(b, '}')
}

// appendStats appends what stands in for Trino's stats.
func appendStats(b []byte, s upstream.Stats) []byte {
	b = append(appendText(append(b, `{"state":"`...), s.State), '"')
	b = strconv.AppendInt(append(b, `,"queuedTimeMillis":`...), s.QueuedTimeMillis, 10)
	b = strconv.AppendInt(append(b, `,"elapsedTimeMillis":`...), s.ElapsedTimeMillis, 10)
	b = strconv.AppendInt(append(b, `,"processedRows":`...), s.ProcessedRows, 10)
	b = strconv.AppendInt(append(b, `,"processedBytes":`...), s.ProcessedBytes, 10)
	b = strconv.AppendBool(append(b, `,"queued":`...), s.State == upstream.Queued)
	return append(b, unusedStats...)
}

// appendText appends texts to a JSON string that is open.
func appendText(b []byte, texts ...string) []byte {
	for _, text := range texts {
		if strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }) {
			quoted := appendJSON(nil, text)
			text = string(quoted[1 : len(quoted)-1])
		}
		b = append(b, text...)
	}
	return b
}

func appendJSON(b []byte, value any) []byte {
	text, _ := json.Marshal(value) // texts and whole numbers always have a JSON form
	return append(b, text...)
}
