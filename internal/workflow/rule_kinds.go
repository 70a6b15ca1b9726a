package workflow

import (
	"reflect"
	"strings"

	"sluice/internal/authz"
	"sluice/internal/governance"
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
	Rule struct {
		Meta
		store.Rule
	}
	Purpose struct {
		Meta
		store.Purpose
	}
	Tag struct {
		Meta
		store.Tag
	}
	Release struct {
		Meta
		store.Release
	}
)

// Each kind of rule is defined here, in the order of the OpenAPI document. Drafts need no more than that.

// Projects have steps outside the gateway too, which ProjectSetup runs.
var Projects = define(Rules[store.Project, Project]{
	Kind: store.Projects, put: putProject, remove: removeProject, inFiles: projectsInFiles, addDetails: addSetup,
	Parts: func(v *Project) (*Meta, *store.Project) { return &v.Meta, &v.Project },
	on:    func(p store.Project) governance.Object { return projectNamed(p.Name) },
	name:  func(p store.Project) string { return p.Name },
	masks: func(p store.Project) []governance.MaskRule { return p.Masks },
})

var Roles = define(Rules[store.Role, Role]{
	Kind: store.Roles, put: putRole, remove: (*authz.Change).DropRole,
	Parts: func(v *Role) (*Meta, *store.Role) { return &v.Meta, &v.Role },
	on:    func(r store.Role) governance.Object { return governance.NamedObject(governance.RoleObject, r.Name) },
	name:  func(r store.Role) string { return r.Name },
	masks: func(r store.Role) []governance.MaskRule { return r.Masks },
	inFiles: eachNamed(func(f governance.File) map[string]governance.Role { return f.Roles },
		func(name string, r governance.Role) []store.Role { return []store.Role{{Name: name, Role: r}} }),
})

var ServiceAccounts = define(Rules[store.ServiceAccount, ServiceAccount]{
	Kind:  store.ServiceAccounts,
	Parts: func(v *ServiceAccount) (*Meta, *store.ServiceAccount) { return &v.Meta, &v.ServiceAccount },
	name:  func(s store.ServiceAccount) string { return s.Name },
	masks: func(s store.ServiceAccount) []governance.MaskRule { return s.Masks },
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
})

var CustomMasks = define(Rules[store.CustomMask, CustomMask]{
	Kind: store.CustomMasks, on: onServer[store.CustomMask],
	Parts: func(v *CustomMask) (*Meta, *store.CustomMask) { return &v.Meta, &v.CustomMask },
	name:  func(m store.CustomMask) string { return m.Name },
	inFiles: eachNamed(func(f governance.File) map[string]governance.CustomMask { return f.Masks },
		func(name string, m governance.CustomMask) []store.CustomMask {
			return []store.CustomMask{{Name: name, CustomMask: m}}
		}),
})

var Masks = define(Rules[store.Mask, Mask]{
	Kind: store.Masks, delegated: true,
	Parts: func(v *Mask) (*Meta, *store.Mask) { return &v.Meta, &v.Mask },
	on:    func(m store.Mask) governance.Object { return projectNamed(m.Project) },
	masks: func(m store.Mask) []governance.MaskRule { return []governance.MaskRule{m.MaskRule} },
	inFiles: eachNamed(projectsIn, func(name string, p governance.Project) (all []store.Mask) {
		for _, rule := range p.Masks {
			all = append(all, store.Mask{Project: name, MaskRule: rule})
		}
		return all
	}),
})

var Filters = define(Rules[store.Filter, Filter]{
	Kind: store.Filters, delegated: true,
	Parts: func(v *Filter) (*Meta, *store.Filter) { return &v.Meta, &v.Filter },
	on:    func(f store.Filter) governance.Object { return projectNamed(f.Project) },
	inFiles: eachNamed(projectsIn, func(name string, p governance.Project) (all []store.Filter) {
		for _, rule := range p.Filters {
			all = append(all, store.Filter{Project: name, FilterRule: rule})
		}
		return all
	}),
})

var Overrides = define(Rules[governance.Override, Override]{
	Kind: store.Overrides, delegated: true, put: putOverride,
	Parts: func(v *Override) (*Meta, *governance.Override) { return &v.Meta, &v.Override },
	on:    func(o governance.Override) governance.Object { return projectNamed(o.Project) },
	inFiles: func(files []governance.File) (all []governance.Override) {
		for _, file := range files {
			all = append(all, file.Overrides...)
		}
		return all
	},
})

var GeneralRules = define(Rules[store.Rule, Rule]{
	Kind: store.GeneralRules, on: onServer[store.Rule], put: putRule,
	Parts: func(v *Rule) (*Meta, *store.Rule) { return &v.Meta, &v.Rule },
	name:  func(r store.Rule) string { return r.Name },
	masks: func(r store.Rule) []governance.MaskRule { return r.Masks },
	inFiles: eachNamed(func(f governance.File) map[string]governance.Rule { return f.Rules },
		func(name string, r governance.Rule) []store.Rule { return []store.Rule{{Name: name, Rule: r}} }),
})

var Purposes = define(Rules[store.Purpose, Purpose]{
	Kind: store.Purposes, on: onServer[store.Purpose],
	Parts: func(v *Purpose) (*Meta, *store.Purpose) { return &v.Meta, &v.Purpose },
	name:  func(p store.Purpose) string { return p.Name },
	inFiles: eachNamed(func(f governance.File) map[string]governance.Purpose { return f.Purposes },
		func(name string, p governance.Purpose) []store.Purpose {
			return []store.Purpose{{Name: name, Purpose: p}}
		}),
})

// Tags are the server's even in a project's scope: any tag ends Unclassified, and so can lift a rule for everyone.
var Tags = define(Rules[store.Tag, Tag]{
	Kind: store.Tags, on: onServer[store.Tag],
	Parts: func(v *Tag) (*Meta, *store.Tag) { return &v.Meta, &v.Tag },
	inFiles: eachNamed(func(f governance.File) map[string][]string { return f.Tags }, func(name string, lines []string) (all []store.Tag) {
		for _, on := range lines {
			all = append(all, store.Tag{Tag: name, On: on})
		}
		return all
	}),
})

var Releases = define(Rules[store.Release, Release]{
	Kind: store.Releases, on: onServer[store.Release], put: (*authz.Change).Release, keeper: (*authz.Authorizer).MayRelease,
	Parts: func(v *Release) (*Meta, *store.Release) { return &v.Meta, &v.Release },
	inFiles: func(files []governance.File) (all []store.Release) {
		for _, file := range files {
			for _, r := range file.Released {
				all = append(all, store.Release(r))
			}
		}
		return all
	},
})

// Grants have routes of their own, but are a kind in drafts.
var _ = define(draftGrants{store.Grants})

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

// putRole lets a role_creator make what CREATE ROLE does: a role with only a name.
func putRole(ch *authz.Change, id string, r store.Role) error {
	if !reflect.ValueOf(r.Role).IsZero() {
		if err := requireAdminister(ch.Authorizer); err != nil {
			return err
		}
	}
	if store.Roles.Version(ch.Before(), id) == 0 || store.Roles.Version(ch.Tx, id) == 0 {
		if err := ch.CreateRole(r.Name, ""); err != nil {
			return err
		}
	} else if err := requireAdminister(ch.Authorizer); err != nil {
		return err
	}
	store.Roles.Put(ch.Tx, id, r)
	return nil
}

// putOverride takes its author for its approver, whoever the input names.
func putOverride(ch *authz.Change, id string, o governance.Override) error {
	if err := RequireManageRules(ch.Authorizer, o.Project); err != nil {
		return err
	}
	if o.ApprovedBy = ch.Caller.Name; strings.EqualFold(strings.TrimSpace(o.User), o.ApprovedBy) {
		return authz.Refusef(authz.Forbidden, "own_approval", "nobody can approve their own override; ask for it at /api/requests")
	}
	if end, err := governance.ParseExpiry(o.Expires); err == nil && end.Before(Now()) {
		return authz.Invalidf("expires", "the expiry has passed")
	}
	store.Overrides.Put(ch.Tx, id, o)
	return nil
}

// putRule refuses the empty lists that the store would leave out, which would then mean all.
func putRule(ch *authz.Change, id string, r store.Rule) error {
	switch err := requireAdminister(ch.Authorizer); {
	case err != nil:
		return err
	case r.To != nil && len(r.To) == 0:
		return authz.Invalidf("to", `"to" is empty; leave it out to bind everyone`)
	case r.Scope != nil && len(r.Scope) == 0:
		return authz.Invalidf("scope", `"scope" is empty; leave it out to cover all tables`)
	}
	store.GeneralRules.Put(ch.Tx, id, r)
	return nil
}

func projectsInFiles(files []governance.File) (all []store.Project) {
	denied := map[string][]governance.DeniedColumn{}
	for _, file := range files {
		for name, p := range file.Projects {
			denied[governance.FoldName(name)] = append(denied[governance.FoldName(name)], p.DenyColumns...)
			if p.Masks, p.Filters = nil, nil; !p.Extends {
				all = append(all, store.Project{Name: name, Project: p})
			}
		}
	}
	for i, p := range all {
		all[i].DenyColumns = denied[governance.FoldName(p.Name)]
	}
	return all
}

// putProject leaves a project as archived as it was, since that has steps of its own.
func putProject(ch *authz.Change, id string, p store.Project) error {
	switch err := requireAdminister(ch.Authorizer); {
	case err != nil:
		return err
	case len(p.Masks) > 0:
		return authz.Invalidf("masks", "a project's masks are records of their own, at /api/masks")
	case len(p.Filters) > 0:
		return authz.Invalidf("filters", "a project's filters are records of their own, at /api/filters")
	case p.Extends:
		return authz.Invalidf("extends", "to add to a project, use /api/masks and /api/filters")
	}
	old, _ := store.Projects.Get(ch.Tx, id)
	if p.Archived && !old.Archived {
		return authz.Invalidf("archived", "archive a project by POST /api/projects/{id}/archive")
	}
	p.Archived, p.ArchivedAt = old.Archived, old.ArchivedAt
	store.Projects.Put(ch.Tx, id, p)
	return nil
}

func removeProject(ch *authz.Change, id string) error {
	store.Projects.Delete(ch.Tx, id)
	setups.Delete(ch.Tx, id)
	return requireAdminister(ch.Authorizer)
}
