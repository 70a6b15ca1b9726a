package admin

import (
	"reflect"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/store"
)

// The rules as they are served. Their fields are those of a governance file.
type (
	Mask struct {
		Meta
		store.Mask
	}
	Filter struct {
		Meta
		store.Filter
	}
	Override struct {
		Meta
		governance.Override
	}
	CustomMask struct {
		Meta
		store.CustomMask
	}
	Role struct {
		Meta
		store.Role
	}
	ServiceAccount struct {
		Meta
		store.ServiceAccount
	}
)

// deniedColumn stands for governance.DeniedColumn in the OpenAPI document, which has both of its forms.
type deniedColumn struct{}

func (deniedColumn) Schema(huma.Registry) *huma.Schema {
	text := &huma.Schema{Type: huma.TypeString}
	return &huma.Schema{OneOf: []*huma.Schema{text, {
		Type: huma.TypeObject, Required: []string{"column"}, AdditionalProperties: false,
		Properties: map[string]*huma.Schema{"column": text, "if_exists": {Type: huma.TypeBoolean}},
	}}}
}

func newSchemas() huma.Registry {
	schemas := huma.NewMapRegistry("#/components/schemas/", huma.DefaultSchemaNamer)
	schemas.RegisterTypeAlias(reflect.TypeFor[governance.DeniedColumn](), reflect.TypeFor[deniedColumn]())
	return schemas
}

func (a *API) ruleRoutes() {
	masks.routes(a, "/api/masks")
	filters.routes(a, "/api/filters")
	overrides.routes(a, "/api/overrides")
	customMasks.routes(a, "/api/custom-masks")
	roles.routes(a, "/api/roles")
	serviceAccounts.routes(a, "/api/service-accounts")
}

func projectNamed(name string) governance.Object {
	return governance.NamedObject(governance.ProjectObject, strings.TrimSpace(name))
}

func keepsRulesOf(j *authz.Authorizer, project string) error {
	return j.Require(policy.ManageRules, projectNamed(project), "change this project's rules")
}

// administers guards the rules that reach beyond one project.
func administers[T any](j *authz.Authorizer, _ T) error {
	return j.Require(policy.AdministerServer, authz.Server, "change this")
}

func onServer[T any](T) governance.Object { return authz.Server }

// eachNamed gathers what the files define under one key.
func eachNamed[D, T any](section func(governance.File) map[string]D, rules func(name string, definition D) []T) func([]governance.File) []T {
	return func(files []governance.File) (all []T) {
		for _, file := range files {
			for name, definition := range section(file) {
				all = append(all, rules(name, definition)...)
			}
		}
		return all
	}
}

func projectsIn(file governance.File) map[string]governance.Project { return file.Projects }

var masks = ruleSet[store.Mask, Mask]{
	kind:      store.Masks,
	parts:     func(v *Mask) (*Meta, *store.Mask) { return &v.Meta, &v.Mask },
	on:        func(m store.Mask) governance.Object { return projectNamed(m.Project) },
	mayChange: func(j *authz.Authorizer, m store.Mask) error { return keepsRulesOf(j, m.Project) },
	reach:     func(m store.Mask) governance.Reach { return governance.Reach{Masks: []governance.MaskRule{m.MaskRule}} },
	inFiles: eachNamed(projectsIn, func(name string, p governance.Project) (all []store.Mask) {
		for _, rule := range p.Masks {
			all = append(all, store.Mask{Project: name, MaskRule: rule})
		}
		return all
	}),
}

var filters = ruleSet[store.Filter, Filter]{
	kind:      store.Filters,
	parts:     func(v *Filter) (*Meta, *store.Filter) { return &v.Meta, &v.Filter },
	on:        func(f store.Filter) governance.Object { return projectNamed(f.Project) },
	mayChange: func(j *authz.Authorizer, f store.Filter) error { return keepsRulesOf(j, f.Project) },
	inFiles: eachNamed(projectsIn, func(name string, p governance.Project) (all []store.Filter) {
		for _, rule := range p.Filters {
			all = append(all, store.Filter{Project: name, FilterRule: rule})
		}
		return all
	}),
}

var overrides = ruleSet[governance.Override, Override]{
	kind:      store.Overrides,
	parts:     func(v *Override) (*Meta, *governance.Override) { return &v.Meta, &v.Override },
	on:        func(o governance.Override) governance.Object { return projectNamed(o.Project) },
	mayChange: func(j *authz.Authorizer, o governance.Override) error { return keepsRulesOf(j, o.Project) },
	put:       putOverride,
	inFiles: func(files []governance.File) (all []governance.Override) {
		for _, file := range files {
			all = append(all, file.Overrides...)
		}
		return all
	},
}

// putOverride takes its author for its approver, whoever the input names.
func putOverride(ch *authz.Change, id string, o governance.Override) error {
	if err := keepsRulesOf(ch.Authorizer, o.Project); err != nil {
		return err
	}
	if o.ApprovedBy = ch.Caller.Name; strings.EqualFold(strings.TrimSpace(o.User), o.ApprovedBy) {
		return authz.Refusef(authz.Forbidden, "own_approval", "nobody can approve their own override; ask for it at /api/requests")
	}
	if end, err := governance.ParseExpiry(o.Expires); err == nil && end.Before(now()) {
		return authz.Invalidf("expires", "the expiry has passed")
	}
	store.Overrides.Put(ch.Tx, id, o)
	return nil
}

var customMasks = ruleSet[store.CustomMask, CustomMask]{
	kind: store.CustomMasks, on: onServer[store.CustomMask], mayChange: administers[store.CustomMask],
	parts: func(v *CustomMask) (*Meta, *store.CustomMask) { return &v.Meta, &v.CustomMask },
	name:  func(m store.CustomMask) string { return m.Name },
	inFiles: eachNamed(func(f governance.File) map[string]governance.CustomMask { return f.Masks },
		func(name string, m governance.CustomMask) []store.CustomMask {
			return []store.CustomMask{{Name: name, CustomMask: m}}
		}),
}

var roles = ruleSet[store.Role, Role]{
	kind: store.Roles, mayChange: administers[store.Role], put: putRole, remove: (*authz.Change).DropRole,
	parts: func(v *Role) (*Meta, *store.Role) { return &v.Meta, &v.Role },
	on:    func(r store.Role) governance.Object { return governance.NamedObject(governance.RoleObject, r.Name) },
	name:  func(r store.Role) string { return r.Name },
	reach: func(r store.Role) governance.Reach { return r.Reach },
	inFiles: eachNamed(func(f governance.File) map[string]governance.Role { return f.Roles },
		func(name string, r governance.Role) []store.Role { return []store.Role{{Name: name, Role: r}} }),
}

// putRole lets a role_creator make what CREATE ROLE does: a role with only a name.
func putRole(ch *authz.Change, id string, r store.Role) error {
	if !reflect.ValueOf(r.Role).IsZero() {
		if err := administers(ch.Authorizer, r); err != nil {
			return err
		}
	}
	if store.Roles.Version(ch.Before(), id) == 0 || store.Roles.Version(ch.Tx, id) == 0 {
		if err := ch.CreateRole(r.Name, ""); err != nil {
			return err
		}
	} else if err := administers(ch.Authorizer, r); err != nil {
		return err
	}
	store.Roles.Put(ch.Tx, id, r)
	return nil
}

var serviceAccounts = ruleSet[store.ServiceAccount, ServiceAccount]{
	kind: store.ServiceAccounts, mayChange: administers[store.ServiceAccount],
	parts: func(v *ServiceAccount) (*Meta, *store.ServiceAccount) { return &v.Meta, &v.ServiceAccount },
	name:  func(s store.ServiceAccount) string { return s.Name },
	reach: func(s store.ServiceAccount) governance.Reach { return s.Reach },
	on: func(s store.ServiceAccount) governance.Object {
		if s.Project == "" {
			return authz.Server
		}
		return projectNamed(s.Project)
	},
	inFiles: eachNamed(func(f governance.File) map[string]governance.ServiceAccount { return f.ServiceAccounts },
		func(name string, s governance.ServiceAccount) []store.ServiceAccount {
			return []store.ServiceAccount{{Name: name, ServiceAccount: s}}
		}),
}
