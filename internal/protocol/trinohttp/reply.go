package trinohttp

import (
	"encoding/json"

	"sluice/internal/failure"
	"sluice/internal/query"
	"sluice/internal/upstream"
)

// A page is written in Trino's order of fields: pageHead, columns, data, pageTail.
type pageHead struct {
	ID               string `json:"id"`
	InfoURI          string `json:"infoUri"`
	PartialCancelURI string `json:"partialCancelUri,omitempty"`
	NextURI          string `json:"nextUri,omitempty"`
}

type pageTail struct {
	Stats       any                `json:"stats"`
	Error       *queryError        `json:"error,omitempty"`
	Warnings    []upstream.Warning `json:"warnings"`
	UpdateType  json.RawMessage    `json:"updateType,omitempty"`
	UpdateCount json.RawMessage    `json:"updateCount,omitempty"`
}

// plainStats stands in for Trino's stats. The fields that are never set are
// there for the clients that expect them.
type plainStats struct {
	upstream.Stats
	Queued               bool `json:"queued"`
	Scheduled            bool `json:"scheduled"`
	Nodes                int  `json:"nodes"`
	TotalSplits          int  `json:"totalSplits"`
	QueuedSplits         int  `json:"queuedSplits"`
	RunningSplits        int  `json:"runningSplits"`
	CompletedSplits      int  `json:"completedSplits"`
	CPUTimeMillis        int  `json:"cpuTimeMillis"`
	WallTimeMillis       int  `json:"wallTimeMillis"`
	PhysicalInputBytes   int  `json:"physicalInputBytes"`
	PhysicalWrittenBytes int  `json:"physicalWrittenBytes"`
	PeakMemoryBytes      int  `json:"peakMemoryBytes"`
	SpilledBytes         int  `json:"spilledBytes"`
}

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
	if e == nil {
		return nil
	}
	var at *location
	if e.Line > 0 && e.Column > 0 {
		at = &location{e.Line, e.Column}
	}
	return &queryError{
		Message: e.Error(), Code: e.Code.Number, Name: e.Code.Name, Type: e.Code.Type, Location: at,
		FailureInfo: failureInfo{Type: "io.trino.spi.TrinoException", Message: e.Error(), Location: at},
	}
}

// encode returns the start of a JSON object.
func (h pageHead) encode() []byte {
	object, _ := json.Marshal(h) // texts always have a JSON form
	return object[:len(object)-len("}")]
}

// encodeTail returns what follows a page's rows.
func encodeTail(page *query.Page) ([]byte, error) {
	rest := pageTail{
		Stats: page.RawStats, Error: newQueryError(page.Error),
		Warnings:   append([]upstream.Warning{}, page.Warnings...), // never null
		UpdateType: page.UpdateType, UpdateCount: page.UpdateCount,
	}
	if page.RawStats == nil {
		rest.Stats = plainStats{Stats: page.Stats, Queued: page.Stats.State == upstream.Queued}
	}
	tail, err := json.Marshal(rest)
	if err == nil {
		tail[0] = ','
	}
	return tail, err
}
