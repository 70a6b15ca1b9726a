package trinohttp

import (
	"encoding/json"
	"errors"
	"io"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/klauspost/compress/gzip"

	"sluice/internal/failure"
	"sluice/internal/protocol/signin"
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

// writePage sends a page and releases it.
func (d *Door) writePage(w http.ResponseWriter, r *http.Request, page *query.Page) {
	defer page.Release()
	parts, err := d.encodePage(r, page)
	if err != nil {
		http.Error(w, "The gateway could not encode the page", http.StatusInternalServerError)
		return
	}
	size := 0
	for _, part := range parts {
		size += len(part)
	}
	d.resultBytesOut.Add(float64(len(page.Data)))
	if size >= minCompressedBytes { // a smaller page fits the socket's buffer
		_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(d.patience)) // or the server's own holds
	}

	header := w.Header()
	maps.Copy(header, page.Changes)
	header.Set("Content-Type", "application/json")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cache-Control", "no-store")
	if !d.worthCompressing(r, size) {
		header.Set("Content-Length", strconv.Itoa(size))
		writeParts(w, parts)
		return
	}
	header.Set("Content-Encoding", "gzip")
	compressor, _ := compressors.Get().(*gzip.Writer)
	defer compressors.Put(compressor)
	compressor.Reset(w)
	writeParts(compressor, parts)
	_ = compressor.Close()
}

// encodePage returns the pieces of a page's JSON. Columns and rows are pieces
// of their own, so they go from Trino's reply to the socket without a copy.
func (d *Door) encodePage(r *http.Request, page *query.Page) ([][]byte, error) {
	next, nextErr := d.link(r, pageRoute, page.Next)
	stage, stageErr := d.link(r, stageRoute, page.PartialCancel)
	head, headErr := json.Marshal(pageHead{
		ID: page.QueryID, InfoURI: d.baseURL(r) + queryRoute + page.QueryID + "/about",
		PartialCancelURI: stage, NextURI: next,
	})
	rest := pageTail{
		Stats: page.RawStats, Error: newQueryError(page.Error),
		Warnings:   append([]upstream.Warning{}, page.Warnings...), // never null
		UpdateType: page.UpdateType, UpdateCount: page.UpdateCount,
	}
	if page.RawStats == nil {
		rest.Stats = plainStats{Stats: page.Stats, Queued: page.Stats.State == upstream.Queued}
	}
	tail, tailErr := json.Marshal(rest)
	if err := errors.Join(nextErr, stageErr, headErr, tailErr); err != nil {
		return nil, err
	}

	parts := [][]byte{head[:len(head)-len("}")]}
	if page.Columns != nil {
		parts = append(parts, []byte(`,"columns":`), page.Columns)
	}
	if page.Data != nil {
		parts = append(parts, []byte(`,"data":`), page.Data)
	}
	return append(parts, []byte(","), tail[len("{"):]), nil
}

func writeParts(w io.Writer, parts [][]byte) {
	for _, part := range parts {
		if _, err := w.Write(part); err != nil {
			return // the client has gone, and may ask for the page again
		}
	}
}

const minCompressedBytes = 8 << 10

var compressors = sync.Pool{New: func() any {
	w, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // fails only on a bad level
	return w
}}

// worthCompressing says no for a client on this machine, which gets the bytes
// faster than they can be compressed.
func (d *Door) worthCompressing(r *http.Request, size int) bool {
	return d.compress && size >= minCompressedBytes && acceptsGzip(r.Header) && !signin.ClientIP(r, d.proxies).IsLoopback()
}

func acceptsGzip(h http.Header) bool {
	for _, value := range h.Values("Accept-Encoding") {
		for item := range strings.SplitSeq(strings.ToLower(value), ",") {
			name, quality, weighted := strings.Cut(strings.ReplaceAll(item, " ", ""), ";q=")
			if name == "gzip" {
				return !weighted || strings.Trim(quality, "0.") != ""
			}
		}
	}
	return false
}
