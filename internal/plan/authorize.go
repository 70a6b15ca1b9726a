package plan

import (
	"sluice/internal/policy"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// operation is one of the policy's, with the words for its denial, which the object's name follows.
type operation struct {
	op    policy.Operation
	words string
}

// The operations of the statements that act on several kinds of object.
var (
	creates = map[syntax.ObjectKind]operation{
		syntax.ViewObject:             {policy.CreateView, "create view"},
		syntax.MaterializedViewObject: {policy.CreateMaterializedView, "create materialized view"},
		syntax.TableObject:            {policy.CreateTable, "create table"},
		syntax.FunctionObject:         {policy.CreateFunction, "create function"},
	}
	drops = map[syntax.ObjectKind]operation{
		syntax.CatalogObject:          {policy.DropCatalog, "drop catalog"},
		syntax.SchemaObject:           {policy.DropSchema, "drop schema"},
		syntax.TableObject:            {policy.DropTable, "drop table"},
		syntax.ViewObject:             {policy.DropView, "drop view"},
		syntax.MaterializedViewObject: {policy.DropMaterializedView, "drop materialized view"},
		syntax.FunctionObject:         {policy.DropFunction, "drop function"},
	}
	renames = map[syntax.ObjectKind]operation{
		syntax.SchemaObject:           {policy.RenameSchema, "rename schema from"},
		syntax.TableObject:            {policy.RenameTable, "rename table from"},
		syntax.ViewObject:             {policy.RenameView, "rename view from"},
		syntax.MaterializedViewObject: {policy.RenameMaterializedView, "rename materialized view from"},
	}
	configures = map[syntax.ObjectKind]operation{
		syntax.TableObject:            {policy.SetTableProperties, "set table properties to"},
		syntax.MaterializedViewObject: {policy.SetMaterializedViewProperties, "set properties of materialized view"},
	}
	handsOver = map[syntax.ObjectKind]operation{
		syntax.SchemaObject: {policy.SetSchemaAuthorization, "set authorization for schema"},
		syntax.TableObject:  {policy.SetTableAuthorization, "set authorization for table"},
		syntax.ViewObject:   {policy.SetViewAuthorization, "set authorization for view"},
	}
	comments = map[syntax.ObjectKind]operation{
		syntax.TableObject:            {policy.SetTableComment, "comment table to"},
		syntax.ViewObject:             {policy.SetViewComment, "comment view to"},
		syntax.MaterializedViewObject: {policy.SetViewComment, "comment view to"},
		syntax.ColumnObject:           {policy.SetColumnComment, "comment column to"},
	}
	showsCreate = map[syntax.ObjectKind]operation{
		syntax.SchemaObject:           {policy.ShowCreateSchema, "show create schema for"},
		syntax.TableObject:            {policy.ShowCreateTable, "show create table for"},
		syntax.ViewObject:             {policy.ShowCreateTable, "show create table for"},
		syntax.MaterializedViewObject: {policy.ShowCreateTable, "show create table for"},
		syntax.FunctionObject:         {policy.ShowCreateFunction, "show create function for"},
	}
	refreshes = map[syntax.ObjectKind]operation{
		syntax.MaterializedViewObject: {policy.RefreshMaterializedView, "refresh materialized view"},
	}

	inserts = operation{policy.InsertIntoTable, "insert into table"}
	deletes = operation{policy.DeleteFromTable, "delete from table"}
)

// authorize asks the questions that need only the statement's text.
func (p *planning) authorize() error {
	if p.refusedPurpose != nil && !p.handler.setsPurpose { // else the session could never get rid of it
		return p.refusedPurpose
	}
	for _, read := range p.st.Reads {
		if err := p.requireVisibleByName(read); err != nil {
			return err
		}
	}
	if len(p.st.Reads) > 0 {
		p.action = selectFrom(p.st.Reads[0].Name)
	} else if p.st.Err != nil && p.st.Target == nil && p.st.Others == nil {
		return p.st.Err // which no table has had a part in
	}
	if !p.handler.isComplete() {
		return p.refuseUnaskable()
	}
	return p.handler.authorize()
}

func (p *planning) refuseUnaskable() error {
	return p.st.unsupported("This form of %s is not supported through the gateway, because a policy cannot be asked about it. "+
		"An administrator can run it on Trino itself", syntax.StatementName(p.st.Node))
}

// requiring returns requireOn as a step.
func (p *planning) requiring(v operation, details ...func(*policy.Action)) func() error {
	return func() error { return p.requireOn(v, details...) }
}

// requireOn asks whether the caller may do something to the statement's
// object. The zero operation stands for what the policy's contract has no word for.
func (p *planning) requireOn(v operation, details ...func(*policy.Action)) error {
	if v == (operation{}) {
		return p.refuseUnaskable()
	}
	if p.st.Object == (schema.Name{}) { // the session cannot complete its name
		return p.st.Err
	}
	action := policy.Action{Operation: v.op, Resource: named(p.st.Object)}
	for _, add := range details {
		add(&action)
	}
	p.action = action
	return p.require(action, "%s %s", v.words, p.st.Object)
}

func asFunction(a *policy.Action) { a.Resource.Kind = policy.Function }

func ofKind(kind syntax.ObjectKind) func(*policy.Action) {
	if kind == syntax.FunctionObject {
		return asFunction
	}
	return func(*policy.Action) {}
}

func (p *planning) requireWith(v operation, properties []*syntax.Property) error {
	values, err := p.st.Properties(properties)
	if err != nil {
		return err
	}
	return p.requireOn(v, func(a *policy.Action) { a.Resource.Properties = values })
}

func (p *planning) requireHandOver(kind syntax.ObjectKind, owner *syntax.Principal) error {
	grantee := &policy.Grantee{Type: "USER", Name: owner.Name.Value}
	if owner.Kind == "ROLE" {
		grantee = &policy.Grantee{Type: "ROLE", Name: owner.Name.Name}
	}
	return p.requireOn(handsOver[kind], func(a *policy.Action) { a.Grantee = grantee })
}
