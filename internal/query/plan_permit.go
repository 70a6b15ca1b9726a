package query

import (
	"errors"
	"slices"
	"strings"

	"sluice/internal/failure"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

// verb is an operation with the words for its denial, which the object's name follows.
type verb struct {
	op    policy.Operation
	words string
}

// The verbs of the statements that act on several kinds of object.
var (
	creates = map[syntax.ObjectKind]verb{
		syntax.ViewObject:             {policy.CreateView, "create view"},
		syntax.MaterializedViewObject: {policy.CreateMaterializedView, "create materialized view"},
		syntax.TableObject:            {policy.CreateTable, "create table"},
		syntax.FunctionObject:         {policy.CreateFunction, "create function"},
	}
	drops = map[syntax.ObjectKind]verb{
		syntax.CatalogObject:          {policy.DropCatalog, "drop catalog"},
		syntax.SchemaObject:           {policy.DropSchema, "drop schema"},
		syntax.TableObject:            {policy.DropTable, "drop table"},
		syntax.ViewObject:             {policy.DropView, "drop view"},
		syntax.MaterializedViewObject: {policy.DropMaterializedView, "drop materialized view"},
		syntax.FunctionObject:         {policy.DropFunction, "drop function"},
	}
	renames = map[syntax.ObjectKind]verb{
		syntax.SchemaObject:           {policy.RenameSchema, "rename schema from"},
		syntax.TableObject:            {policy.RenameTable, "rename table from"},
		syntax.ViewObject:             {policy.RenameView, "rename view from"},
		syntax.MaterializedViewObject: {policy.RenameMaterializedView, "rename materialized view from"},
	}
	configures = map[syntax.ObjectKind]verb{
		syntax.TableObject:            {policy.SetTableProperties, "set table properties to"},
		syntax.MaterializedViewObject: {policy.SetMaterializedViewProperties, "set properties of materialized view"},
	}
	handsOver = map[syntax.ObjectKind]verb{
		syntax.SchemaObject: {policy.SetSchemaAuthorization, "set authorization for schema"},
		syntax.TableObject:  {policy.SetTableAuthorization, "set authorization for table"},
		syntax.ViewObject:   {policy.SetViewAuthorization, "set authorization for view"},
	}
	comments = map[syntax.ObjectKind]verb{
		syntax.TableObject:            {policy.SetTableComment, "comment table to"},
		syntax.ViewObject:             {policy.SetViewComment, "comment view to"},
		syntax.MaterializedViewObject: {policy.SetViewComment, "comment view to"},
		syntax.ColumnObject:           {policy.SetColumnComment, "comment column to"},
	}
	showsCreate = map[syntax.ObjectKind]verb{
		syntax.SchemaObject:           {policy.ShowCreateSchema, "show create schema for"},
		syntax.TableObject:            {policy.ShowCreateTable, "show create table for"},
		syntax.ViewObject:             {policy.ShowCreateTable, "show create table for"},
		syntax.MaterializedViewObject: {policy.ShowCreateTable, "show create table for"},
		syntax.FunctionObject:         {policy.ShowCreateFunction, "show create function for"},
	}
	refreshes = map[syntax.ObjectKind]verb{
		syntax.MaterializedViewObject: {policy.RefreshMaterializedView, "refresh materialized view"},
	}

	inserts = verb{policy.InsertIntoTable, "insert into table"}
	deletes = verb{policy.DeleteFromTable, "delete from table"}
)

// permit asks the questions that need only the statement's text.
func (p *planning) permit() error {
	for _, read := range p.st.Reads {
		if err := p.reachByName(read); err != nil {
			return err
		}
	}
	if len(p.st.Reads) > 0 {
		p.recordAction(selectFrom(p.st.Reads[0].Name))
	} else if p.st.Err != nil && p.st.Target == nil && p.st.Others == nil {
		return p.st.Err // which no table has had a part in
	}
	switch n := p.st.Node.(type) {
	case *syntax.RootQuery:
		return p.permitProperties(n)
	case *syntax.ShowStats:
		return p.permitProperties(n.Query)
	case *syntax.Show, *syntax.ShowCreate, *syntax.ShowGrants:
		return p.permitShow()
	case *syntax.Insert, *syntax.Analyze:
		return p.requireOn(inserts)
	case *syntax.Delete:
		return p.requireOn(deletes)
	case *syntax.Update:
		return p.requireUpdate()
	case *syntax.Merge:
		return p.permitMerge(n)
	case *syntax.Truncate:
		return p.requireOn(verb{policy.TruncateTable, "truncate table"})
	case *syntax.Refresh:
		return p.requireOn(refreshes[n.Kind])
	case *syntax.TableExecute:
		return p.requireOn(verb{policy.ExecuteTableProcedure, "execute table procedure " + n.Procedure.Name + " on"},
			func(a *policy.Action) { a.Resource.Procedure = strings.ToUpper(n.Procedure.Name) })
	case *syntax.Call:
		return p.permitCall(n)
	case *syntax.Use:
		return p.permitUse()
	case *syntax.SetSession:
		if n.Value == nil {
			return nil
		}
		return p.permitProperty(partsOf(n.Name))
	case *syntax.SetPath, *syntax.SetTimeZone, *syntax.Transaction, *syntax.Prepare, *syntax.Deallocate:
		return nil
	case *syntax.Grant, *syntax.GrantRoles, *syntax.CreateRole, *syntax.DropRole:
		return p.permitRights()
	case *syntax.SetRole, *syntax.SessionAuthorization:
		return p.unsupported("%s is not supported through the gateway: rights come from its policy and the groups in your token. "+
			"Ask an administrator to change those", syntax.StatementName(n))
	}
	return p.permitDefinition()
}

// permitDefinition asks about a statement that creates, changes or drops an object.
func (p *planning) permitDefinition() error {
	trail := &p.plan.Trail
	trail.changes, trail.changed = true, p.st.Object
	if p.st.NewName != (schema.Name{}) && p.st.NewName.Parent() != p.st.Object.Parent() {
		trail.changed = schema.Name{}
	}
	switch n := p.st.Node.(type) {
	case *syntax.CreateCatalog:
		return p.requireOn(verb{policy.CreateCatalog, "create catalog"})
	case *syntax.CreateSchema:
		if err := p.requireWith(verb{policy.CreateSchema, "create schema"}, n.Properties); err != nil || n.Owner == nil {
			return err
		}
		return p.requireHandOver(syntax.SchemaObject, n.Owner)
	case *syntax.CreateTable:
		return p.requireCreate(syntax.TableObject, n.Properties)
	case *syntax.CreateTableAsSelect:
		return p.requireCreate(syntax.TableObject, n.Properties)
	case *syntax.CreateView:
		return p.requireCreate(n.Kind, n.Properties)
	case *syntax.CreateFunction:
		if err := p.requireOn(creates[syntax.FunctionObject], asFunction); err != nil || !n.Replace {
			return err
		}
		return p.requireOn(drops[syntax.FunctionObject], asFunction)
	case *syntax.Drop:
		return p.requireOn(drops[n.Kind], ofKind(n.Kind))
	case *syntax.Rename:
		return p.requireRename(n.Kind)
	case *syntax.SetProperties:
		return p.requireWith(configures[n.Kind], n.Properties)
	case *syntax.SetAuthorization:
		return p.permitHandOver(n)
	case *syntax.Comment:
		return p.requireOn(comments[n.Kind])
	case *syntax.AddColumn:
		return p.requireOn(verb{policy.AddColumn, "add a column to table"})
	case *syntax.AlterColumn:
		switch n.Change {
		case syntax.RenameColumn:
			return p.requireOn(verb{policy.RenameColumn, "rename a column in table"})
		case syntax.DropColumn:
			return p.requireOn(verb{policy.DropColumn, "drop a column from table"})
		}
		return p.requireOn(verb{policy.AlterColumn, "alter a column for table"})
	}
	return p.requireOn(verb{})
}

// requireOn asks whether the caller may do something to the statement's
// object. The zero verb stands for what the policy's contract has no word for.
func (p *planning) requireOn(v verb, details ...func(*policy.Action)) error {
	if v == (verb{}) {
		return p.unsupported("This form of %s is not supported through the gateway, because a policy cannot be asked about it. "+
			"An administrator can run it on Trino itself", syntax.StatementName(p.st.Node))
	}
	if p.st.Object == (schema.Name{}) { // the session cannot complete its name
		return p.st.Err
	}
	action := policy.Action{Operation: v.op, Resource: named(p.st.Object)}
	for _, add := range details {
		add(&action)
	}
	p.recordAction(action)
	return p.require(action, "%s %s", v.words, p.st.Object)
}

func asFunction(a *policy.Action) { a.Resource.Kind = policy.Function }

func ofKind(kind syntax.ObjectKind) func(*policy.Action) {
	if kind == syntax.FunctionObject {
		return asFunction
	}
	return func(*policy.Action) {}
}

func (p *planning) requireWith(v verb, properties []*syntax.Property) error {
	values, err := p.st.Properties(properties)
	if err != nil {
		return err
	}
	return p.requireOn(v, func(a *policy.Action) { a.Resource.Properties = values })
}

// requireCreate leaves the right to drop what OR REPLACE would replace to vet,
// which knows whether there is anything.
func (p *planning) requireCreate(kind syntax.ObjectKind, properties []*syntax.Property) error {
	if err := p.requireWith(creates[kind], properties); err != nil {
		return err
	}
	for _, like := range p.st.Others {
		if err := p.require(selectFrom(like.Name), "reference columns of table %s", like.Name); err != nil {
			return err
		}
	}
	return nil
}

func (p *planning) requireRename(kind syntax.ObjectKind) error {
	if p.st.NewName == (schema.Name{}) {
		return p.st.Err
	}
	action := policy.Action{Operation: renames[kind].op, Resource: named(p.st.Object), Target: named(p.st.NewName)}
	p.recordAction(action)
	return p.require(action, "%s %s to %s", renames[kind].words, p.st.Object, p.st.NewName)
}

func (p *planning) requireHandOver(kind syntax.ObjectKind, owner *syntax.Principal) error {
	grantee := &policy.Grantee{Type: "USER", Name: owner.Name.Value}
	if owner.Kind == "ROLE" {
		grantee = &policy.Grantee{Type: "ROLE", Name: owner.Name.Name}
	}
	return p.requireOn(handsOver[kind], func(a *policy.Action) { a.Grantee = grantee })
}

func (p *planning) requireUpdate() error {
	columns := p.st.Write.Assigned
	return p.requireOn(verb{policy.UpdateTableColumns, "update columns [" + strings.Join(columns, ", ") + "] in table"},
		func(a *policy.Action) { a.Resource.Columns = columns })
}

func (p *planning) permitMerge(n *syntax.Merge) (err error) {
	has := func(action syntax.MergeAction) bool {
		return err == nil && slices.ContainsFunc(n.Cases, func(c *syntax.MergeCase) bool { return c.Action == action })
	}
	if has(syntax.MergeInsert) {
		err = p.requireOn(inserts)
	}
	if has(syntax.MergeDelete) {
		err = p.requireOn(deletes)
	}
	if has(syntax.MergeUpdate) {
		err = p.requireUpdate()
	}
	return err
}

func (p *planning) permitProperties(query *syntax.RootQuery) error {
	if query == nil {
		return nil
	}
	for _, property := range query.Session {
		if err := p.permitProperty(partsOf(property.Name)); err != nil {
			return err
		}
	}
	return nil
}

func partsOf(name *syntax.QualifiedName) (parts []string) {
	for _, part := range name.Parts {
		parts = append(parts, part.Name)
	}
	return parts
}

func (p *planning) permitUse() error {
	action := policy.Action{Operation: policy.FilterSchemas, Resource: named(p.st.Object)}
	listed, err := p.visible([][]string{p.st.Object.Parts()})
	if err != nil || listed[0] {
		return err
	}
	verdict, err := p.may(action) // for its reason
	if err != nil {
		return err
	}
	return p.deny(action, verdict, "Cannot access schema %s", p.st.Object)
}

var killQuery = schema.Name{Catalog: "system", Schema: "runtime", Object: "kill_query"}

func (p *planning) permitCall(n *syntax.Call) error {
	if err := p.requireOn(verb{policy.ExecuteProcedure, "execute procedure"}, asFunction); err != nil {
		return err
	}
	if p.st.Object != killQuery {
		p.plan.Trail.changes = true // a procedure can change any table
		return nil
	}
	p.plan.urgent = true
	id, ok := queryToKill(p.st.Unit, n.Args)
	if !ok {
		return p.unsupported("kill_query needs its query_id as a plain string, so that the gateway can tell whose query it is")
	}
	owner, onlyHere, err := p.queryOwner(p.ctx, id)
	if errors.Is(err, upstream.ErrUnknownQuery) {
		return errNoTarget(id)
	} else if err != nil {
		return err
	}
	if onlyHere && p.purpose == toRun {
		p.plan.kills = id
	}
	verdict, err := mayKill(p.ctx, p.ask, p.caller, owner)
	if err != nil || verdict.Allowed {
		return err
	}
	return p.deny(policy.Action{Operation: policy.KillQueryOwnedBy}, verdict, "Cannot kill query")
}

func errNoTarget(queryID string) *failure.Error {
	return failure.New(failure.NotFound, "Target query not found: %.200s", queryID)
}

func queryToKill(unit *resolve.Unit, args []syntax.Expr) (string, bool) {
	var ids []syntax.Expr
	for i, arg := range args {
		if argument, isNamed := arg.(*syntax.NamedArgument); isNamed && argument.Name.Name == "query_id" {
			ids = append(ids, argument.Value)
		} else if !isNamed && i == 0 {
			ids = append(ids, arg)
		}
	}
	if len(ids) != 1 {
		return "", false
	}
	return unit.ConstantText(ids[0])
}
