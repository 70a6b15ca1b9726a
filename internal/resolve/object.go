package resolve

import (
	"sluice/internal/failure"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// object completes the name of an object of that kind.
func (r statementResolver) object(kind syntax.ObjectKind, typed *syntax.QualifiedName) schema.Name {
	var name schema.Name
	var err *failure.Error
	switch parts := typed.Parts; {
	case kind == syntax.CatalogObject && len(parts) == 1:
		return schema.Name{Catalog: parts[0].Name}
	case kind == syntax.SchemaObject && len(parts) == 2:
		name = schema.Name{Catalog: parts[0].Name, Schema: parts[1].Name}
	case kind == syntax.SchemaObject && len(parts) == 1:
		if name = (schema.Name{Catalog: r.home.Catalog, Schema: parts[0].Name}); name.Catalog == "" {
			err = r.missingCatalog(typed)
		}
	case kind == syntax.CatalogObject || kind == syntax.SchemaObject:
		err = r.unit.Fail(typed.Span, failure.Syntax, "Too many parts in %s name: %s", syntax.Fold(string(kind)), dotted(parts))
	default:
		name, err = r.qualify(typed, parts)
	}
	if err != nil {
		r.note(err)
		return schema.Name{}
	}
	r.out.Names = append(r.out.Names, Named{typed.Span, name})
	return name
}

// target looks up the object that the statement acts on.
func (r statementResolver) target(typed *syntax.QualifiedName) relation {
	if r.out.Object == (schema.Name{}) {
		return relation{open: true}
	}
	var rel relation
	r.out.Target, rel = r.read(r.out.Object, typed)
	r.out.Object, r.out.Names[0].Name = r.out.Target.Name, r.out.Target.Name // Trino may redirect it
	return rel
}

// subjectOf names and looks up the table that the statement acts on.
func (r statementResolver) subjectOf(typed *syntax.QualifiedName) relation {
	r.out.Object = r.object(syntax.TableObject, typed)
	return r.target(typed)
}

// contents looks up everything in the schema that the statement acts on.
func (r statementResolver) contents(typed *syntax.QualifiedName) {
	if r.unit.Err != nil {
		return
	}
	names, err := r.Catalog.Tables(r.out.Object)
	if err != nil {
		r.out.Others = append(r.out.Others, &Read{Name: r.out.Object, Span: typed.Span, Form: Subject, Err: err})
	}
	for _, name := range names {
		read, _ := r.read(name, typed)
		r.out.Others = append(r.out.Others, read)
	}
}
