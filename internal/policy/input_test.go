package policy

import (
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"sluice/internal/identity"
	"sluice/internal/schema"
)

func sameJSON(t *testing.T, got, want string) {
	t.Helper()
	var a, b any
	check(t, json.Unmarshal([]byte(got), &a))
	check(t, json.Unmarshal([]byte(want), &b))
	if !reflect.DeepEqual(a, b) {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

const orders = `"catalogName": "c", "schemaName": "s", "tableName": "t"`

func TestTheContextIsThePluginsWithAdditions(t *testing.T) {
	cfg := withRego(t, "allow := false\nreason := json.marshal(input)")
	cfg.Context = map[string]string{"tier": "prod"}
	e := must(Open(cfg, Options{TrinoVersion: func() string { return "434" }}))
	caller := &identity.Principal{Name: "etl", Type: identity.Service, Scopes: []string{"a"}, Claims: map[string]any{"n": json.Number("1")}}
	sameJSON(t, must(e.Snapshot().For(caller).Allow(t.Context(), Action{Operation: ExecuteQuery})).Reason, `{
		"context": {
			"identity": {"user": "etl", "groups": [], "type": "service", "scopes": ["a"], "claims": {"n": 1}},
			"softwareStack": {"trinoVersion": "434"}, "properties": {"tier": "prod"}},
		"action": {"operation": "ExecuteQuery"}}`)
}

func TestActionsHaveThePluginsShapes(t *testing.T) {
	a := open(t, withRego(t, "allow := false\nreason := json.marshal(input.action)")).Snapshot().For(person("pat"))
	object, inSchema := table("c.s.t"), Resource{Kind: Schema, Name: named("c.s")}
	const (
		plainSchema = `{"schema": {"catalogName": "c", "schemaName": "s"}}`
		plainTable  = `{"table": {` + orders + `}}`
		function    = `"catalogName": "c", "schemaName": "s", "functionName": "t"`
	)
	for _, group := range []struct {
		operations string
		action     Action
		want       string
	}{
		{"ExecuteQuery ReadSystemInformation WriteSystemInformation", Action{}, ""},
		{"ImpersonateUser", Action{Resource: Resource{Kind: User, Name: schema.Name{Object: "bo"}}}, `{"user": {"user": "bo"}}`},
		{"ViewQueryOwnedBy FilterViewQueryOwnedBy KillQueryOwnedBy", Action{Resource: Resource{Kind: User, Name: schema.Name{Object: "bo"}}},
			`{"user": {"user": "bo", "groups": []}}`},
		{"SetSystemSessionProperty", Action{Resource: Resource{Kind: SystemSessionProperty, Name: schema.Name{Object: "p"}}},
			`{"systemSessionProperty": {"name": "p"}}`},
		{"SetCatalogSessionProperty", Action{Resource: Resource{Kind: CatalogSessionProperty, Name: schema.Name{Catalog: "c", Object: "p"}}},
			`{"catalogSessionProperty": {"catalogName": "c", "propertyName": "p"}}`},
		{"AccessCatalog CreateCatalog DropCatalog FilterCatalogs ShowSchemas", Action{Resource: Resource{Kind: Catalog, Name: named("c")}},
			`{"catalog": {"name": "c"}}`},
		{"DropSchema ShowCreateSchema FilterSchemas ShowTables ShowFunctions", Action{Resource: inSchema}, plainSchema},
		{"CreateSchema", Action{Resource: inSchema}, `{"schema": {"catalogName": "c", "schemaName": "s", "properties": {}}}`},
		{"RenameSchema", Action{Resource: inSchema, Target: inSchema}, plainSchema + `, "targetResource": ` + plainSchema},
		{"SetSchemaAuthorization", Action{Resource: inSchema, Grantee: &Grantee{"ROLE", "r"}}, plainSchema + `, "grantee": {"type": "ROLE", "name": "r"}`},
		{`ShowCreateTable DropTable SetTableComment SetViewComment SetColumnComment FilterTables ShowColumns AddColumn AlterColumn DropColumn
			RenameColumn InsertIntoTable DeleteFromTable TruncateTable CreateView DropView RefreshMaterializedView DropMaterializedView`,
			Action{Resource: object}, plainTable},
		{"SelectFromColumns", Action{Resource: object}, `{"table": {` + orders + `, "columns": []}}`},
		{"SelectFromColumns UpdateTableColumns CreateViewWithSelectFromColumns FilterColumns", selecting("c.s.t", "a"),
			`{"table": {` + orders + `, "columns": ["a"]}}`},
		{"CreateTable SetTableProperties CreateMaterializedView SetMaterializedViewProperties",
			Action{Resource: Resource{Kind: Table, Name: object.Name, Properties: map[string]any{"format": "ORC", "reset": nil}}},
			`{"table": {` + orders + `, "properties": {"format": "ORC", "reset": null}}}`},
		{"RenameTable RenameView RenameMaterializedView", Action{Resource: object, Target: object}, plainTable + `, "targetResource": ` + plainTable},
		{"SetTableAuthorization SetViewAuthorization", Action{Resource: object, Grantee: &Grantee{"USER", "bo"}},
			plainTable + `, "grantee": {"type": "USER", "name": "bo"}`},
		{"ExecuteTableProcedure", Action{Resource: Resource{Kind: Table, Name: object.Name, Procedure: "OPTIMIZE"}},
			`{"table": {` + orders + `}, "function": {"functionName": "OPTIMIZE"}}`},
		{"ExecuteFunction CreateViewWithExecuteFunction ExecuteProcedure FilterFunctions CreateFunction DropFunction ShowCreateFunction",
			Action{Resource: Resource{Kind: Function, Name: object.Name}}, `{"function": {` + function + `}}`},
		{"ExecuteFunction", Action{Resource: Resource{Kind: Function, Name: object.Name, TableFunction: true}},
			`{"function": {` + function + `, "functionKind": "table"}}`},
	} {
		if group.want != "" {
			group.want = `, "resource": ` + group.want
		}
		for operation := range strings.FieldsSeq(group.operations) {
			group.action.Operation = Operation(operation)
			sameJSON(t, must(a.Allow(t.Context(), group.action)).Reason, fmt.Sprintf(`{"operation": %q%s}`, operation, group.want))
		}
	}
}

func TestMaskAndFilterQuestionsHaveThePluginsShapes(t *testing.T) {
	const (
		echo   = `{"expression": json.marshal(input.action)}`
		views  = `"views": [{"catalogName": "c", "schemaName": "s", "tableName": "v"}]`
		column = `{"column": {` + orders + `, "columnName": "a", "columnType": "varchar(25)"}, "table": {` + orders + `}}`
	)
	read := Read{Table: named("c.s.t"), Views: []schema.Name{named("c.s.v")}, Columns: columnsOf("a varchar(25)")}
	single := "allow := true\nrowFilters := [" + echo + "]\ncolumnMask := " + echo
	a := open(t, withRego(t, single)).Snapshot().For(person("pat"))
	sameJSON(t, must(a.RowFilters(t.Context(), read))[0].SQL,
		`{"operation": "GetRowFilters", "resource": {"table": {`+orders+`}}, "columnTypes": {}, `+views+`}`)
	sameJSON(t, must(a.Masks(t.Context(), read, read.Columns))[0].SQL, `{"operation": "GetColumnMask", "resource": `+column+`, `+views+`}`)

	// Where there are both, the batch wins.
	a = open(t, withRego(t, single+"\n"+`batchColumnMasks := [{"index": 0, "viewExpression": `+echo+`}]`)).Snapshot().For(person("pat"))
	sameJSON(t, must(a.Masks(t.Context(), read, read.Columns))[0].SQL, `{"operation": "GetColumnMask", "filterResources": [`+column+`], `+views+`}`)
}

func TestListingsAreTheSameWithAndWithoutABatch(t *testing.T) {
	tables := make([]Resource, maxBatch+2)
	for i := range tables {
		tables[i] = table(fmt.Sprint("c.s.t", i))
	}
	last := fmt.Sprintf(`"t%d"`, len(tables)-1)
	for _, rules := range []string{
		`allow if input.action.resource.table.tableName == ` + last + `
		allow if input.action.resource.table.columns == ["b"]`,
		`allow := false
		batch contains i if { not input.action.resource; input.action.filterResources[i].table.tableName == ` + last + ` }
		batch contains i if { count(input.action.filterResources) == 1; input.action.filterResources[0].table.columns[i] == "b" }`,
	} {
		a := open(t, withRego(t, rules)).Snapshot().For(person("pat"))
		want := make([]bool, len(tables))
		want[len(want)-1] = true
		if !reflect.DeepEqual(must(a.Filter(t.Context(), FilterTables, tables)), want) {
			t.Errorf("the wrong tables are kept by:\n%s", rules)
		}
		if kept := must(a.FilterColumns(t.Context(), named("c.s.t"), []string{"a", "b", "c"})); fmt.Sprint(kept) != "[false true false]" {
			t.Errorf("the columns %v are kept by:\n%s", kept, rules)
		}
	}
}

func TestAuthorizeHasTheDocumentedInput(t *testing.T) {
	s := open(t, withModule(t, `package authorize.thing
		reason := json.marshal(json.remove(input, ["environment/timestamp"])) if time.parse_rfc3339_ns(input.environment.timestamp)`)).Snapshot()
	request := authorizing("thing", "x", "poke", map[string]any{"size": 2})
	request.ID = "r1"
	sameJSON(t, must(s.Authorize(t.Context(), identity.Nobody, request)).Reason, `{
		"subject": {"id": "anonymous", "type": "anonymous", "groups": [], "scopes": [], "claims": {}},
		"resource": {"type": "thing", "id": "x", "attributes": {"size": 2}},
		"action": {"name": "poke", "context": {}}, "environment": {"request_id": "r1"}}`)

	if unknown := must(s.Authorize(t.Context(), identity.Nobody, authorizing("other", "x", "poke", nil))); unknown.Allow || !strings.Contains(unknown.Reason, "[thing]") {
		t.Errorf("got %+v", unknown)
	}
}
