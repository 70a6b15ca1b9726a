package audit

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
)

// Writer writes events in one format.
type Writer interface {
	Write(*Found) error
	// Flush passes on what was written. It must be called at the end.
	Flush() error
}

// NewJSONWriter writes each event's line as it is, so that it still matches its hash.
func NewJSONWriter(out io.Writer) Writer { return jsonWriter{bufio.NewWriterSize(out, 64<<10)} }

type jsonWriter struct{ out *bufio.Writer }

func (w jsonWriter) Write(f *Found) error {
	if _, err := w.out.Write(printableJSON(f.Line)); err != nil {
		return err
	}
	return w.out.WriteByte('\n')
}

func (w jsonWriter) Flush() error { return w.out.Flush() }

var csvHeader = strings.Fields(`timestamp event outcome subject_id subject_type actor_id client_ip action resource_id
	tables granted_by column_use reason sql policy_revision request_id replica seq`)

// NewCSVWriter writes a header, and a row for each event.
func NewCSVWriter(out io.Writer) Writer {
	w := csvWriter{csv.NewWriter(bufio.NewWriterSize(out, 64<<10))}
	_ = w.out.Write(csvHeader) // into the buffer; Flush reports a failure
	return w
}

type csvWriter struct{ out *csv.Writer }

func (w csvWriter) Write(f *Found) error {
	e, err := f.Fields()
	if err != nil {
		return err
	}
	var tables, grounds, uses []string
	for _, t := range e.Tables {
		tables, grounds = addNew(tables, t.Name), addNew(grounds, t.GrantedBy...)
	}
	for _, use := range f.Uses {
		uses = append(uses, use.String())
	}
	row := []string{
		f.Timestamp.Format(timeLayout), f.Event, cmp.Or(string(f.Outcome()), e.State), e.SubjectID, e.SubjectType, e.ActorID, e.ClientIP,
		e.Action, e.ResourceID, strings.Join(tables, "\n"), strings.Join(grounds, "\n"), strings.Join(uses, "\n"),
		e.Account(), cmp.Or(e.PreparedSQL, e.SQL), e.PolicyRevision, e.RequestID, f.Replica, strconv.FormatUint(f.Seq, 10),
	}
	for i, text := range row {
		row[i] = Cell(text)
	}
	return w.out.Write(row)
}

func (w csvWriter) Flush() error {
	w.out.Flush()
	return w.out.Error()
}

// Account says in words what an event of any kind has to tell beside its
// statement: a reason, an error, or what changed.
func (e *Fields) Account() string {
	var parts []string
	for _, change := range e.Changes {
		parts = append(parts, change.Kind+" "+change.ID)
	}
	for _, d := range e.Differences {
		parts = append(parts, fmt.Sprintf("%s %s: %s", d.Effect, d.What, d.Resource))
	}
	parts = append(parts, e.Reason, e.Summary, e.Error)
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), "; ")
}
