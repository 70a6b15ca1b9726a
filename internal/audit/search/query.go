package search

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
	"sluice/internal/schema"
)

// Query picks events: those that meet every field that is set. Names and texts
// match in any case.
type Query struct {
	Kinds []string
	// User is the subject, or the service that acts as one.
	User string
	// Table is [[catalog.]schema.]table, and Column [[[catalog.]schema.]table.]column.
	// A * matches within one part. Both also find the reads of copies.
	Table, Column string
	// Use is what the statement did with Column.
	Use       Use
	Outcome   Outcome
	Purpose   string
	RequestID string
	Replica   string
	// Text is a part of the statement or of the reason.
	Text string
	// Since is the first instant that counts, and Until the first that does not.
	Since, Until time.Time
	// Own, if set, limits the search to the events of this issuer, type and id,
	// each as its subject may read it. What is stripped cannot be searched for either.
	Own *audit.Subject
	// Audits has patterns for the tables of a project's auditor. A decision about
	// none but those is found whole. With Own, so is one that reads others too,
	// but as its subject would get it and with only those tables. Without Own,
	// nothing else is found.
	Audits []string
}

const maxQueryText = 1000

// filter is a Query that has been checked.
type filter struct {
	Query
	table, column pattern
	// needles are in the line of every match, in some case. Looking for them
	// spares decoding nearly every other line.
	needles []needle
	scratch []byte
	// count is set during a tally. It reports whether it has counted a segment from its summary.
	count func(*journal.Summary) bool
	// near, if set, picks the blocks in the query's place.
	near func(*journal.Summary) journal.Blocks
	// failures has the queries that returned no row, by request id.
	failures map[string]*failedQuery
}

type needle struct {
	text   string
	folded []byte
	// ofColumn is set for a part of a column's own name, which the answer to
	// another service does not have: that is about the whole table.
	ofColumn bool
}

const datasetMark = `"resource_type":"dataset"`

func newFilter(q Query) (f *filter, err error) {
	f = &filter{Query: q}
	for _, kind := range q.Kinds {
		if !slices.Contains(audit.Kinds, kind) {
			return nil, fmt.Errorf("there is no event %.100q; there are %s", kind, strings.Join(audit.Kinds, ", "))
		}
	}
	switch {
	case max(len(q.User), len(q.Table), len(q.Column), len(q.Purpose), len(q.RequestID), len(q.Replica), len(q.Text)) > maxQueryText:
		return nil, fmt.Errorf("a name or text to search for can have at most %d bytes", maxQueryText)
	case !slices.Contains([]Outcome{"", Allowed, Denied}, q.Outcome):
		return nil, errors.New("the outcome must be allowed or denied")
	case !slices.Contains([]Use{"", UseSeen, UseClear, UseMasked, UseFiltered, UseWritten}, q.Use):
		return nil, errors.New("the use must be seen, clear, masked, filtered or written")
	case q.Use != "" && q.Column == "":
		return nil, errors.New("a search by use also needs a column")
	case !q.Until.IsZero() && !q.Since.Before(q.Until):
		return nil, errors.New("since must be earlier than until")
	}
	if f.table, err = parsePattern(q.Table, "table", 3); err != nil {
		return nil, err
	}
	if f.column, err = parsePattern(q.Column, "column", 4); err != nil {
		return nil, err
	}
	f.Text = strings.ToLower(q.Text)
	f.addNeedles(false, slices.Concat([]string{q.User, q.Purpose, q.RequestID, q.Replica, q.Text}, f.table.literals())...)
	if last := len(f.column) - 1; last >= 0 {
		f.addNeedles(false, f.column[:last].literals()...)
		f.addNeedles(true, f.column[last:].literals()...)
	}
	if q.Own != nil && q.Audits == nil {
		f.addNeedles(false, q.Own.SubjectID)
	}
	return f, nil
}

func (f *filter) addNeedles(ofColumn bool, texts ...string) {
	for _, whole := range texts {
		// What JSON may escape, or has a case outside ASCII, can be spelt otherwise in a line.
		for text := range strings.FieldsFuncSeq(whole, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }) {
			f.needles = append(f.needles, needle{text, fold(nil, []byte(text)), ofColumn})
		}
	}
}

// fold sets the bit that makes an ASCII letter lower case in every byte. That
// confuses some punctuation too, which only lets a few more lines be decoded.
func fold(into, text []byte) []byte {
	into = append(into[:0], text...)
	rest := into
	for ; len(rest) >= 8; rest = rest[8:] {
		binary.LittleEndian.PutUint64(rest, binary.LittleEndian.Uint64(rest)|0x2020202020202020)
	}
	for i := range rest {
		rest[i] |= 0x20
	}
	return into
}

func (f *filter) hasNeedles(line []byte) bool {
	if len(f.needles) == 0 {
		return true
	}
	f.scratch = fold(f.scratch, line)
	return !slices.ContainsFunc(f.needles, func(n needle) bool {
		return !bytes.Contains(f.scratch, n.folded) && (!n.ofColumn || !bytes.Contains(line, []byte(datasetMark)))
	})
}

// admits tests what needs no decoding.
func (f *filter) admits(r journal.Record) bool {
	return (len(f.Kinds) == 0 || slices.Contains(f.Kinds, r.Event)) && (f.Replica == "" || r.Replica == f.Replica) &&
		!r.Timestamp.Before(f.Since) && (f.Until.IsZero() || r.Timestamp.Before(f.Until)) &&
		(f.Outcome == "" || r.Event == audit.KindDecision && cmp.Or(outcomeOf(r), f.Outcome) == f.Outcome)
}

// readsContent reports whether a match depends on what Loki's copy may have lost.
func (f *filter) readsContent() bool { return f.table != nil || f.column != nil || f.Text != "" }

// mayMatchWhole reports whether a cut line that does not match could if it were whole.
func (f *filter) mayMatchWhole(cut []byte) bool {
	return f.readsContent() || f.Audits != nil || !bytes.Contains(cut, []byte(`"subject_id":`))
}

// match tests the rest, and returns the event as it is to be shown, or nil.
func (f *filter) match(found *Found) (*Found, error) {
	if f.Outcome != "" && found.Outcome() == "" {
		return nil, nil // Loki has only its number
	}
	if f.Own == nil && f.Audits == nil && f.User == "" && f.Purpose == "" && f.RequestID == "" && !f.readsContent() {
		return found, nil
	}
	e, err := found.Fields()
	if err != nil {
		return nil, err
	}
	// A cut event may have lost some of its tables, and kept their rules in rewritten_sql.
	whole := f.Own == nil && f.Audits == nil || found.Event == audit.KindDecision && !e.Cut && Within(&e.Decision, f.Audits)
	if !whole {
		if found, err = f.strip(found, e); found == nil || err != nil {
			return nil, err
		}
		if e, err = found.Fields(); err != nil {
			return nil, err
		}
	}
	holdsText := func(text string) bool { return strings.Contains(strings.ToLower(text), f.Text) }
	switch {
	case f.User != "" && !strings.EqualFold(e.SubjectID, f.User) && !strings.EqualFold(e.ActorID, f.User),
		f.Purpose != "" && !strings.EqualFold(e.Purpose, f.Purpose),
		f.RequestID != "" && !strings.EqualFold(e.RequestID, f.RequestID) && !strings.EqualFold(e.QueryID, f.RequestID),
		f.Text != "" && !holdsText(e.SQL) && !holdsText(e.PreparedSQL) && !holdsText(e.Reason),
		f.table != nil && !e.touches(f.table):
		return nil, nil
	case f.column == nil:
		return found, nil
	}
	traced := e.SQL != "" && !e.Cut && whole
	uses := e.uses(f.column, traced)
	for i := 0; traced && i < len(uses); i++ {
		f.failures[e.RequestID].amend(&uses[i], e)
	}
	found.Uses = slices.DeleteFunc(uses, func(u ColumnUse) bool {
		parts := schema.SplitName(u.Column)
		inTable := f.table == nil || len(f.column) > 1 || f.table.matches(strings.TrimSuffix(u.Column, audit.ColumnName("", parts[len(parts)-1])))
		return !inTable || !u.Use.within(f.Use)
	})
	if len(found.Uses) == 0 {
		return nil, nil
	}
	return found, nil
}

// strip returns what someone who may not read all of an event gets of it, or nil.
func (f *filter) strip(found *Found, e *Fields) (*Found, error) {
	own := f.Own
	if own == nil {
		return nil, nil
	}
	audited := slices.DeleteFunc(slices.Clone(e.Tables), func(t audit.Table) bool { return !matchesAny(f.Audits, t.Name) })
	switch {
	case e.SubjectID == own.SubjectID && e.SubjectType == own.SubjectType && e.Issuer == own.Issuer:
		return found.stripped(nil)
	case found.Event == audit.KindDecision && (len(audited) > 0 || isAboutTable(&e.Decision) && matchesAny(f.Audits, e.ResourceID)):
		return found.stripped(audited)
	}
	return nil, nil
}

func matchesAny(patterns []string, table string) bool {
	return len(schema.SplitName(table)) == 3 && slices.ContainsFunc(patterns, func(text string) bool { return pattern(schema.SplitName(text)).matches(table) })
}

func isAboutTable(d *audit.Decision) bool {
	return d.ResourceType == "table" || d.ResourceType == "dataset"
}

// Within reports whether a decision is about tables, and about none that the patterns do not match.
// The sources of a copy count, since the event has their names and filters.
func Within(d *audit.Decision, patterns []string) bool {
	isOutside := func(table string) bool { return !matchesAny(patterns, table) }
	return isAboutTable(d) && !isOutside(d.ResourceID) &&
		!slices.ContainsFunc(d.Tables, func(t audit.Table) bool { return isOutside(t.Name) || slices.ContainsFunc(t.CopiedFrom, isOutside) })
}

func (e *Fields) touches(table pattern) bool {
	return isAboutTable(&e.Decision) && table.matches(e.ResourceID) ||
		slices.ContainsFunc(e.Tables, func(t audit.Table) bool {
			return table.matches(t.Name) || slices.ContainsFunc(t.CopiedFrom, table.matches)
		})
}

// ParseTime reads a bound of a Query: a time such as 2027-03-01 or
// 2027-03-01T14:30, in UTC unless it has a zone, or an age such as 90m, 24h or 7d.
func ParseTime(text string, now time.Time) (time.Time, error) {
	if text = strings.TrimSpace(text); text == "" {
		return time.Time{}, nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if at, err := time.Parse(layout, strings.Replace(strings.ToUpper(text), " ", "T", 1)); err == nil {
			return at, nil
		}
	}
	duration, unit := text, int64(1)
	if days, ok := strings.CutSuffix(text, "d"); ok {
		duration, unit = days+"h", 24
	}
	if age, err := time.ParseDuration(duration); err == nil && age >= 0 && int64(age) < int64(100*365*24*time.Hour)/unit {
		return now.Add(-time.Duration(int64(age) * unit)), nil
	}
	return time.Time{}, fmt.Errorf("%.100q is not a time: write 2027-03-01, 2027-03-01T14:30 (UTC), or an age such as 90m, 24h or 7d", text)
}
