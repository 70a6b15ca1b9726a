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

// NewTextWriter writes for a terminal. Only an event's first line starts in the
// first column, so no text of a user's can pass for an event.
func NewTextWriter(out io.Writer) Writer { return textWriter{bufio.NewWriterSize(out, 64<<10)} }

type textWriter struct{ out *bufio.Writer }

const maxShownBytes = 1000

func (w textWriter) Write(f *Found) error {
	e, err := f.Fields()
	if err != nil {
		return err
	}
	who := e.SubjectID
	if e.ActorID != "" {
		who += " through " + e.ActorID
	}
	heading := []string{who, cmp.Or(e.Statement, e.Action), e.ResourceID, e.QueryID}
	details := []string{clip(cmp.Or(e.PreparedSQL, e.SQL), maxShownBytes)}
	switch f.Event {
	case KindCompletion:
		heading = append(heading, fmt.Sprint(e.DurationMS, " ms"))
	case KindPolicyChange:
		heading = append(heading, "revision "+e.PolicyRevision, "from "+e.Source)
	case KindAuthFailure:
		heading = append(heading, e.ClientIP)
	}
	if !e.Allowed {
		details = append(details, clip(e.Account(), maxShownBytes))
	}
	for _, use := range f.Uses {
		details = append(details, use.String())
	}
	if e.Cut {
		details = append(details, fmt.Sprintf("cut in Loki: it is whole as event %d in the journal of replica %s", f.Seq, f.Replica))
	}
	_, err = fmt.Fprintf(w.out, "%s  %-8s  %s\n", f.Timestamp.Format("2006-01-02T15:04:05.000Z"),
		Printable(cmp.Or(string(f.Outcome()), e.State, f.Event)), Printable(strings.Join(withoutEmpty(heading), "  ")))
	for _, detail := range withoutEmpty(details) {
		fmt.Fprintf(w.out, "    %s\n", OneLine(detail))
	}
	return err
}

func (w textWriter) Flush() error { return w.out.Flush() }

func withoutEmpty(texts []string) []string {
	return slices.DeleteFunc(texts, func(text string) bool { return text == "" })
}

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
	var tables, uses []string
	grounds := slices.Clone(e.GrantedBy)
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
	return strings.Join(withoutEmpty(parts), "; ")
}
