package plan

import (
	"slices"

	"sluice/internal/copies"
	"sluice/internal/ownership"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// creations handles the statements that create catalogs, schemas, tables and functions.
type creations struct{ ddl }

func (h creations) createCatalog(n *syntax.CreateCatalog) handler {
	return handler{
		authorize: h.requiring(operation{policy.CreateCatalog, "create catalog"}),
		check:     none,
		complete: h.ownershipChange(func(e *ownership.Effect) error {
			if !n.IfNotExists { // which may create nothing, and so gives no ownership
				e.Verb = ownership.Create
			}
			return nil
		}),
		redefines: itsObject,
	}
}

func (h creations) createSchema(n *syntax.CreateSchema) handler {
	return handler{
		authorize: func() error {
			if err := h.requireWith(operation{policy.CreateSchema, "create schema"}, n.Properties); err != nil || n.Owner == nil {
				return err
			}
			return h.requireHandOver(syntax.SchemaObject, n.Owner)
		},
		check: none,
		complete: h.ownershipChange(func(e *ownership.Effect) (err error) {
			if err = h.describeCreation(e, n.IfNotExists); err == nil && n.Owner != nil && e.Owner != "" {
				e.Owner, err = grants{h.planning}.grantee(n.Owner)
			}
			return err
		}),
		redefines: itsObject,
	}
}

func (h creations) createTable(n *syntax.CreateTable) handler {
	return handler{
		authorize: func() error { return h.requireCreate(syntax.TableObject, n.Properties) },
		check: func() error {
			return inOrder(func() error { return h.checkLike(n) }, h.checkReplace(syntax.TableObject), h.noteReplaced)
		},
		complete:  h.ownershipChange(func(e *ownership.Effect) error { return h.describeCreation(e, n.IfNotExists) }),
		redefines: itsObject,
	}
}

func (h creations) createTableAs(n *syntax.CreateTableAsSelect) handler {
	guardRows, results := h.guardNewRows, toObject
	if n.NoData {
		guardRows, results = none, nowhere
	}
	return handler{
		authorize:    func() error { return h.requireCreate(syntax.TableObject, n.Properties) },
		check:        func() error { return inOrder(h.checkReplace(syntax.TableObject), guardRows, h.noteReplaced) },
		complete:     h.ownershipChange(func(e *ownership.Effect) error { return h.describeCopy(e, n) }),
		reportsReads: true, writesRows: true, results: results, redefines: itsObject,
	}
}

func (h creations) createFunction(n *syntax.CreateFunction) handler {
	return handler{
		authorize: func() error {
			if err := h.requireOn(creates[syntax.FunctionObject], asFunction); err != nil || !n.Replace {
				return err
			}
			return h.requireOn(drops[syntax.FunctionObject], asFunction)
		},
		check: none, complete: none, redefines: itsObject,
	}
}

// requireCreate leaves the right to drop what OR REPLACE would replace to checkReplace,
// which knows whether there is anything.
func (h creations) requireCreate(kind syntax.ObjectKind, properties []*syntax.Property) error {
	if err := h.requireWith(creates[kind], properties); err != nil {
		return err
	}
	for _, like := range h.st.Others {
		if err := h.require(selectFrom(like.Name), "reference columns of table %s", like.Name); err != nil {
			return err
		}
	}
	return nil
}

// checkReplace returns the step that treats OR REPLACE as the drop that it is.
func (h creations) checkReplace(kind syntax.ObjectKind) func() error {
	return func() error {
		switch old := h.st.Target; {
		case old == nil:
			return nil
		case isMissing(old): // and must not replace one that appears before it starts
			h.decided.StripExistenceClause = true
			return nil
		default:
			return h.checkDropOf(old, kind)
		}
	}
}

func (h creations) checkDropOf(old *resolve.Read, kind syntax.ObjectKind) error {
	if err := h.require(policy.Action{Operation: drops[kind].op, Resource: table(old.Name)}, "replace %s, which takes the right to drop it", old.Name); err != nil {
		return err
	}
	if kind != syntax.TableObject { // not what it is now: a table may take its place before the statement starts
		return nil
	}
	hides, err := h.destroysHidden(old, kind)
	readsItself := false // and so would store its masks over its values
	for _, read := range h.st.Reads {
		read.Walk(func(read *resolve.Read) {
			readsItself = readsItself || read.Name == old.Name && h.decided.Guards[read].Protects()
		})
	}
	if err == nil && (hides || readsItself) {
		return h.st.unsupported("CREATE OR REPLACE would destroy what is hidden from you in '%s'. Use another name, or ask someone who sees all of it", old.Name)
	}
	return err
}

func (h creations) noteReplaced() error { return h.noteDisplaced(existing(h.st.Target)) }

func (h creations) checkLike(n *syntax.CreateTable) error {
	if err := h.guards.requireSelect(h.st.Others...); err != nil {
		return err
	}
	copiesProperties := slices.ContainsFunc(n.Elements, func(element syntax.Node) bool {
		like, ok := element.(*syntax.LikeClause)
		return ok && like.IncludingProperties
	})
	for _, like := range h.st.Others {
		g, err := h.guards.guard(like, route{})
		if err != nil {
			return err
		}
		if !copiesProperties {
			continue
		}
		if g.Protects() {
			return h.st.unsupported("INCLUDING PROPERTIES could copy the location of '%s', part of which is hidden from you. Leave it out", like.Name)
		}
		if err := h.require(policy.Action{Operation: policy.ShowCreateTable, Resource: table(like.Name)}, "reference properties of table %s", like.Name); err != nil {
			return err
		}
	}
	return nil
}

// guardNewRows holds the rows of CREATE TABLE AS to the filters of the new table's name.
func (h creations) guardNewRows() error {
	future := &schema.Table{Name: h.st.Object}
	for _, name := range h.st.Output {
		future.Columns = append(future.Columns, schema.Column{Name: name})
	}
	read := policy.Read{Table: future.Name, Own: true}
	if h.snapshot.Uses().TagFilters {
		read.Columns = future.Columns
	}
	filters, err := h.ask.RowFilters(h.ctx, read)
	if err != nil || len(filters) == 0 {
		return err
	}
	if h.st.Output == nil {
		return h.st.unsupported("The new table has a row filter, and the gateway cannot tell which columns it will have. List them after its name")
	}
	record := h.guards.recordRead(&resolve.Read{Name: future.Name}, route{})
	for _, filter := range filters {
		rule, err := h.rules.compile(ruleKey{table: future, sql: filter.SQL}, future.Name)
		if err != nil {
			return err
		}
		h.decided.Checks, h.decided.Protected = append(h.decided.Checks, rule), true
		recordFilter(record, filter)
	}
	return nil
}

// describeCopy is describeCreation for a table that gets rows. What it inherits is recorded
// before it starts, so it must not be about another's table of that name.
func (h creations) describeCopy(e *ownership.Effect, n *syntax.CreateTableAsSelect) (err error) {
	if err := h.describeCreation(e, n.IfNotExists); err != nil || n.NoData {
		return err
	}
	change := inheritance{planning: h.planning}.change()
	switch {
	case change.Sources == nil:
	case e.Verb == "" && len(h.st.Parameters) == 0: // it is there, and Trino will do nothing
		h.decided.Exists = true
	case e.Verb == "":
		return h.st.unsupported("'%s' exists, and with parameters the gateway cannot let CREATE TABLE IF NOT EXISTS pass over it. Write the values out", h.st.Object)
	case e.Verb == ownership.Create && !n.IfNotExists && h.st.Target == nil:
		err = h.refuseIfExists(h.st.Object, "Destination table '%s' already exists")
		fallthrough
	default:
		change.Creates, e.Copy = e.Verb == ownership.Create, change
	}
	return err
}

// describeCreation makes sure that success proves the object new. Trino reports
// success for IF NOT EXISTS on another's table, which may appear at any time.
func (h creations) describeCreation(e *ownership.Effect, ifNotExists bool) error {
	if replaced := h.st.Target; replaced != nil && !isMissing(replaced) {
		e.Verb = ownership.Replace
		return nil
	}
	if ifNotExists {
		exists, err := h.catalog.Exists(h.ctx, h.st.Object)
		if err != nil {
			return lookupFailed(err)
		}
		if exists {
			if e.IsView { // so that no drop lets it be made after all, with no record of its definer
				e.Verb = ownership.Keep
			}
			return nil
		}
		h.decided.StripExistenceClause, h.mayExist = true, true
	}
	e.Verb, e.Owner, e.Copy = ownership.Create, e.By, &copies.Change{Into: e.Object, Creates: true}
	if h.session.inTransaction() {
		e.Owner = ""
		h.notes.warn("What is created in a transaction gets no owner, since it may be rolled back; someone with manage_grants can name one")
	}
	return nil
}
