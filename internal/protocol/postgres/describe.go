package postgres

import (
	"cmp"
	"context"
	"slices"
	"strconv"

	"sluice/internal/protocol/postgres/catalog"
	"sluice/internal/protocol/postgres/dialect"
	"sluice/internal/protocol/postgres/types"
	"sluice/internal/syntax"
)

// describedName is the name under which Trino is asked about a statement.
const describedName = "described"

// inferParameters gives a type to each parameter that has none: the one that
// its place in the statement asks for, or else text.
func (sn *session) inferParameters(ctx context.Context, s *statement) error {
	if !slices.Contains(s.parameters, nil) {
		return nil
	}
	if s.template != nil {
		outline, err := s.template.Outline(s.parameters, sn.settings.zone())
		if err != nil {
			return err
		}
		inferred, err := sn.inputsOf(ctx, s, outline)
		if err != nil {
			return err
		}
		for i, t := range inferred[:min(len(inferred), len(outline.Open))] {
			s.parameters[outline.Open[i]] = cmp.Or(s.parameters[outline.Open[i]], t)
		}
	}
	for i, t := range s.parameters {
		s.parameters[i] = cmp.Or(t, types.Text)
	}
	return nil
}

// inputsOf returns the type of each ? in a statement, or nil where it is not known.
func (sn *session) inputsOf(ctx context.Context, s *statement, outline *dialect.SQL) ([]*types.Type, error) {
	ctx, end, err := sn.startParsing(ctx, outline.Text)
	defer end()
	if err != nil {
		return nil, err
	}
	parsed, err := syntax.Parse(outline.Text)
	if err != nil {
		return nil, outline.Locate(err)
	}
	inferred := make([]*types.Type, len(parsed.Parameters))
	switch n := parsed.Statement.(type) {
	case *syntax.RootQuery:
		if s.forCatalog {
			q, err := catalog.Compile(outline.Text)
			if err != nil {
				return nil, outline.Locate(err)
			}
			return q.Parameters, nil
		}
	case *syntax.Insert:
		if placed, err := sn.inputsOfInsert(ctx, outline.Text, n, inferred); err != nil || placed == len(inferred) {
			return inferred, err
		}
	case *syntax.Execute, *syntax.ExecuteImmediate: // which Trino cannot describe
		return nil, nil
	}
	if len(inferred) == 0 {
		return nil, nil
	}
	described, err := sn.describeInput(ctx, outline)
	for i, t := range described[:min(len(described), len(inferred))] {
		inferred[i] = cmp.Or(inferred[i], t)
	}
	return inferred, err
}

// describeInput returns the type that Trino finds for each ?, or nil where it finds none.
func (sn *session) describeInput(ctx context.Context, outline *dialect.SQL) ([]*types.Type, error) {
	rows, err := sn.askAbout(ctx, "INPUT", outline)
	described := make([]*types.Type, len(rows))
	for _, row := range rows {
		if i, err := strconv.Atoi(row[0]); err == nil && i < len(described) && row[1] != "unknown" {
			described[i], _ = types.FromTrino(row[1])
		}
	}
	return described, err
}

// typeInstants asks Trino what a statement compares its strings with, if any has the form of an instant.
func (sn *session) typeInstants(ctx context.Context, s *statement) error {
	if s.forCatalog || !s.givesRows && !s.writes {
		return nil
	}
	err := s.template.TypeInstants(sn.settings.zone(), func(probe *dialect.SQL) []*types.Type {
		described, _ := sn.describeInput(ctx, probe) // if Trino cannot tell, they stay strings, and the statement gets its own error
		return described
	})
	return cmp.Or(err, context.Cause(ctx))
}

// inputsOfInsert gives the parameters of INSERT ... VALUES their columns' types, which DESCRIBE INPUT does not.
func (sn *session) inputsOfInsert(ctx context.Context, sql string, insert *syntax.Insert, inferred []*types.Type) (placed int, err error) {
	values, ok := insert.Query.Query.Body.(*syntax.Values)
	if !ok || len(inferred) == 0 {
		return 0, nil
	}
	columns, err := sn.lookUp(ctx, "SHOW COLUMNS FROM "+insert.Table.Text(sql))
	if err != nil {
		return 0, err
	}
	for _, row := range values.Rows {
		for i, value := range fieldsOf(row) {
			if i < len(insert.Columns) {
				name := insert.Columns[i].Name
				i = slices.IndexFunc(columns, func(column []string) bool { return syntax.Fold(column[0]) == name })
			}
			if p, ok := value.(*syntax.Parameter); ok && i >= 0 && i < len(columns) {
				inferred[p.Index], _ = types.FromTrino(columns[i][1])
				placed++
			}
		}
	}
	return placed, nil
}

func fieldsOf(row syntax.Expr) (fields []syntax.Expr) {
	switch n := row.(type) {
	case *syntax.ParenExpr:
		return []syntax.Expr{n.Expr}
	case *syntax.Row:
		for _, field := range n.Fields {
			fields = append(fields, field.Expr)
		}
		return fields
	}
	return []syntax.Expr{row}
}

func (sn *session) outputsOf(ctx context.Context, s *statement, outline *dialect.SQL) (columns []types.Column, err error) {
	switch {
	case s.forCatalog:
		_, end, err := sn.startParsing(ctx, outline.Text)
		defer end()
		if err != nil {
			return nil, err
		}
		q, err := catalog.Compile(outline.Text)
		if err != nil {
			return nil, outline.Locate(err)
		}
		return q.Columns, nil
	case s.name == "EXPLAIN ANALYZE":
		return []types.Column{types.NewColumn("Query Plan", "varchar")}, nil
	case s.name == "SELECT" && !s.indirect:
		rows, err := sn.askAbout(ctx, "OUTPUT", outline)
		for _, row := range rows {
			columns = append(columns, types.NewColumn(row[0], row[4]))
		}
		return columns, err
	}
	if err := sn.checkEffect(ctx, s, outline); err != nil {
		return nil, err
	}
	// What is left only reads, and not all of it can be described but by starting it.
	r := sn.submit(ctx, outline, sn.forTrino())
	defer r.close()
	err = r.open(ctx)
	return r.columns, err
}

// askAbout runs DESCRIBE INPUT or OUTPUT.
func (sn *session) askAbout(ctx context.Context, side string, outline *dialect.SQL) ([][]string, error) {
	state := sn.forTrino()
	state.Prepared = map[string]string{describedName: outline.Text}
	rows, err := sn.submitText(ctx, "DESCRIBE "+side+" "+describedName, state).texts(ctx)
	if err != nil {
		return nil, outline.Locate(err)
	}
	return rows, nil
}
