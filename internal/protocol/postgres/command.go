package postgres

import (
	"context"
	"encoding/json"
	"maps"
	"math"
	"slices"

	"sluice/internal/protocol/postgres/dialect"
	"sluice/internal/protocol/postgres/sqlstate"
	"sluice/internal/protocol/postgres/types"
	"sluice/internal/syntax"
)

// runCommand carries out a command that gives no rows, and returns its tag.
func (c *connection) runCommand(ctx context.Context, p *portal) (tag string, err error) {
	command := p.command
	switch tag = string(command.Verb); command.Verb {
	case dialect.Begin:
		err = c.begin(command.Settings)
	case dialect.Commit:
		if c.block != nil && c.block.failed {
			tag = string(dialect.Rollback)
		}
		err = c.endBlock(ctx, tag == string(dialect.Commit))
	case dialect.Rollback:
		err = c.endBlock(ctx, false)
	case dialect.RollbackTo:
		return string(dialect.Rollback), c.useSavepoint(command)
	case dialect.Savepoint:
		if err = c.makeRoom(savepointBytes); err == nil {
			err = c.useSavepoint(command)
		}
	case dialect.Release:
		err = c.useSavepoint(command)
	case dialect.Set:
		err = c.setAll(command.Settings, command.Local)
	case dialect.Reset:
		err = c.reset(command.Name)
	case dialect.Deallocate:
		return c.deallocate(command.Name)
	case dialect.Discard:
		err = c.discard()
	case dialect.Declare:
		err = c.declare(ctx, p)
	case dialect.Move:
		return c.move(ctx, command)
	case dialect.Close:
		if command.Name == "" {
			c.portals.closeIf(anyPortal)
			tag += " ALL"
		} else if _, err = c.portal(command.Name); err == nil {
			c.portals.close(command.Name)
		}
	}
	return tag, err
}

// endBlock closes the transaction's portals, and then finishes it.
func (c *connection) endBlock(ctx context.Context, commit bool) error {
	if c.block != nil {
		c.endOfTransaction()
	}
	return c.finish(ctx, commit)
}

// openCommand gives SHOW or FETCH its result.
func (c *connection) openCommand(ctx context.Context, p *portal) (err error) {
	if p.command.Verb == dialect.Show {
		p.result, err = c.show(p.command.Name)
		return err
	}
	p.borrowed, p.left = true, p.command.Count
	p.result, err = c.cursor(ctx, p.command.Name)
	return err
}

func (c *connection) columnsOfCommand(ctx context.Context, command *dialect.Command) ([]types.Column, error) {
	p := &portal{statement: &statement{command: command}}
	if err := c.openCommand(ctx, p); err != nil {
		return nil, err
	}
	return p.result.columns, nil
}

func (c *connection) show(name string) (*result, error) {
	var (
		all     = c.settings.all()
		columns = []types.Column{types.NewColumn("name", "varchar"), types.NewColumn("setting", "varchar")}
		rows    [][]string
	)
	switch {
	case name == "":
		for _, name := range slices.Sorted(maps.Keys(all)) {
			rows = append(rows, []string{shownName(name), all[name]})
		}
	case !isSetting(name):
		return nil, errUnknownSetting(name)
	default:
		columns, rows = []types.Column{types.NewColumn(shownName(name), "varchar")}, [][]string{{all[name]}}
	}
	data, err := json.Marshal(rows)
	return localResult(columns, data), err
}

// deallocate is for the protocol's statements, and for those of Trino's PREPARE.
func (c *connection) deallocate(name string) (tag string, err error) {
	defer c.trino.measure()
	if name == "" {
		c.trino.prepared = nil
		for name := range c.statements.byName {
			if name != "" {
				c.statements.drop(name)
			}
		}
		return "DEALLOCATE ALL", nil
	}
	before := len(c.statements.byName) + len(c.trino.prepared)
	c.statements.drop(name)
	maps.DeleteFunc(c.trino.prepared, func(other, _ string) bool { return syntax.Fold(other) == syntax.Fold(name) })
	if len(c.statements.byName)+len(c.trino.prepared) == before {
		_, err = c.statement(name)
	}
	return string(dialect.Deallocate), err
}

func (c *connection) discard() error {
	if c.block != nil {
		return sqlstate.New(sqlstate.ActiveTransaction, "DISCARD ALL cannot run inside a transaction block")
	}
	c.portals.closeIf(anyPortal)
	c.statements = statements{byName: map[string]*statement{}}
	c.trino.prepared = nil
	return c.reset("")
}

// reset resets one setting, or for "" all. A pool sends that between two
// borrowers, so the second must not inherit the first one's purpose or catalog.
func (c *connection) reset(name string) error {
	if name == "" {
		c.database, c.trino.path, c.trino.properties = c.firstDatabase, "", c.firstProperties
		c.trino.measure()
	}
	return c.settings.reset(name)
}

func (c *connection) declare(ctx context.Context, p *portal) error {
	if c.block == nil && !p.command.Hold {
		return sqlstate.New(sqlstate.NoTransaction, "DECLARE CURSOR can only be used in transaction blocks")
	}
	query := &statement{template: p.template, effect: p.effect, size: p.size}
	query.givesRows = true
	cursor := &portal{statement: query, sql: p.sql, hold: p.command.Hold, left: math.MaxInt64}
	if err := c.keepPortal(p.command.Name, cursor); err != nil {
		return err
	}
	err := c.open(ctx, cursor)
	if err != nil {
		c.portals.close(p.command.Name)
	}
	return err
}

func (c *connection) cursor(ctx context.Context, name string) (*result, error) {
	p, err := c.portal(name)
	if err != nil {
		return nil, err
	}
	if p.command != nil || !p.givesRows {
		return nil, sqlstate.New(sqlstate.WrongState, "portal %.100q is not a query", name)
	}
	err = c.open(ctx, p)
	return p.result, err
}

func (c *connection) move(ctx context.Context, command *dialect.Command) (tag string, err error) {
	r, err := c.cursor(ctx, command.Name)
	if err != nil {
		return "", err
	}
	r.encoder.Use(make([]bool, len(r.columns)), c.settings.zone())
	moved := int64(0)
	for row := []byte(nil); moved < command.Count && r.more(ctx); moved++ {
		if row, err = r.encoder.AppendRow(row[:0]); err != nil {
			r.fail(err)
		}
	}
	return tagOf(string(dialect.Move), moved), r.err
}
