package testbed

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

// Reply is an HTTP reply as it came.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte
}

// StatusError is a reply other than 200 where a page was due.
type StatusError struct{ Reply }

func (e *StatusError) Error() string {
	return fmt.Sprintf("HTTP %d: %s", e.Status, bytes.TrimSpace(e.Body))
}

// Page is one reply of the client protocol.
type Page struct {
	Reply `json:"-"`

	ID, InfoURI, NextURI, PartialCancelURI string

	Columns     []Column
	Data        []Row
	Segments    []Segment // under the spooling protocol; Finish reads them into Data
	Stats       map[string]any
	Error       *QueryError
	Warnings    []Warning
	UpdateType  string
	UpdateCount *int64
}

// Column is a column of a result.
type Column struct{ Name, Type string }

// Row holds each value as the JSON that was sent, so no digit is lost.
type Row []json.RawMessage

// String returns the row as JSON: [1,"a",null].
func (r Row) String() string {
	cells := make([]string, len(r))
	for i, cell := range r {
		cells[i] = string(cell)
	}
	return "[" + strings.Join(cells, ",") + "]"
}

// Text returns each value for people to read: strings lose their quotes, and null is NULL.
func (r Row) Text() []string {
	cells := make([]string, len(r))
	for i, cell := range r {
		if string(cell) == "null" {
			cells[i] = "NULL"
		} else if json.Unmarshal(cell, &cells[i]) != nil {
			cells[i] = string(cell)
		}
	}
	return cells
}

// QueryError is why a statement failed.
type QueryError struct {
	Message     string
	Name        string   `json:"errorName"`
	Type        string   `json:"errorType"`
	Code        int      `json:"errorCode"`
	Location    Location `json:"errorLocation"`
	FailureInfo json.RawMessage
}

// Location is a place in a statement. It is zero if there is none.
type Location struct {
	Line   int `json:"lineNumber"`
	Column int `json:"columnNumber"`
}

func (e *QueryError) Error() string { return e.Name + ": " + e.Message }

// Warning is a remark beside a result.
type Warning struct {
	Code    struct{ Name string } `json:"warningCode"`
	Message string
}

// Result is all that a caller received for one statement.
type Result struct {
	ID          string
	Columns     []Column
	Rows        []Row
	Error       *QueryError    // nil if the statement succeeded
	Warnings    []Warning      // of all pages, each once
	Stats       map[string]any // of the last page
	UpdateType  string
	UpdateCount *int64
	Header      http.Header // of all pages; a later page's replace an earlier one's
	Pages       []*Page
}

func (r *Result) add(page *Page) {
	r.Pages = append(r.Pages, page)
	r.ID, r.Stats, r.Error = page.ID, page.Stats, page.Error
	r.Rows = append(r.Rows, page.Data...)
	if page.Columns != nil {
		r.Columns = page.Columns
	}
	if page.UpdateType != "" {
		r.UpdateType = page.UpdateType
	}
	if page.UpdateCount != nil {
		r.UpdateCount = page.UpdateCount
	}
	for _, warning := range page.Warnings {
		if !slices.Contains(r.Warnings, warning) {
			r.Warnings = append(r.Warnings, warning)
		}
	}
	if r.Header == nil {
		r.Header = http.Header{}
	}
	for name, values := range page.Header {
		r.Header[name] = slices.Clone(values)
	}
}

// Lines returns the rows in order, each as its Text joined by "|".
func (r *Result) Lines() []string {
	lines := make([]string, len(r.Rows))
	for i, row := range r.Rows {
		lines[i] = strings.Join(row.Text(), "|")
	}
	return lines
}

// Received returns every header and body as one text, in which to look for
// what the caller must never see.
func (r *Result) Received() string {
	var all strings.Builder
	for _, page := range r.Pages {
		fmt.Fprintf(&all, "%v\n%s\n", page.Header, page.Body)
	}
	return all.String()
}
