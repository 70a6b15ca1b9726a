package resolve

import (
	"sluice/internal/failure"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// Statement is a resolved statement.
type Statement struct {
	*Unit
	// Node is the statement, without an EXPLAIN or DESCRIBE OUTPUT around it.
	Node syntax.Statement
	// Object is what it acts on, and NewName what a rename calls it.
	Object, NewName schema.Name
	// Names are where those, and the tables of LIKE, are typed.
	Names []Named
	// Target is the table or view of that name, where it matters what is in it.
	Target *Read
	// Others are the tables of LIKE, or those in a schema that is dropped or renamed.
	Others []*Read
	// Write is set for UPDATE, DELETE, MERGE and ALTER TABLE EXECUTE.
	Write *Write
	// Output holds the columns of CREATE TABLE AS, unless only Trino can name them.
	Output []string
	// Results are the columns that it returns or writes.
	Results []Result
	// HasBareNames is set if a name, here or in a view, stands for a WITH query.
	// Those are the only names of relations that the rewriter does not complete.
	HasBareNames bool
}

// Walk calls visit for each table or view that the statement reads or acts on, at any depth.
func (st *Statement) Walk(visit func(*Read)) {
	for _, reads := range [...][]*Read{st.Reads, st.Others} {
		for _, read := range reads {
			read.Walk(visit)
		}
	}
	if st.Target != nil {
		st.Target.Walk(visit)
	}
}

// Named is an object's name in the text.
type Named struct {
	syntax.Span
	Name schema.Name
}

// Resolve resolves the statement in text. Its parameters take the arguments,
// which may be nil. A statement that runs or describes a prepared one is not
// for Resolve: the prepared one is.
func Resolve(text *Text, arguments *Arguments, env Env) *Statement {
	r := &resolver{shared: &shared{Env: env}, unit: &Unit{Text: text, arguments: arguments}, home: env.Home}
	out := &Statement{Unit: r.unit, Node: text.Statement}
	switch n := out.Node.(type) {
	case *syntax.Explain:
		out.Node = n.Statement
	case *syntax.Describe:
		if n.Query != nil {
			out.Node = n.Query
		}
	}
	if !r.reading(out) && !r.writing(out) && !r.defining(out) && !r.altering(out) && !r.session(out) {
		r.fail(out.Node, failure.NotSupported, "%s is not supported here", syntax.StatementName(out.Node))
	}
	r.tested(0)
	r.checkGuardColumns()
	out.HasBareNames = r.bare
	return out
}

// reading resolves the statements that return rows.
func (r *resolver) reading(out *Statement) bool {
	switch n := out.Node.(type) {
	case *syntax.RootQuery:
		out.Results = r.rootQuery(n).results()
	case *syntax.ShowStats:
		var described relation
		if n.Table != nil {
			described = r.table(n.Table, Statistics, n.Table.Span, nil)
			r.selectAll(described.needAll())
		} else {
			described = r.rootQuery(n.Query)
		}
		out.Results = []Result{{"*", described.flow()}} // it prints each column's bounds
	case *syntax.Show:
		r.show(out, n)
	case *syntax.ShowCreate:
		if out.Object = r.object(out, n.Kind, n.Name); n.Kind != syntax.SchemaObject && n.Kind != syntax.FunctionObject {
			r.target(out, n.Name)
		}
	case *syntax.ShowGrants:
		if n.Object != nil && n.Object.IsData() {
			out.Object = r.object(out, n.Object.Kind, n.Object.Name)
		}
	default:
		return false
	}
	return true
}

func (r *resolver) show(out *Statement, n *syntax.Show) {
	switch n.Kind {
	case syntax.ShowColumns, syntax.ShowBranches:
		out.Object = r.object(out, syntax.TableObject, n.From)
		r.target(out, n.From)
	case syntax.ShowTables, syntax.ShowFunctions:
		if n.From != nil {
			out.Object = r.object(out, syntax.SchemaObject, n.From)
		} else if n.Kind == syntax.ShowTables {
			if out.Object = r.home; r.home.Schema == "" {
				r.note(r.missingSchema(n))
			}
		}
	case syntax.ShowSchemas, syntax.ShowRoles, syntax.ShowCurrentRoles, syntax.ShowRoleGrants:
		if n.From != nil {
			out.Object = r.object(out, syntax.CatalogObject, n.From)
		} else if n.Kind == syntax.ShowSchemas {
			if out.Object.Catalog = r.home.Catalog; r.home.Catalog == "" {
				r.note(r.missingCatalog(n))
			}
		}
	case syntax.ShowCatalogs, syntax.ShowSession:
	default:
		r.noRule(n)
	}
}

// defining resolves the statements that make an object.
func (r *resolver) defining(out *Statement) bool {
	switch n := out.Node.(type) {
	case *syntax.CreateCatalog:
		out.Object.Catalog = n.Name.Name
		r.properties(n.Properties)
	case *syntax.CreateSchema:
		out.Object = r.object(out, syntax.SchemaObject, n.Name)
		r.properties(n.Properties)
	case *syntax.CreateTable:
		r.create(out, n.Name, n.Replace, n.Properties)
		for _, element := range n.Elements {
			r.tableElement(out, element)
		}
	case *syntax.CreateTableAsSelect:
		r.create(out, n.Name, n.Replace, n.Properties)
		output := r.rootQuery(n.Query).rename(n.Columns)
		if out.Results = output.results(); !output.open {
			for _, f := range output.fields {
				out.Output = append(out.Output, f.name)
			}
		}
	case *syntax.CreateView:
		r.create(out, n.Name, n.Replace, n.Properties)
		r.constant(n.GracePeriod)
		r.Omitted = nil // its * is stored, and means every column
		out.Results = r.rootQuery(n.Query).results()
	case *syntax.CreateFunction:
		out.Object = r.object(out, syntax.FunctionObject, n.Function.Name)
		r.routine(n.Function)
	default:
		return false
	}
	return true
}

func (r *resolver) create(out *Statement, name *syntax.QualifiedName, replace bool, properties []*syntax.Property) {
	out.Object = r.object(out, syntax.TableObject, name)
	r.properties(properties)
	if replace {
		r.target(out, name)
	}
}

func (r *resolver) tableElement(out *Statement, element syntax.Node) {
	switch element := element.(type) {
	case *syntax.ColumnDefinition:
		r.constant(element.Default)
		r.properties(element.Properties)
	case *syntax.LikeClause:
		if name := r.object(out, syntax.TableObject, element.Table); r.unit.Err == nil {
			read, _ := r.read(name, element.Table)
			read.useAll()
			out.Names[len(out.Names)-1].Name = read.Name
			out.Others = append(out.Others, read)
		}
	default:
		r.noRule(element)
	}
}

// altering resolves the statements that change or remove an object.
func (r *resolver) altering(out *Statement) bool {
	switch n := out.Node.(type) {
	case *syntax.Drop:
		out.Object = r.object(out, n.Kind, n.Name)
		if n.Kind == syntax.TableObject || n.Kind == syntax.ViewObject || n.Kind == syntax.MaterializedViewObject {
			r.target(out, n.Name)
		} else if n.Kind == syntax.SchemaObject && n.Cascade {
			r.contents(out, n.Name)
		}
	case *syntax.Rename:
		r.rename(out, n)
	case *syntax.SetProperties:
		r.subjectOf(out, n.Name)
		r.properties(n.Properties)
	case *syntax.SetAuthorization:
		out.Object = r.object(out, n.Kind, n.Name)
	case *syntax.Comment:
		name := n.Name
		if last := len(name.Parts) - 1; n.Kind == syntax.ColumnObject && last > 0 {
			name = &syntax.QualifiedName{Span: syntax.Span{Start: name.Start, End: name.Parts[last-1].End}, Parts: name.Parts[:last]}
		}
		r.subjectOf(out, name)
	case *syntax.AddColumn:
		r.subjectOf(out, n.Table)
		r.tableElement(out, n.Column)
	case *syntax.AlterColumn:
		r.subjectOf(out, n.Table)
		r.constant(n.Default)
	case *syntax.Truncate:
		r.subjectOf(out, n.Table)
	case *syntax.Analyze:
		r.subjectOf(out, n.Table)
		r.properties(n.Properties)
	case *syntax.Refresh:
		r.subjectOf(out, n.Name)
	default:
		return false
	}
	return true
}

func (r *resolver) rename(out *Statement, n *syntax.Rename) {
	out.Object = r.object(out, n.Kind, n.Name)
	if r.unit.Err != nil {
		return
	}
	if n.Kind == syntax.SchemaObject {
		out.NewName = schema.Name{Catalog: out.Object.Catalog, Schema: n.NewName.Parts[0].Name}
		r.contents(out, n.Name)
		return
	}
	r.target(out, n.Name)
	// Trino's releases differ in how they complete the new name. Spelt out, it
	// is the one that is decided.
	r.home = out.Object.Parent()
	out.NewName = r.object(out, n.Kind, n.NewName)
}

// session resolves the statements that touch no table.
func (r *resolver) session(out *Statement) bool {
	switch n := out.Node.(type) {
	case *syntax.Use:
		if out.Object = (schema.Name{Catalog: r.home.Catalog, Schema: n.Schema.Name}); n.Catalog != nil {
			out.Object.Catalog = n.Catalog.Name
		} else if r.home.Catalog == "" {
			r.note(r.missingCatalog(n))
		}
	case *syntax.SetSession:
		r.constant(n.Value)
	case *syntax.SetTimeZone:
		r.constant(n.Zone)
	case *syntax.Call:
		out.Object = r.object(out, syntax.FunctionObject, n.Name)
		for _, arg := range n.Args {
			r.constant(arg)
		}
	case *syntax.SetPath, *syntax.Transaction, *syntax.Deallocate:
	case *syntax.Prepare: // Trino only parses it; it is resolved when it is executed
	case *syntax.Grant:
		if n.Object.IsData() {
			out.Object = r.object(out, n.Object.Kind, n.Object.Name)
		}
	case *syntax.GrantRoles, *syntax.CreateRole, *syntax.DropRole:
	case *syntax.SetRole, *syntax.SessionAuthorization, *syntax.AlterBranch: // no policy can allow these
	default:
		return false
	}
	return true
}

// object completes the name of an object of that kind.
func (r *resolver) object(out *Statement, kind syntax.ObjectKind, typed *syntax.QualifiedName) schema.Name {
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
	out.Names = append(out.Names, Named{typed.Span, name})
	return name
}

// target looks up the object that the statement acts on.
func (r *resolver) target(out *Statement, typed *syntax.QualifiedName) relation {
	if out.Object == (schema.Name{}) {
		return relation{open: true}
	}
	var rel relation
	out.Target, rel = r.read(out.Object, typed)
	out.Object, out.Names[0].Name = out.Target.Name, out.Target.Name // Trino may redirect it
	return rel
}

// subjectOf names and looks up the table that the statement acts on.
func (r *resolver) subjectOf(out *Statement, typed *syntax.QualifiedName) relation {
	out.Object = r.object(out, syntax.TableObject, typed)
	return r.target(out, typed)
}

// contents looks up everything in the schema that the statement acts on.
func (r *resolver) contents(out *Statement, typed *syntax.QualifiedName) {
	if r.unit.Err != nil {
		return
	}
	names, err := r.Catalog.Tables(out.Object)
	if err != nil {
		out.Others = append(out.Others, &Read{Name: out.Object, Span: typed.Span, Form: Subject, Err: err})
	}
	for _, name := range names {
		read, _ := r.read(name, typed)
		out.Others = append(out.Others, read)
	}
}
