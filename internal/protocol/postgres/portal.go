package postgres

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/jackc/pgx/v5/pgproto3"

	"sluice/internal/protocol/postgres/catalog"
	"sluice/internal/protocol/postgres/dialect"
	"sluice/internal/protocol/postgres/sqlstate"
	"sluice/internal/protocol/postgres/types"
)

// maxPortals limits the portals and cursors of one connection, each of which may hold two pages.
const maxPortals = 64

// errChangedShape has the words by which drivers know to prepare a statement again.
var errChangedShape = &sqlstate.Error{Code: sqlstate.NotSupported, Message: "cached plan must not change result type", Name: "RevalidateCachedQuery"}

// portal is a statement with its values and, once it has started, its result.
type portal struct {
	*statement
	sql     *dialect.SQL
	formats []int16
	hold    bool // it outlives its transaction

	result   *result
	borrowed bool  // the result is a cursor's
	left     int64 // how many more rows it may give
	done     bool
	answer   int // the bytes of a result from the catalog, which is kept whole
}

func (p *portal) bytes() int {
	if p.sql == nil {
		return p.size
	}
	return p.size + len(p.sql.Text) + p.answer
}

// portals are a connection's portals and cursors, by name.
type portals map[string]*portal

func anyPortal(*portal) bool { return true }

// bytes returns how much of them counts against the caller's share. The pages
// of one do not: any client needs those for the query that it reads.
func (all portals) bytes() (bytes int) {
	largest := 0
	for name, p := range all {
		bytes += counted(name, p.bytes()) + p.pageBytes()
		largest = max(largest, p.pageBytes())
	}
	return bytes - largest
}

// pageBytes returns the size of the page that p is at, and of a next one like it.
func (p *portal) pageBytes() int {
	if p.result == nil || p.borrowed || p.result.page == nil {
		return 0
	}
	return 2 * len(p.result.page.Data)
}

func (c *connection) bind(name string, s *statement, values []dialect.Value) (p *portal, err error) {
	p = &portal{statement: s, left: math.MaxInt64}
	if s.template != nil {
		if p.sql, err = s.template.Bind(values, c.settings.zone()); err != nil {
			return nil, err
		}
	}
	return p, c.keepPortal(name, p)
}

func (c *connection) keepPortal(name string, p *portal) error {
	all := c.portals
	if name == "" {
		all.close("")
	}
	switch {
	case all[name] != nil:
		return sqlstate.New(sqlstate.DuplicatePortal, "portal %.100q already exists", name)
	case len(name) > maxNameBytes:
		return sqlstate.New(sqlstate.LimitExceeded, "a portal's name may have at most %d bytes", maxNameBytes)
	case name != "" && len(all) >= maxPortals:
		return sqlstate.New(sqlstate.LimitExceeded, "a connection may have at most %d portals and cursors; close some", maxPortals)
	}
	if err := c.makeRoom(counted(name, p.bytes())); err != nil {
		return err
	}
	all[name] = p
	return nil
}

func (c *connection) portal(name string) (*portal, error) {
	p := c.portals[name]
	if p == nil {
		return nil, sqlstate.New(sqlstate.UnknownPortal, "portal %.100q does not exist", name)
	}
	return p, c.mayRun(p.statement)
}

func (all portals) close(name string) {
	if p := all[name]; p != nil && p.result != nil && !p.borrowed {
		p.result.close()
	}
	delete(all, name)
}

func (all portals) closeIf(which func(*portal) bool) {
	for name, p := range all {
		if which(p) {
			all.close(name)
		}
	}
}

// describePortal starts a query to learn its columns, which saves asking Trino twice.
func (c *connection) describePortal(ctx context.Context, p *portal) error {
	if !p.givesRows {
		c.send(&pgproto3.NoData{})
		return nil
	}
	if p.writes && p.result == nil { // EXPLAIN ANALYZE, which must wait for Execute
		columns, err := c.outputsOf(ctx, p.statement, p.sql)
		if err != nil {
			return err
		}
		return c.sendColumns(columns, p.formats)
	}
	if err := c.open(ctx, p); err != nil {
		return err
	}
	return c.sendColumns(p.result.columns, p.formats)
}

// open starts a portal that gives rows, unless it has started.
func (c *connection) open(ctx context.Context, p *portal) (err error) {
	switch {
	case p.result != nil:
		return p.result.err
	case p.command != nil:
		err = c.openCommand(ctx, p)
	case p.forCatalog:
		p.result, err = c.askCatalog(ctx, p)
	default:
		if len(c.portals) > 1 {
			if err := c.makeRoom(2 * usualPageBytes); err != nil {
				return err
			}
		}
		if p.result, err = c.run(ctx, p); err == nil {
			err = p.result.open(ctx)
		}
	}
	if err != nil || p.columns == nil {
		return err
	}
	// A client decodes by what it was told, and a table or a mask may have changed since.
	if !slices.EqualFunc(p.result.columns, p.columns, func(now, told types.Column) bool { return now.Type.ReadsAs(told.Type) }) {
		p.result.fail(errChangedShape)
		return errChangedShape
	}
	for i, told := range p.columns {
		p.result.columns[i].Type = told.Type
	}
	return nil
}

func (c *connection) askCatalog(ctx context.Context, p *portal) (*result, error) {
	sql := p.sql
	ctx, end, err := c.startParsing(ctx, sql.Text)
	defer end()
	if err != nil {
		return nil, err
	}
	q, err := catalog.Compile(sql.Text)
	if err != nil {
		return nil, sql.Locate(err)
	}
	data, err := q.Run(ctx, catalog.Connection{
		User: c.whoAmI(), Database: c.database, Schema: c.settings.schema(), ProcessID: c.key.ProcessID,
		Version: fmt.Sprintf("PostgreSQL %s (Sluice %s, with Trino's SQL)", serverVersion, c.endpoint.version),
		Query:   c.lookUp, Settings: c.settings.all, Set: c.set,
		Holds: c.endpoint.pipeline.Planner().TablePrivileges(ctx, c.request("", c.forTrino())),
	}, &c.oids)
	if p.answer = len(data); c.makeRoom(0) != nil {
		c.oids = catalog.OIDs{} // they are found again when they are needed
		if noRoom := c.makeRoom(0); noRoom != nil {
			p.answer, err = 0, noRoom
		}
	}
	if err != nil {
		return nil, sql.Locate(err)
	}
	return localResult(q.Columns, data), nil
}

// execute runs a portal. If limit is positive, it gives at most that many rows.
func (c *connection) execute(ctx context.Context, p *portal, limit int64) (err error) {
	var tag string
	switch {
	case p.command == nil && p.template == nil:
		c.send(&pgproto3.EmptyQueryResponse{})
		return nil
	case p.givesRows:
		return c.sendRows(ctx, p, limit)
	case p.done:
		return sqlstate.New(sqlstate.WrongState, "the portal has already run")
	case p.command != nil:
		p.done = true
		tag, err = c.runCommand(ctx, p)
	default:
		p.done = true
		if p.result, err = c.run(ctx, p); err == nil {
			err = p.result.drain(ctx)
			tag = tagOf(p.name, p.result.count)
		}
	}
	if err == nil {
		c.send(&pgproto3.CommandComplete{CommandTag: []byte(tag)})
	}
	return err
}

func tagOf(name string, count int64) string {
	switch name {
	case "INSERT":
		return fmt.Sprint("INSERT 0 ", count)
	case "CREATE TABLE AS":
		return fmt.Sprint("SELECT ", count)
	case "SELECT", "UPDATE", "DELETE", "MERGE", string(dialect.Fetch), string(dialect.Move):
		return fmt.Sprint(name, " ", count)
	}
	return name
}

func (c *connection) sendRows(ctx context.Context, p *portal, limit int64) error {
	if err := c.open(ctx, p); err != nil {
		return err
	}
	r := p.result
	binary, err := inBinary(p.formats, len(r.columns))
	if err != nil {
		return err
	}
	r.encoder.Use(binary, c.settings.zone())
	sent := int64(0)
	for ; p.left > 0 && r.more(ctx); sent, p.left = sent+1, p.left-1 {
		if sent == limit && limit > 0 {
			c.send(&pgproto3.PortalSuspended{})
			return nil
		}
		if c.out, err = r.encoder.AppendRow(c.out); err != nil {
			r.fail(err)
		} else if len(c.out) > flushBytes {
			if c.flush(); ctx.Err() != nil {
				r.fail(context.Cause(ctx))
			}
		}
	}
	if r.err != nil {
		return r.err
	}
	name := "SELECT"
	if p.command != nil {
		name = string(p.command.Verb)
	}
	c.send(&pgproto3.CommandComplete{CommandTag: []byte(tagOf(name, sent))})
	return nil
}

// endOfTransaction drops what lasts as long as a transaction, be that one statement.
func (c *connection) endOfTransaction() {
	c.portals.closeIf(func(p *portal) bool { return !p.hold })
	clear(c.settings.local)
}
