package search

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
)

// Writer writes events in one format.
type Writer struct {
	out    *bufio.Writer
	format func(*bufio.Writer, *Found) error
}

const bufferBytes = 64 << 10

func (w Writer) Write(f *Found) error { return w.format(w.out, f) }

// Flush passes on what was written. It must be called at the end.
func (w Writer) Flush() error { return w.out.Flush() }

// NewJSONWriter writes each event's line as it is, so that it still matches its hash.
func NewJSONWriter(out io.Writer) Writer {
	return Writer{bufio.NewWriterSize(out, bufferBytes), writeJSON}
}

// NewTextWriter writes for a terminal. Only an event's first line starts in the
// first column, so no text of a user's can pass for an event.
func NewTextWriter(out io.Writer) Writer {
	return Writer{bufio.NewWriterSize(out, bufferBytes), writeText}
}

// NewCSVWriter writes a header, and a row for each event.
func NewCSVWriter(out io.Writer) Writer {
	w := Writer{bufio.NewWriterSize(out, bufferBytes), writeCSV}
	fmt.Fprintln(w.out, strings.Join(csvHeader, ",")) // Flush reports a failure
	return w
}

func writeJSON(out *bufio.Writer, f *Found) error {
	_, err := fmt.Fprintf(out, "%s\n", audit.PrintableJSON(f.Line))
	return err
}

const maxShownBytes = 1000

func writeText(out *bufio.Writer, f *Found) error {
	e, err := f.Fields()
	if err != nil {
		return err
	}
	who := e.SubjectID
	if e.ActorID != "" {
		who += " through " + e.ActorID
	}
	if e.Purpose != "" {
		who += " for " + e.Purpose
	}
	heading := []string{who, cmp.Or(e.Statement, e.Action), e.ResourceID, e.QueryID}
	details := []string{audit.Clip(cmp.Or(e.PreparedSQL, e.SQL), maxShownBytes)}
	switch f.Event {
	case audit.KindCompletion:
		if heading = append(heading, fmt.Sprint(e.DurationMS, " ms")); e.RowsReturned > 0 {
			heading = append(heading, fmt.Sprint("rows: ", e.RowsReturned))
		}
	case audit.KindPolicyChange:
		heading = append(heading, "revision "+e.PolicyRevision, "from "+e.Source)
	case audit.KindAuthFailure:
		heading = append(heading, e.ClientIP)
	}
	if !e.Allowed {
		details = append(details, audit.Clip(e.Account(), maxShownBytes))
	}
	for _, use := range f.Uses {
		details = append(details, use.String())
	}
	if e.Cut {
		details = append(details, fmt.Sprintf("cut in Loki: it is whole as event %d in the journal of replica %s", f.Seq, f.Replica))
	}
	_, err = fmt.Fprintf(out, "%s  %-8s  %s\n", f.Timestamp.Format("2006-01-02T15:04:05.000Z"),
		audit.Printable(cmp.Or(string(f.Outcome()), e.State, f.Event)), audit.Printable(strings.Join(withoutEmpty(heading), "  ")))
	for _, detail := range withoutEmpty(details) {
		fmt.Fprintf(out, "    %s\n", audit.OneLine(detail))
	}
	return err
}

func withoutEmpty(texts []string) []string {
	return slices.DeleteFunc(texts, func(text string) bool { return text == "" })
}

var csvHeader = strings.Fields(`timestamp event outcome subject_id subject_type actor_id client_ip action resource_id
	tables granted_by column_use reason sql policy_revision request_id replica seq purpose`)

func writeCSV(out *bufio.Writer, f *Found) error {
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
		f.Timestamp.Format(journal.TimeLayout), f.Event, cmp.Or(string(f.Outcome()), e.State), e.SubjectID, e.SubjectType, e.ActorID, e.ClientIP,
		e.Action, e.ResourceID, strings.Join(tables, "\n"), strings.Join(grounds, "\n"), strings.Join(uses, "\n"),
		e.Account(), cmp.Or(e.PreparedSQL, e.SQL), e.PolicyRevision, e.RequestID, f.Replica, strconv.FormatUint(f.Seq, 10), e.Purpose,
	}
	for i, text := range row {
		row[i] = audit.Cell(text)
	}
	return csv.NewWriter(out).Write(row) // which adds no buffer of its own to a bufio.Writer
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
