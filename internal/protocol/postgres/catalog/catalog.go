// Package catalog answers queries on pg_catalog, with which tools browse, and
// those on information_schema that need PostgreSQL's.
//
// Each tool, in each release, sends other text, so nothing is matched by its
// looks: a query is compiled and evaluated, and whatever is not understood is
// an error before any row is read.
//
// Invariant: all that the tables hold of Trino comes from Connection.Query,
// during the query that reads it. So they hold what the caller may see now.
package catalog

import (
	"cmp"
	"context"
	"encoding/json"
	"regexp"
	"slices"
	"time"

	"sluice/internal/budget"
	"sluice/internal/protocol/postgres/sqlstate"
	"sluice/internal/protocol/postgres/types"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// Connection is what the catalog knows of its caller.
type Connection struct {
	User, Database, Schema string
	Version                string
	ProcessID              uint32

	// Query runs a statement as the caller. A null is "".
	Query    func(ctx context.Context, sql string) ([][]string, error)
	Settings func() map[string]string // by their names in lower case
	Set      func(name, value string, local bool) error
	// Holds asks the policy whether the caller has a privilege, such as "select", on a table, or on one column unless that is "".
	Holds func(privilege string, table schema.Name, column string) (bool, error)
}

// Query is a compiled query.
type Query struct {
	Columns []types.Column
	// Parameters holds the type of each ?, or nil where nothing tells it.
	Parameters []*types.Type

	plan *plan
}

// Compile compiles a query that Concerns the catalog.
func Compile(sql string) (q *Query, err error) {
	defer catch(&err)
	parsed, err := syntax.Parse(sql)
	if err != nil {
		return nil, err
	}
	c := &compiler{resolver: resolver{sql: sql}, parameters: make([]*types.Type, len(parsed.Parameters))}
	root, ok := parsed.Statement.(*syntax.RootQuery)
	if !ok || len(root.Functions)+len(root.Session) > 0 {
		c.unsupported(parsed.Statement)
	}
	q = &Query{plan: c.query(root.Query, nil), Parameters: c.parameters}
	for _, column := range q.plan.columns {
		q.Columns = append(q.Columns, types.Column{Name: column.name, Type: orText(column.typ), Modifier: types.NoModifier})
	}
	return q, nil
}

// Run returns the rows in the form of a page of Trino's. oids is the connection's own.
func (q *Query) Run(ctx context.Context, connection Connection, oids *OIDs) (data []byte, err error) {
	defer catch(&err)
	r := newRun(ctx, connection, oids)
	rows := [][]any{}
	for _, values := range q.plan.rows(&frame{run: r}) {
		values = slices.Clone(values)
		for i, value := range values {
			r.keep(sizeOf(value))
			if value != nil && q.Columns[i].Type.Category == types.Strings {
				values[i] = text(value)
			}
		}
		rows = append(rows, values)
	}
	return json.Marshal(rows)
}

// The limits on one query. The time leaves out the waits for Trino and for the budget, which limits its memory.
const (
	maxWork    = 10 * time.Second
	maxColumns = 1664 // as in PostgreSQL
	maxSources = 100
	maxVisited = 1_000_000
)

// reserveBytes is how much memory is asked for at a time.
const reserveBytes = 256 << 10

// run is one evaluation of a query.
type run struct {
	Connection
	ctx  context.Context
	oids *OIDs

	listings  map[*listing]*listed
	sets      map[any]*rowSet       // of tables, and of the subqueries that need no outer row
	nameLists map[string][][]string // by their SQL
	patterns  map[string]*regexp.Regexp
	held      map[tablePrivilege]bool

	deadline time.Time
	steps    int
	spare    int // bytes that are reserved, and not kept yet
}

func newRun(ctx context.Context, connection Connection, oids *OIDs) *run {
	return &run{
		Connection: connection, ctx: ctx, oids: oids, spare: reserveBytes / 8, deadline: time.Now().Add(maxWork),
		listings: map[*listing]*listed{}, sets: map[any]*rowSet{}, nameLists: map[string][][]string{}, patterns: map[string]*regexp.Regexp{},
		held: map[tablePrivilege]bool{},
	}
}

// step is called for each small piece of work.
func (r *run) step() {
	if r.steps++; r.steps%64 != 0 {
		return
	}
	r.wait(func() error { return budget.Compute(r.ctx) })
	if time.Now().After(r.deadline) {
		raise(sqlstate.LimitExceeded, "a query on pg_catalog may compute for at most %s", maxWork)
	}
}

// keep is called before memory is taken.
func (r *run) keep(bytes int) {
	if r.spare -= bytes; r.spare < 0 {
		r.wait(func() error { return budget.Grow(r.ctx, reserveBytes-r.spare) })
		r.spare = reserveBytes
	}
}

// wait does what takes none of the query's own time.
func (r *run) wait(work func() error) {
	start := time.Now()
	err := work()
	check(cmp.Or(context.Cause(r.ctx), err))
	r.deadline = r.deadline.Add(time.Since(start))
}

// stop carries an error up through the closures that a query is compiled to.
type stop struct{ error }

func check(err error) {
	if err != nil {
		panic(stop{err})
	}
}

func raise(code sqlstate.Code, format string, args ...any) {
	check(sqlstate.New(code, format, args...))
}

func catch(err *error) {
	switch fault := recover().(type) {
	case nil:
	case stop:
		*err = fault.error
	default:
		panic(fault)
	}
}

// compiler turns one query into closures.
type compiler struct {
	resolver
	parameters []*types.Type
	with       []namedPlan // innermost last
}
