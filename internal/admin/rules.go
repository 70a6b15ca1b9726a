package admin

import (
	"cmp"
	"reflect"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"sluice/internal/governance"
	"sluice/internal/workflow"
)

// RuleFilter is the input of a list of rules.
type RuleFilter struct {
	Paging
	Project string `query:"project" maxLength:"512"`
}

func ruleRoutes(r *router) {
	kindRoutes(r, workflow.Masks)
	kindRoutes(r, workflow.Filters)
	kindRoutes(r, workflow.Overrides)
	kindRoutes(r, workflow.CustomMasks)
	kindRoutes(r, workflow.Roles)
	kindRoutes(r, workflow.ServiceAccounts)
	kindRoutes(r, workflow.GeneralRules)
	kindRoutes(r, workflow.Purposes)
	kindRoutes(r, workflow.Tags)
	kindRoutes(r, workflow.Releases)
}

// pathOf gives /api/custom-masks for custom_mask.
func pathOf(kind string) string { return "/api/" + strings.ReplaceAll(kind, "_", "-") + "s" }

func kindRoutes[T, V any](r *router, rules workflow.Rules[T, V]) {
	editRoutes(r, rules)
	handle(r, "POST "+pathOf(rules.Name()), "Create one "+workflow.Noun(rules.Name()), signedIn, func(c *workflow.Call, in *Creation[V]) (V, error) {
		_, value := rules.Parts(&in.Body)
		return rules.Create(c, *value, in.Reason)
	}, creates)
}

func editRoutes[T, V any](r *router, rules workflow.Rules[T, V]) {
	path, what := pathOf(rules.Name()), workflow.Noun(rules.Name())
	handle(r, "GET "+path, "List "+what+"s", signedIn, func(c *workflow.Call, in *RuleFilter) (Page[V], error) {
		return pageOf(in.Paging, sorted(rules.InForce(c.Snapshot())), func(id string, value T) (*V, error) { return rules.Listed(c, id, value, in.Project) })
	})
	handle(r, "GET "+path+"/{id}", "Read one "+what, signedIn, func(c *workflow.Call, in *Ref) (V, error) {
		return rules.Read(c, governance.FoldName(in.ID))
	})
	handle(r, "PUT "+path+"/{id}", "Change one "+what, signedIn, func(c *workflow.Call, in *Update[V]) (V, error) {
		meta, value := rules.Parts(&in.Body)
		return rules.Change(c, governance.FoldName(in.ID), *value, in.Reason, in.expected(meta.Version))
	})
	handle(r, "DELETE "+path+"/{id}", "Delete one "+what, signedIn, func(c *workflow.Call, in *Target) (workflow.Meta, error) {
		id := governance.FoldName(in.ID)
		return workflow.Meta{ID: id}, rules.Remove(c, id, in.Reason, in.expected(workflow.AnyVersion))
	})
}

func projectRoutes(r *router, setup workflow.ProjectSetup) {
	editRoutes(r, workflow.Projects)
	handle(r, "POST /api/projects", "Create a project", serverAdmins, func(c *workflow.Call, in *Creation[workflow.NewProject]) (workflow.Project, error) {
		return setup.Create(c, in.Body, in.Reason)
	}, creates)
	handle(r, "POST /api/projects/{id}/archive", "Archive a project", serverAdmins, func(c *workflow.Call, in *Update[*workflow.Archiving]) (workflow.Project, error) {
		return setup.SetArchived(c, in.ID, cmp.Or(in.Body, &workflow.Archiving{}), in.Reason, in.expected(workflow.AnyVersion))
	})
	handle(r, "POST /api/projects/{id}/restore", "Restore an archived project", serverAdmins, func(c *workflow.Call, in *Target) (workflow.Project, error) {
		return setup.SetArchived(c, in.ID, nil, in.Reason, in.expected(workflow.AnyVersion))
	})
	handle(r, "POST /api/projects/{id}/secret", "Replace a project's secret", serverAdmins, func(c *workflow.Call, in *Explained) (workflow.Project, error) {
		return setup.ReplaceSecret(c, in.ID, in.Reason)
	})
}

// These stand for the types of package governance in the OpenAPI document, which has both forms of each.
type (
	deniedColumn struct{}
	deniedTable  struct{}
)

func (deniedColumn) Schema(huma.Registry) *huma.Schema {
	return nameOrKeys(map[string]*huma.Schema{"column": {Type: huma.TypeString}, "tag": {Type: huma.TypeString}, "if_exists": {Type: huma.TypeBoolean}})
}

func (deniedTable) Schema(huma.Registry) *huma.Schema {
	return nameOrKeys(map[string]*huma.Schema{"table": {Type: huma.TypeString}, "tag": {Type: huma.TypeString}})
}

func nameOrKeys(keys map[string]*huma.Schema) *huma.Schema {
	return &huma.Schema{OneOf: []*huma.Schema{{Type: huma.TypeString}, {Type: huma.TypeObject, AdditionalProperties: false, Properties: keys}}}
}

func newSchemas() huma.Registry {
	schemas := huma.NewMapRegistry("#/components/schemas/", huma.DefaultSchemaNamer)
	schemas.RegisterTypeAlias(reflect.TypeFor[governance.DeniedColumn](), reflect.TypeFor[deniedColumn]())
	schemas.RegisterTypeAlias(reflect.TypeFor[governance.DeniedTable](), reflect.TypeFor[deniedTable]())
	kind := schemas.Schema(reflect.TypeFor[workflow.DraftChange](), false, "").Properties["kind"]
	for _, name := range workflow.DraftKinds {
		kind.Enum = append(kind.Enum, name)
	}
	kind.PrecomputeMessages()
	return schemas
}
