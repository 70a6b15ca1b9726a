package postgres

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5/pgproto3"

	"sluice/internal/budget"
	"sluice/internal/protocol/postgres/dialect"
	"sluice/internal/protocol/postgres/sqlstate"
	"sluice/internal/protocol/postgres/types"
)

const (
	ofStatement = 'S'
	ofPortal    = 'P'
	unknownOID  = 705
)

func (c *connection) extendedQuery(ctx context.Context, message pgproto3.FrontendMessage) error {
	switch m := message.(type) {
	case *pgproto3.Parse:
		return c.onParse(ctx, m)
	case *pgproto3.Bind:
		return c.onBind(ctx, m)
	case *pgproto3.Describe:
		return c.onDescribe(ctx, m)
	case *pgproto3.Execute:
		p, err := c.portal(m.Portal)
		if err != nil {
			return err
		}
		return c.execute(ctx, p, int64(int32(m.MaxRows)))
	case *pgproto3.Close:
		if m.ObjectType == ofStatement {
			c.statements.drop(m.Name)
		} else {
			c.portals.close(m.Name)
		}
		c.send(&pgproto3.CloseComplete{})
	}
	return nil
}

func (c *connection) onParse(ctx context.Context, m *pgproto3.Parse) error {
	if m.Name == "" {
		c.statements.drop("")
	} else if c.statements.byName[m.Name] != nil {
		return sqlstate.New(sqlstate.DuplicateStatement, "prepared statement %.100q already exists", m.Name)
	}
	var source dialect.Source
	for next := range dialect.Split(m.Query) {
		if source.Text != "" {
			return sqlstate.New(sqlstate.Syntax, "cannot insert multiple commands into a prepared statement")
		}
		source = next
	}
	s, err := c.prepare(ctx, source)
	if err != nil {
		return err
	}
	s.parameters = append(s.parameters, make([]*types.Type, max(0, len(m.ParameterOIDs)-len(s.parameters)))...)
	for i, oid := range m.ParameterOIDs {
		if oid == 0 || oid == unknownOID {
			continue
		}
		if s.parameters[i] = types.ByOID(oid); s.parameters[i] == nil {
			return sqlstate.New(sqlstate.NotSupported, "parameter $%d has the type with OID %d, which the gateway does not have", i+1, oid)
		}
	}
	if err := c.keepStatement(m.Name, s); err != nil {
		return err
	}
	c.send(&pgproto3.ParseComplete{})
	return nil
}

func (c *connection) onBind(ctx context.Context, m *pgproto3.Bind) error {
	s, err := c.statement(m.PreparedStatement)
	if err != nil {
		return err
	}
	if len(m.Parameters) != len(s.parameters) {
		return sqlstate.New(sqlstate.ProtocolViolation, "bind message supplies %d parameters, but the prepared statement requires %d", len(m.Parameters), len(s.parameters))
	}
	binary, err := inBinary(m.ParameterFormatCodes, len(m.Parameters))
	if err != nil {
		return err
	}
	if err := c.inferParameters(ctx, s); err != nil {
		return err
	}
	size := 0
	for _, raw := range m.Parameters {
		size += len(raw)
	}
	ctx, end := c.endpoint.pipeline.Budget().Start(ctx, c.account)
	defer end()
	if size > shortBytes {
		if err := budget.Expect(ctx, valueBytes*size); err != nil {
			return err
		}
	}
	values, room := make([]dialect.Value, len(m.Parameters)), maxMessageBytes
	for i, raw := range m.Parameters {
		v := dialect.Value{Type: s.parameters[i], Text: string(raw), Null: raw == nil}
		if binary[i] && !v.Null {
			if v.Text, err = v.Type.TextOf(raw); err != nil {
				return err
			}
		}
		if values[i], room = v, room-len(v.Text); room < 0 {
			return sqlstate.New(sqlstate.LimitExceeded, "the parameters, as text, are larger than %d MB", maxMessageBytes>>20)
		}
	}
	p, err := c.bind(m.DestinationPortal, s, values)
	if err != nil {
		return err
	}
	p.formats = slices.Clone(m.ResultFormatCodes)
	c.send(&pgproto3.BindComplete{})
	return nil
}

// inBinary spreads a message's format codes over its values.
func inBinary(codes []int16, count int) ([]bool, error) {
	if len(codes) > 1 && len(codes) != count || slices.ContainsFunc(codes, func(code int16) bool { return code&^pgproto3.BinaryFormat != 0 }) {
		return nil, sqlstate.New(sqlstate.ProtocolViolation, "the format codes of a bind message do not fit its %d values", count)
	}
	binary := make([]bool, count)
	for i := range binary {
		binary[i] = len(codes) > 0 && codes[i%len(codes)] == pgproto3.BinaryFormat
	}
	return binary, nil
}

func (c *connection) onDescribe(ctx context.Context, m *pgproto3.Describe) error {
	if m.ObjectType == ofPortal {
		p, err := c.portal(m.Name)
		if err != nil {
			return err
		}
		return c.describePortal(ctx, p)
	}
	s, err := c.statement(m.Name)
	if err == nil {
		err = c.describe(ctx, s)
	}
	if err == nil {
		if err = c.keepStatement(m.Name, s); err != nil {
			s.columns = nil
		}
	}
	if err != nil {
		return err
	}
	oids := make([]uint32, len(s.parameters))
	for i, t := range s.parameters {
		oids[i] = t.OID
	}
	c.send(&pgproto3.ParameterDescription{ParameterOIDs: oids})
	if !s.givesRows {
		c.send(&pgproto3.NoData{})
		return nil
	}
	return c.sendColumns(s.columns, nil)
}

func (c *connection) sendColumns(columns []types.Column, formats []int16) error {
	binary, err := inBinary(formats, len(columns))
	if err != nil {
		return err
	}
	fields := make([]pgproto3.FieldDescription, len(columns))
	for i, column := range columns {
		fields[i] = pgproto3.FieldDescription{
			Name: []byte(cString(column.Name)), DataTypeOID: column.Type.OID, DataTypeSize: column.Type.Size, TypeModifier: column.Modifier,
		}
		if binary[i] {
			fields[i].Format = pgproto3.BinaryFormat
		}
	}
	c.send(&pgproto3.RowDescription{Fields: fields})
	return nil
}

// describe finds the types of a statement's parameters and columns, and changes nothing.
func (c *connection) describe(ctx context.Context, s *statement) (err error) {
	if err := c.inferParameters(ctx, s); err != nil || !s.givesRows {
		return err
	}
	if s.command != nil {
		s.columns, err = c.columnsOfCommand(ctx, s.command)
		return err
	}
	outline, err := s.template.Outline(s.parameters, c.settings.zone())
	if err == nil {
		s.columns, err = c.outputsOf(ctx, s, outline)
	}
	return err
}

func (c *connection) statement(name string) (*statement, error) {
	s := c.statements.byName[name]
	if s == nil {
		return nil, sqlstate.New(sqlstate.UnknownStatement, "prepared statement %.100q does not exist", name)
	}
	return s, c.mayRun(s)
}
