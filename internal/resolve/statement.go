package resolve

import (
	"slices"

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
	// Stored has them by clause, and Occurrences the places that their rows come from, if it writes rows.
	Stored      []Stored
	Occurrences []*Occurrence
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
	out := &Statement{Unit: &Unit{Text: text, Arguments: arguments}, Node: text.Statement}
	switch n := out.Node.(type) {
	case *syntax.Explain:
		out.Node = n.Statement
	case *syntax.Describe:
		if n.Query != nil {
			out.Node = n.Query
		}
	}
	s := &shared{Env: env}
	switch out.Node.(type) {
	case *syntax.Insert, *syntax.Update, *syntax.Merge, *syntax.CreateTableAsSelect:
		s.rows = rowTracker{writes: true, ofCondition: map[*syntax.Query]bool{}}
	}
	r := newResolver(s, out.Unit, env.Home)
	statementResolver{queryResolver{&r}, out}.statement()
	r.lineage.tested(0)
	if w := out.Write; w != nil {
		w.Refs, w.Operands = r.subjectRefs, r.exposed
		if i := slices.IndexFunc(w.Refs, func(ref Ref) bool { return ref.Correlated }); i >= 0 && out.Risky {
			w.Exposed = &w.Refs[i]
		}
	}
	out.checkGuardColumns()
	out.HasBareNames, out.Occurrences = r.bare, r.rows.occurrences
	return out
}

// statementResolver fills in what a statement acts on, returns and writes.
type statementResolver struct {
	queryResolver
	out *Statement
}

func (r statementResolver) statement() {
	switch n := r.out.Node.(type) {
	// These return rows.
	case *syntax.RootQuery:
		r.out.Results = r.rootQuery(n).results()
	case *syntax.ShowStats:
		var described relation
		if n.Table != nil {
			described = r.table(n.Table, Statistics, n.Table.Span, nil)
			r.selectAll(described.needAll())
		} else {
			described = r.rootQuery(n.Query)
		}
		r.out.Results = []Result{{Name: "*", Flow: described.flow()}} // it prints each column's bounds
	case *syntax.Show:
		r.show(n)
	case *syntax.ShowCreate:
		if r.out.Object = r.object(n.Kind, n.Name); n.Kind != syntax.SchemaObject && n.Kind != syntax.FunctionObject {
			r.target(n.Name)
		}
	case *syntax.ShowGrants:
		if n.Object != nil && n.Object.IsData() {
			r.out.Object = r.object(n.Object.Kind, n.Object.Name)
		}

	// These change rows.
	case *syntax.Insert:
		r.refuseBranch(n.Branch)
		r.subjectOf(n.Table)
		r.store(r.rootQuery(n.Query).written(r.out.Target, n.Columns))
	case *syntax.Delete:
		r.refuseBranch(n.Branch)
		r.guarded(n.Where, r.written(n.Table))
	case *syntax.Update:
		r.refuseBranch(n.Branch)
		s := r.written(n.Table)
		r.assignments(n.Assignments, s, nil)
		r.guarded(n.Where, s)
	case *syntax.Merge:
		r.refuseBranch(n.Branch)
		r.merge(n)
	case *syntax.TableExecute:
		r.constant(n.Args...)
		r.guarded(n.Where, r.written(n.Name))

	// These make an object.
	case *syntax.CreateCatalog:
		r.out.Object.Catalog = n.Name.Name
		r.properties(n.Properties)
	case *syntax.CreateSchema:
		r.out.Object = r.object(syntax.SchemaObject, n.Name)
		r.properties(n.Properties)
	case *syntax.CreateTable:
		r.create(n.Name, n.Replace, n.Properties)
		for _, element := range n.Elements {
			r.tableElement(element)
		}
	case *syntax.CreateTableAsSelect:
		r.create(n.Name, n.Replace, n.Properties)
		output := r.rootQuery(n.Query).rename(n.Columns)
		if r.store(output.results()); !output.open {
			for _, f := range output.fields {
				r.out.Output = append(r.out.Output, f.name)
			}
		}
	case *syntax.CreateView:
		r.create(n.Name, n.Replace, n.Properties)
		r.constant(n.GracePeriod)
		r.Omitted = nil // its * is stored, and means every column
		r.out.Results = r.rootQuery(n.Query).results()
	case *syntax.CreateFunction:
		r.out.Object = r.object(syntax.FunctionObject, n.Function.Name)
		r.routine(n.Function)

	// These change or remove one.
	case *syntax.Drop:
		r.out.Object = r.object(n.Kind, n.Name)
		if n.Kind == syntax.TableObject || n.Kind == syntax.ViewObject || n.Kind == syntax.MaterializedViewObject {
			r.target(n.Name)
		} else if n.Kind == syntax.SchemaObject && n.Cascade {
			r.contents(n.Name)
		}
	case *syntax.Rename:
		r.rename(n)
	case *syntax.SetProperties:
		r.subjectOf(n.Name)
		r.properties(n.Properties)
	case *syntax.SetAuthorization:
		r.out.Object = r.object(n.Kind, n.Name)
	case *syntax.Comment:
		name := n.Name
		if last := len(name.Parts) - 1; n.Kind == syntax.ColumnObject && last > 0 {
			name = &syntax.QualifiedName{Span: syntax.Span{Start: name.Start, End: name.Parts[last-1].End}, Parts: name.Parts[:last]}
		}
		r.subjectOf(name)
	case *syntax.AddColumn:
		r.subjectOf(n.Table)
		r.tableElement(n.Column)
	case *syntax.AlterColumn:
		r.subjectOf(n.Table)
		r.constant(n.Default)
	case *syntax.Truncate:
		r.subjectOf(n.Table)
	case *syntax.Analyze:
		r.subjectOf(n.Table)
		r.properties(n.Properties)
	case *syntax.Refresh:
		r.subjectOf(n.Name)

	// These touch no table.
	case *syntax.Use:
		if r.out.Object = (schema.Name{Catalog: r.home.Catalog, Schema: n.Schema.Name}); n.Catalog != nil {
			r.out.Object.Catalog = n.Catalog.Name
		} else if r.home.Catalog == "" {
			r.note(r.missingCatalog(n))
		}
	case *syntax.SetSession:
		r.constant(n.Value)
	case *syntax.SetTimeZone:
		r.constant(n.Zone)
	case *syntax.Call:
		r.out.Object = r.object(syntax.FunctionObject, n.Name)
		r.constant(n.Args...)
	case *syntax.SetPath, *syntax.Transaction, *syntax.Deallocate:
	case *syntax.Prepare: // Trino only parses it; it is resolved when it is executed
	case *syntax.Grant:
		if n.Object.IsData() {
			r.out.Object = r.object(n.Object.Kind, n.Object.Name)
		}
	case *syntax.GrantRoles, *syntax.CreateRole, *syntax.DropRole:
	case *syntax.SetRole, *syntax.SessionAuthorization, *syntax.AlterBranch: // no policy can allow these
	default:
		r.fail(n, failure.NotSupported, "%s is not supported here", syntax.StatementName(n))
	}
}

func (r statementResolver) show(n *syntax.Show) {
	switch n.Kind {
	case syntax.ShowColumns, syntax.ShowBranches:
		r.out.Object = r.object(syntax.TableObject, n.From)
		r.target(n.From)
	case syntax.ShowTables, syntax.ShowFunctions:
		if n.From != nil {
			r.out.Object = r.object(syntax.SchemaObject, n.From)
		} else if n.Kind == syntax.ShowTables {
			if r.out.Object = r.home; r.home.Schema == "" {
				r.note(r.missingSchema(n))
			}
		}
	case syntax.ShowSchemas, syntax.ShowRoles, syntax.ShowCurrentRoles, syntax.ShowRoleGrants:
		if n.From != nil {
			r.out.Object = r.object(syntax.CatalogObject, n.From)
		} else if n.Kind == syntax.ShowSchemas {
			if r.out.Object.Catalog = r.home.Catalog; r.home.Catalog == "" {
				r.note(r.missingCatalog(n))
			}
		}
	case syntax.ShowCatalogs, syntax.ShowSession:
	default:
		r.noRule(n)
	}
}

func (r statementResolver) create(name *syntax.QualifiedName, replace bool, properties []*syntax.Property) {
	r.out.Object = r.object(syntax.TableObject, name)
	r.properties(properties)
	if replace {
		r.target(name)
	}
}

func (r statementResolver) tableElement(element syntax.Node) {
	switch element := element.(type) {
	case *syntax.ColumnDefinition:
		r.constant(element.Default)
		r.properties(element.Properties)
	case *syntax.LikeClause:
		if name := r.object(syntax.TableObject, element.Table); r.unit.Err == nil {
			read, _ := r.read(name, element.Table)
			read.useAll()
			r.out.Names[len(r.out.Names)-1].Name = read.Name
			r.out.Others = append(r.out.Others, read)
		}
	default:
		r.noRule(element)
	}
}

func (r statementResolver) rename(n *syntax.Rename) {
	r.out.Object = r.object(n.Kind, n.Name)
	if r.unit.Err != nil {
		return
	}
	if n.Kind == syntax.SchemaObject {
		r.out.NewName = schema.Name{Catalog: r.out.Object.Catalog, Schema: n.NewName.Parts[0].Name}
		r.contents(n.Name)
		return
	}
	r.target(n.Name)
	// Trino's releases differ in how they complete the new name. Spelt out, it
	// is the one that is decided.
	r.home = r.out.Object.Parent()
	r.out.NewName = r.object(n.Kind, n.NewName)
}
