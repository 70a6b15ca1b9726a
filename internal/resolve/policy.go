package resolve

import (
	"errors"

	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// Expression is a policy's mask or filter, resolved on its own so that nothing
// in a user's statement can change what its names mean.
type Expression struct {
	*Unit
	// Refs are its mentions of the guarded table's columns.
	Refs []Ref
}

// Policy resolves a mask or a filter of the table. Bare table names are in the
// table's schema. The error quotes the policy, so it is not for the caller.
func Policy(sql string, table *schema.Table, catalog Catalog) (*Expression, error) {
	text, err := (&Text{SQL: sql}).parse(syntax.ParseExpression)
	if err != nil {
		return nil, err
	}
	if len(text.Parameters) > 0 {
		return nil, errors.New("a policy's expression cannot have parameters")
	}
	r := &resolver{shared: &shared{Env: Env{Catalog: catalog}}, unit: &Unit{Text: text}, home: table.Name.Parent(), isPolicy: true}

	r.subject = &Read{Name: table.Name, Table: table, Form: Subject}
	r.expr(text.Expr, &scope{relation: r.subject.relation(sourceNamed(table.Name))})

	for _, read := range r.unit.Reads {
		if read.Err != nil {
			return nil, read.Err
		}
	}
	if r.unit.Err != nil {
		return nil, r.unit.Err
	}
	return &Expression{r.unit, r.subjectRefs}, nil
}
