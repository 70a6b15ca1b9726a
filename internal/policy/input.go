package policy

import (
	"fmt"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/schema"
)

// This file writes questions in the shapes of Trino's OPA plugin. Where no Rego
// of the user's can see them, it leaves out what the built-in Rego does not read.

// The operations whose table has columns, and whose resource has properties.
var (
	withColumns = map[Operation]bool{
		SelectFromColumns: true, UpdateTableColumns: true, CreateViewWithSelectFromColumns: true, FilterColumns: true,
	}
	withProperties = map[Operation]bool{
		CreateSchema: true, CreateTable: true, SetTableProperties: true,
		CreateMaterializedView: true, SetMaterializedViewProperties: true,
	}
)

// Keys that are interned cost nothing to write or to look up.
func init() {
	ast.InternStringTerm(strings.Fields(`context identity action operation resource filterResources softwareStack trinoVersion properties
		user scopes claims catalog schema table column function catalogName schemaName tableName columnName columnType columns columnTypes views
		governance indexes tables regex rules names patterns item denied masks tags tag_masks filters overrides can rule has_grants on_projects on_roles describe select modify create *
		index viewExpression expression mask rank refuse searchable path loose uses tag_denied by_tag client session purpose
		groups holders roles token_roles selecting unrestricted projects own_projects archived accounts abilities on_server level`)...)
}

type field = [2]*ast.Term

func item(name string, value *ast.Term) field { return field{ast.InternedTerm(name), value} }

func textItem(name, value string) field { return item(name, ast.StringTerm(value)) }

func textArray(texts []string) *ast.Term {
	terms := make([]*ast.Term, len(texts))
	for i, text := range texts {
		terms[i] = ast.StringTerm(text)
	}
	return arrayOf(terms)
}

func objectTerm(fields map[string]any) (*ast.Term, error) {
	if fields == nil {
		return ast.InternedEmptyObject, nil
	}
	value, err := ast.InterfaceToValue(fields)
	return ast.NewTerm(value), err
}

// identityTerm has the caller's name under nameKey.
func (a *evaluation) identityTerm(nameKey string) (*ast.Term, error) {
	caller := a.caller
	claims, err := objectTerm(a.claims)
	if err != nil {
		return nil, fmt.Errorf("the token's claims: %w", err)
	}
	fields := []field{
		textItem(nameKey, caller.Name),
		item("groups", textArray(caller.Groups)),
		textItem("type", string(caller.Type)),
		item("scopes", textArray(caller.Scopes)),
		item("claims", claims),
	}
	if caller.Client != "" {
		fields = append(fields, textItem("client", caller.Client))
	}
	return ast.ObjectTerm(fields...), nil
}

// input returns the whole input for an action with these fields.
func (a *evaluation) input(op Operation, action ...field) (ast.Value, error) {
	if a.context == nil {
		who, err := a.identityTerm("user")
		if err != nil {
			return nil, err
		}
		context := []field{item("identity", who)}
		if s := a.caller.Session; s.Purpose != "" || a.snapshot.dependencies.session {
			session := []field{textItem("source", s.Source), item("clientTags", textArray(s.ClientTags)), textItem("address", s.Address)}
			if s.Purpose != "" {
				session = append(session, textItem("purpose", s.Purpose))
			}
			context = append(context, item("session", ast.ObjectTerm(session...)))
		}
		// Other Rego is not given it, so no cached answer can depend on it.
		if id := a.caller.Session.QueryID; id != "" && a.snapshot.dependencies.queryID {
			context = append(context, textItem("queryId", id))
		}
		if !a.snapshot.unhooked {
			var properties []field
			for name, value := range a.snapshot.engine.cfg.Context {
				properties = append(properties, textItem(name, value))
			}
			context = append(context,
				item("softwareStack", ast.ObjectTerm(textItem("trinoVersion", a.trinoVersion))),
				item("properties", ast.ObjectTerm(properties...)))
		}
		a.context = ast.ObjectTerm(context...)
	}
	action = append(action, textItem("operation", string(op)))
	return ast.NewObject(item("context", a.context), item("action", ast.ObjectTerm(action...))), nil
}

func (action Action) fields() ([]field, error) {
	var fields []field
	if action.Resource.Kind != None {
		resource, err := action.Resource.term(action.Operation)
		if err != nil {
			return nil, err
		}
		fields = append(fields, item("resource", resource))
	}
	if action.Target.Kind != None {
		target, err := action.Target.term(action.Operation)
		if err != nil {
			return nil, err
		}
		fields = append(fields, item("targetResource", target))
	}
	if g := action.Grantee; g != nil {
		fields = append(fields, item("grantee", ast.ObjectTerm(textItem("type", g.Type), textItem("name", g.Name))))
	}
	if action.Privilege != "" {
		fields = append(fields, textItem("privilege", action.Privilege))
	}
	return fields, nil
}

func (r Resource) term(op Operation) (*ast.Term, error) {
	var kind string
	var fields []field
	switch n := r.Name; r.Kind {
	case Catalog:
		kind, fields = "catalog", []field{textItem("name", n.Catalog)}
	case Schema:
		kind, fields = "schema", []field{textItem("catalogName", n.Catalog), textItem("schemaName", n.Schema)}
	case Table:
		kind, fields = "table", tableFields(n)
	case Function:
		kind, fields = "function", []field{textItem("catalogName", n.Catalog), textItem("schemaName", n.Schema), textItem("functionName", n.Object)}
	case User:
		kind, fields = "user", []field{textItem("user", n.Object)}
	case Purpose:
		kind, fields = "purpose", []field{textItem("name", n.Object)}
	case Project:
		kind, fields = "project", []field{textItem("name", n.Object)}
	case Role:
		kind, fields = "role", []field{textItem("name", n.Object)}
	case SystemSessionProperty:
		kind, fields = "systemSessionProperty", []field{textItem("name", n.Object)}
	case CatalogSessionProperty:
		kind, fields = "catalogSessionProperty", []field{textItem("catalogName", n.Catalog), textItem("propertyName", n.Object)}
	default:
		return nil, fmt.Errorf("%s has a resource of kind %d", op, r.Kind)
	}
	switch {
	case withColumns[op]:
		fields = append(fields, item("columns", textArray(r.Columns)))
	case withProperties[op]:
		properties, err := objectTerm(r.Properties)
		if err != nil {
			return nil, fmt.Errorf("the properties of %s: %w", r.Name, err)
		}
		fields = append(fields, item("properties", properties))
	case r.Kind == User && op != ImpersonateUser:
		fields = append(fields, item("groups", ast.ArrayTerm())) // Trino is told no one's groups
	case r.TableFunction:
		fields = append(fields, textItem("functionKind", "table"))
	}
	keys := []field{item(kind, ast.ObjectTerm(fields...))}
	if r.Procedure != "" {
		keys = append(keys, item("function", ast.ObjectTerm(textItem("functionName", r.Procedure))))
	}
	return ast.ObjectTerm(keys...), nil
}

func tableFields(n schema.Name) []field {
	return []field{textItem("catalogName", n.Catalog), textItem("schemaName", n.Schema), textItem("tableName", n.Object)}
}

// fields returns what the gateway adds to a question about masks or filters.
func (r Read) fields() []field {
	views := make([]*ast.Term, len(r.Views))
	for i, view := range r.Views {
		views[i] = ast.ObjectTerm(tableFields(view)...)
	}
	return []field{item("views", arrayOf(views))}
}

func (a *evaluation) columnResources(table schema.Name, columns []schema.Column) []*ast.Term {
	name := tableFields(table)
	whole := item("table", ast.ObjectTerm(name...))
	resources, types := make([]*ast.Term, len(columns)), map[string]*ast.Term{}
	for i, c := range columns {
		if i > 0 && a.snapshot.unhooked { // the first names the table
			if types[c.Type] == nil {
				types[c.Type] = ast.StringTerm(c.Type)
			}
			resources[i] = ast.ArrayTerm(ast.StringTerm(c.Name), types[c.Type])
			continue
		}
		column := ast.ObjectTerm(name[0], name[1], name[2], textItem("columnName", c.Name), textItem("columnType", c.Type))
		resources[i] = ast.ObjectTerm(item("column", column), whole)
	}
	return resources
}
