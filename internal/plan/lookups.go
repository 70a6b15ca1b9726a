package plan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"sluice/internal/budget"
	"sluice/internal/failure"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/upstream"
)

const (
	parallelLookups = 8
	// maxLookups bounds what one statement can make the gateway ask of Trino.
	maxLookups = 2000
	// columnCost is what a name that no table lists counts for: its answer is
	// usually no, which is never cached.
	columnCost = 20
)

var errPending = errors.New("not looked up yet")

// lookups is one statement's resolve.Catalog. The resolver cannot wait, so a
// question without an answer is noted, and fetchAll has it answered before the
// resolver runs again. An answer holds for the rest of the statement.
type lookups struct {
	fieldsMatter bool // some mask is on a field
	ctx          context.Context
	catalog      *upstream.Catalog
	// mayBeStale is for a statement that will not run, which can do with what is cached.
	mayBeStale bool
	// policy is nil if it is not known what the rules are on.
	policy *policy.Snapshot

	answers map[question]answer
	wanted  []question
	asked   int
}

type question struct {
	kind   questionKind
	about  schema.Name
	detail string
}

// The kinds are answered in this order: until all tables are known, a name
// that fits none of them may yet be a column of the others.
type questionKind uint8

const (
	aboutTable questionKind = iota
	aboutFreshTable
	aboutReloadedTable
	aboutSchema
	aboutBehind
	aboutHomes
	aboutColumn
)

type answer struct {
	table *schema.Table
	names []schema.Name
	homes *schema.Homes
	typ   string
	err   error
}

func newLookups(ctx context.Context, catalog *upstream.Catalog, mayBeStale bool) *lookups {
	return &lookups{ctx: ctx, catalog: catalog, mayBeStale: mayBeStale, answers: map[question]answer{}}
}

// get returns an answer if there is one, or if atHand says that it costs no wait.
func (l *lookups) get(q question, atHand func() bool) answer {
	a, found := l.answers[q]
	switch {
	case found:
	case atHand != nil && atHand():
		a = l.fetch(l.ctx, q)
		l.answers[q] = a
	default:
		a.err = errPending
		if len(l.wanted) <= maxLookups && !slices.Contains(l.wanted, q) {
			l.wanted = append(l.wanted, q)
		}
	}
	return a
}

func (l *lookups) fetch(ctx context.Context, q question) (a answer) {
	switch q.kind {
	case aboutTable:
		a.table, a.err = l.catalog.Table(ctx, q.about)
	case aboutFreshTable:
		a.table, a.err = l.catalog.Current(ctx, q.about)
	case aboutReloadedTable:
		a.table, a.err = l.catalog.Reload(ctx, q.about)
	case aboutBehind:
		a.names, a.err = l.catalog.Behind(ctx, l.answers[question{about: q.about}].table)
	case aboutSchema:
		a.names, a.err = l.catalog.Tables(ctx, q.about)
	case aboutHomes:
		a.homes, a.err = l.catalog.Homes(ctx, l.answers[question{about: q.about}].table, q.detail, l.hasOwnRules)
	case aboutColumn:
		a.typ, a.err = l.catalog.ColumnType(ctx, q.about, q.detail)
	}
	return a
}

// hasOwnRules reports whether a table could be more protected under a name that Trino redirects to it.
func (l *lookups) hasOwnRules(alias schema.Name, target *schema.Table) bool {
	return l.policy == nil || l.policy.State().BlocksTable(alias) || l.policy.CopyOf(alias).Sources != nil ||
		slices.ContainsFunc(l.policy.Names(alias), func(name schema.Name) bool {
			return l.policy.RenameCheck().TableLosesProtection(name, target.Name, target.ColumnNames())
		})
}

func (l *lookups) Table(name schema.Name) (*schema.Table, error) {
	a := l.get(question{about: name}, func() bool { return l.catalog.Knows(name) })
	return a.table, a.err
}

func (l *lookups) Tables(in schema.Name) ([]schema.Name, error) {
	a := l.get(question{kind: aboutSchema, about: in}, nil)
	return a.names, a.err
}

func (l *lookups) Homes(view *schema.Table, table string) (*schema.Homes, error) {
	a := l.get(question{aboutHomes, view.Name, table}, nil)
	return a.homes, a.err
}

func (l *lookups) Behind(view *schema.Table) ([]schema.Name, error) {
	a := l.get(question{aboutBehind, view.Name, view.Fingerprint}, nil)
	return a.names, a.err
}

// Hidden first has the table read afresh, since the name may be a new column's.
func (l *lookups) Hidden(table *schema.Table, column string) (string, bool) {
	known := l.catalog.KnowsColumn(table.Name, column)
	if !known && l.refresh(table.Name) != nil {
		return "", false
	}
	a := l.get(question{aboutColumn, table.Name, column}, func() bool { return known })
	return a.typ, a.typ != ""
}

// refresh asks for a table as it is now, once in a statement.
func (l *lookups) refresh(name schema.Name) error {
	return l.get(question{kind: aboutFreshTable, about: name}, nil).err
}

// fetchAll answers the open questions and calls again, until it asks no new one.
func (l *lookups) fetchAll(again func()) error {
	for len(l.wanted) > 0 {
		first := slices.MinFunc(l.wanted, func(a, b question) int { return int(a.kind) - int(b.kind) }).kind
		round := slices.DeleteFunc(l.wanted, func(q question) bool { return q.kind != first })
		cost := len(round)
		if first == aboutColumn {
			cost *= columnCost
		}
		l.wanted, l.asked = nil, l.asked+cost
		if l.asked > maxLookups {
			return failure.New(failure.QueryRejected, "The statement names too many tables or unknown columns: the limit is %d tables, or %d such columns",
				maxLookups, maxLookups/columnCost)
		}
		if err := l.answer(round); err != nil {
			return err
		}
		again()
	}
	return nil
}

func (l *lookups) answer(round []question) error {
	answers := make([]answer, len(round))
	fetches, ctx := errgroup.WithContext(l.ctx)
	fetches.SetLimit(parallelLookups)
	for i, q := range round {
		fetches.Go(func() error {
			if ctx.Err() != nil {
				return ctx.Err()
			}
			if answers[i] = l.fetch(ctx, q); errors.Is(answers[i].err, upstream.ErrUnavailable) {
				return answers[i].err
			}
			return nil
		})
	}
	if err := cmp.Or(fetches.Wait(), l.ctx.Err(), budget.Compute(l.ctx)); err != nil {
		return err
	}
	for i, q := range round {
		l.answers[q] = answers[i]
		if q.kind <= aboutReloadedTable { // whichever was asked, the table is now as fresh as can be
			l.answers[question{about: q.about}], l.answers[question{kind: aboutFreshTable, about: q.about}] = answers[i], answers[i]
		}
	}
	return nil
}

// lookUp is fetchAll, and has Trino vouch for each cached definition on which
// the meaning of a text depends: those of views, and of tables whose columns
// count by their places. With all, it does so for every table.
//
// Of the rest a text uses only the names, and Trino confirms those when it runs.
func (l *lookups) lookUp(walk func(visit func(*resolve.Read)), all bool, again func()) error {
	for {
		if err := l.fetchAll(again); err != nil || l.mayBeStale {
			return err
		}
		walk(func(read *resolve.Read) {
			matters := all || read.Starred || read.Positional || read.Period != nil || read.NamesHidden() || l.fieldsMatter && slices.ContainsFunc(read.Columns, usesFields)
			for _, table := range read.Tables() {
				if (matters || table.View != nil) && !isListing(table.Name) {
					_ = l.refresh(table.Name)
				}
			}
			if read.Outdated { // it may have been created again from the same text
				l.get(question{kind: aboutReloadedTable, about: read.Name}, nil)
			}
		})
		if len(l.wanted) == 0 {
			return nil
		}
	}
}

// withCatalog adds to a refusal the catalog in which a look-up has failed, if the caller may know of it.
func (ac *access) withCatalog(refusal *failure.Error) *failure.Error {
	for e, ok := refusal, true; ok; e, ok = errors.AsType[*failure.Error](e.Cause) {
		if e.Catalog == "" {
			continue
		}
		if kept, err := ac.visible([][]string{{e.Catalog}}); err == nil && kept[0] {
			named := *refusal
			named.Message += fmt.Sprintf(" (in catalog '%s')", e.Catalog)
			return &named
		}
		break
	}
	return refusal
}

// usesFields reports whether a mask on a field would write out the other fields of a column.
func usesFields(c *resolve.Column) bool { return c.Used && strings.Contains(c.Type, "row(") }
