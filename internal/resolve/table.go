package resolve

import (
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// tableResolver looks tables up in the catalog, and into views.
type tableResolver struct {
	unitBuilder
	views []schema.Name // being resolved, outermost first

	// expandsFor is set in a text whose tables are not governed: a policy's, or a
	// trusted view's. Of the views that it reads, only those with these traits are resolved.
	expandsFor     Traits
	isMaterialized bool                  // in a materialized view, whose text is not what Trino reads
	unqualified    *syntax.QualifiedName // a table name that home could not complete
}

// Object looks a table or view up as if a statement read it.
func Object(name schema.Name, env Env) *Read {
	r := &tableResolver{unitBuilder: unitBuilder{shared: &shared{Env: env}, unit: &Unit{}}}
	read, _ := r.read(name, &syntax.QualifiedName{})
	return read
}

// read looks a table up, and into it if it is a view.
func (r *tableResolver) read(name schema.Name, typed *syntax.QualifiedName) (*Read, relation) {
	read := &Read{Name: name, Typed: typed, Span: typed.Span, Form: Subject}
	if r.reads++; r.reads > MaxReads {
		read.Err = r.exceed("The statement refers to more than %d tables, counting those in its views", MaxReads)
		return read, relation{open: true}
	}
	read.Table, read.Err = r.Catalog.Table(name)
	if read.Err == nil && read.Table.Redirect != (schema.Name{}) {
		read.Redirected, read.Name = read.Table, read.Table.Redirect
		read.Table, read.Err = r.Catalog.Table(read.Name)
	}
	if read.Err != nil {
		return read, relation{open: true}
	}

	if !r.spend(len(read.Table.Columns)) {
		read.Table, read.Err = nil, r.unit.Err
		return read, relation{open: true}
	}
	rel := read.relation(&source{name: typed.Parts, read: read})
	r.rows.enter(read, rel.fields)
	switch {
	case r.expandsFor != 0:
		if read.Table.View != nil {
			r.ungoverned(read)
		}
	case read.Table.View != nil:
		r.view(read, rel.fields)
	case read.Table.Describes != schema.Name{}:
		var base relation
		read.Base, base = r.read(read.Table.Describes, typed)
		described := []*Flow{base.flow()}
		read.Base.useAll()
		for _, c := range read.Columns { // any may print the bounds of any
			c.flow.from = described
		}
	}
	return read, rel
}

// hidden returns a column that the table has without listing it, or nil.
func (r *tableResolver) hidden(read *Read, name string) *Column {
	for _, c := range read.Columns {
		if syntax.ColumnKey(c.Name) != syntax.ColumnKey(name) {
			continue
		}
		if c.Hidden {
			return c
		}
		return nil // listed, but renamed or joined away
	}
	typ, ok := r.Catalog.Hidden(read.Table, name)
	if !ok {
		return nil
	}
	c := &Column{Column: schema.Column{Name: name, Type: typ}, Read: read, Hidden: true}
	c.flow.column = c
	read.Columns = append(read.Columns, c)
	return c
}
