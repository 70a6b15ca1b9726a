// Package classify finds personal data in Trino's tables, with one query for
// each. Trino counts the matches in a sample. What comes back is counts and,
// of the keys of maps and JSON, only words that the query itself listed.
package classify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"sluice/internal/failure"
	"sluice/internal/schema"
	"sluice/internal/upstream"
)

// The defaults of Options.
const (
	DefaultTag  = "PII"
	DefaultRows = 1000
)

const (
	maxRows       = 100_000
	maxWhereBytes = 4000
)

// Trino runs a statement. *upstream.Client is one.
type Trino interface {
	Rows(ctx context.Context, s upstream.Session, statement string) (*upstream.Result, error)
}

// Options say what to sample and how to tag it. Only Patterns is required.
type Options struct {
	Patterns []string // catalog.schema.table, with *
	Rows     int      // of each table
	Where    string   // a SQL condition on the rows of every table
	Tag      string
	ByKind   bool   // PII.Email in place of PII
	Kinds    []Kind // from LoadKinds; looked for beside the built-in ones
}

// Finding is a column, or a field inside one, that should carry a tag.
type Finding struct {
	Name     string // as a governance file writes it
	Tag      string
	Evidence string // one line, which holds no value
}

// Gap is a catalog, table or column that was not examined.
type Gap struct {
	Name   schema.Name
	Reason string
}

func (g Gap) String() string { return dotted(g.Name.Parts()) + ": " + g.Reason }

// Report is what Run found. It is incomplete if it has Gaps.
type Report struct {
	Findings []Finding // by tag and name, each pair once
	Gaps     []Gap
	Tables   int // that were sampled
	Rows     int // the most that were read of each
}

var tagName = regexp.MustCompile(`^\pL[\pL\pN_.-]*$`)

func (o Options) check() error {
	switch {
	case o.Rows < 1 || o.Rows > maxRows:
		return fmt.Errorf("cannot sample %d rows of a table; ask for 1 to %d", o.Rows, maxRows)
	case len(o.Where) > maxWhereBytes:
		return fmt.Errorf("the condition is longer than %d bytes; put it in a view, and classify that", maxWhereBytes)
	case !tagName.MatchString(o.Tag), utf8.RuneCountInString(o.Tag) > 100:
		return fmt.Errorf("%.120q cannot be a tag; write a letter and up to 99 letters, digits, dots, _ or -", o.Tag)
	case strings.EqualFold(o.Tag, "Public"), strings.EqualFold(o.Tag, "Unclassified"):
		return fmt.Errorf("the tag %s has a meaning of its own; choose another, such as %s", o.Tag, DefaultTag)
	}
	return nil
}

// Run samples the tables that the patterns match, one at a time. A table that
// fails is a Gap. The error is for bad options, or a Trino that cannot be reached at the start.
func Run(ctx context.Context, trino Trino, opts Options) (*Report, error) {
	opts.Rows, opts.Tag = cmp.Or(opts.Rows, DefaultRows), cmp.Or(opts.Tag, DefaultTag)
	if err := opts.check(); err != nil {
		return nil, err
	}
	tables, gaps, err := listTables(ctx, trino, opts.Patterns)
	if err != nil {
		return nil, err
	}
	opts.Kinds = slices.Concat(builtinKinds, opts.Kinds)
	report := &Report{Gaps: gaps, Rows: opts.Rows}
	for _, table := range tables {
		report.sample(ctx, trino, table, opts)
		if err := ctx.Err(); err != nil {
			return nil, err
		}
	}
	report.Findings = merged(report.Findings)
	return report, nil
}

func (r *Report) sample(ctx context.Context, trino Trino, table schema.Table, opts Options) {
	gap := func(format string, args ...any) {
		r.Gaps = append(r.Gaps, Gap{table.Name, fmt.Sprintf(format, args...)})
	}
	if len(table.Columns) == 0 {
		gap("Trino lists no columns for it; run DESCRIBE on it to see why")
		return
	}
	var leaves []leaf
	for _, column := range table.Columns {
		more, ok := leavesOf(column)
		if !ok {
			gap("the type of column %q is ambiguous or more than %d levels deep; tag that column by hand", column.Name, maxTypeDepth)
		}
		leaves = append(leaves, more...)
	}
	if len(leaves) == 0 {
		r.Tables++
		return
	}
	query := sampleQuery(table.Name, leaves, opts)
	if len(leaves) > maxLeaves || len(query) > maxQueryBytes {
		gap("it has more than %d columns and fields, or needs a query of over %d bytes; classify views of parts of it", maxLeaves, maxQueryBytes)
		return
	}
	result, err := trino.Rows(ctx, upstream.Session{}, query)
	if err != nil {
		gap("%s", withoutMessage(err))
		return
	}
	if len(result.Rows) > maxTallies {
		gap("its maps and JSON have more than %d paths; sample fewer rows, or tag those columns by hand", maxTallies)
		return
	}
	tallies, err := readTallies(result.Texts(), leaves, opts.Kinds)
	if err != nil {
		gap("%v", err)
		return
	}
	r.Tables++
	for _, t := range tallies {
		r.Findings = append(r.Findings, t.findings(table.Name, leaves[t.leaf], opts)...)
	}
}

// withoutMessage describes an error by its name, since Trino's messages quote values.
func withoutMessage(err error) string {
	if errors.Is(err, upstream.ErrUnavailable) || errors.Is(err, context.DeadlineExceeded) {
		return "Trino did not answer in time; sample fewer rows, or run gateway doctor"
	}
	name := failure.From(err).Code.Name
	if failure.Is(err, failure.QueryRejected) {
		return name + "; if the table needs a partition filter, give one with --where"
	}
	return name + "; Trino's message may quote a value, so read it in Trino's query history"
}

// merged makes one finding of those with the same tag and name.
func merged(findings []Finding) (all []Finding) {
	const maxEvidenceBytes = 300
	slices.SortFunc(findings, func(a, b Finding) int {
		return cmp.Or(cmp.Compare(a.Tag, b.Tag), cmp.Compare(a.Name, b.Name), cmp.Compare(a.Evidence, b.Evidence))
	})
	for _, f := range slices.Compact(findings) {
		last := len(all) - 1
		if last < 0 || all[last].Tag != f.Tag || all[last].Name != f.Name {
			all = append(all, f)
		} else if len(all[last].Evidence) < maxEvidenceBytes {
			all[last].Evidence += "; " + f.Evidence
		}
	}
	return all
}
