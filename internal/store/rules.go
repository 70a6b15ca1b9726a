package store

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"sync"
	"time"

	"sluice/internal/governance"
)

// The stored layer of the governance model. Those with a name are by
// governance.FoldName of it, and the others by any id.
var (
	Projects        = define[Project]("project", kindInfo{isRule: true})
	Roles           = define[Role]("role", kindInfo{isRule: true})
	ServiceAccounts = define[ServiceAccount]("service_account", kindInfo{isRule: true})
	CustomMasks     = define[CustomMask]("custom_mask", kindInfo{isRule: true})
	Masks           = define[Mask]("mask", kindInfo{isRule: true})
	Filters         = define[Filter]("filter", kindInfo{isRule: true})
	Overrides       = define[governance.Override]("override", kindInfo{isRule: true})
	GeneralRules    = define[Rule]("rule", kindInfo{isRule: true})
	Purposes        = define[Purpose]("purpose", kindInfo{isRule: true})
	Tags            = define[Tag]("tag", kindInfo{isRule: true})
	Releases        = define[Release]("release", kindInfo{isRule: true})

	// Grants are by GrantID.
	Grants = define[governance.Grant]("grant", kindInfo{decides: true})
	// Managed has the catalogs and schemas under managed access, by their text.
	Managed = define[governance.Object]("managed_access", kindInfo{decides: true})
	// FormerNames has, by the text of a table with a private name, the names that
	// it had before. Their masks and filters still hold on it.
	FormerNames = define[[]governance.Object]("former_names", kindInfo{decides: true})
)

// Project is a stored project. Its masks and filters are records of their own.
type Project struct {
	Name string `json:"name"`
	governance.Project
	ArchivedAt time.Time `json:"archived_at,omitzero"`
}

// Role is a stored role.
type Role struct {
	Name string `json:"name"`
	governance.Role
}

// ServiceAccount is a stored service account.
type ServiceAccount struct {
	Name string `json:"name"`
	governance.ServiceAccount
}

// CustomMask is a stored mask of a user's own.
type CustomMask struct {
	Name string `json:"name"`
	governance.CustomMask
}

// Mask is a mask rule of a project, which may be one from a file.
type Mask struct {
	Project string `json:"project"`
	governance.MaskRule
}

// Filter is a filter rule of a project, which may be one from a file.
type Filter struct {
	Project string `json:"project"`
	governance.FilterRule
}

// Rule is a stored rule for everyone.
type Rule struct {
	Name string `json:"name"`
	governance.Rule
}

// Purpose is a stored purpose.
type Purpose struct {
	Name string `json:"name"`
	governance.Purpose
}

// Tag puts a tag on one schema, table, column or field.
type Tag struct {
	Tag string `json:"tag"`
	On  string `json:"on"`
	// Evidence says why, as gateway classify does.
	Evidence string `json:"evidence,omitempty"`
}

// Release is a governance.Release, which in the store is always written with its keys.
type Release struct {
	Table   string   `json:"table"`
	Column  string   `json:"column,omitempty"`
	Sources []string `json:"sources,omitempty"`
	Reason  string   `json:"reason"`
}

// IsRule reports whether the governance model is made from records of a kind.
func IsRule(kind string) bool { return kinds[kind].isRule }

// GrantID is the same for every grant of one privilege on one object to one grantee.
func GrantID(g *governance.Grant) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q%q%q", g.Grantee, g.Object, g.Privilege))
	return fmt.Sprintf("%x", sum[:16])
}

// Rules are the stored rules of one or more states. Two states have the same
// *Rules unless a change between them touched a rule.
type Rules struct {
	once    sync.Once
	sources []governance.Source
}

// Rules returns the state's rules.
func (s *State) Rules() *Rules {
	s.rules.once.Do(func() { s.rules.sources = s.ruleSources() })
	return s.rules
}

// Sources returns each record as a governance file of its own, so that one
// loader checks both layers.
func (r *Rules) Sources() []governance.Source { return r.sources }

func (s *State) ruleSources() (sources []governance.Source) {
	s.eachRule(func(kind, id string, file governance.File) {
		file.Version = 1
		text, _ := json.Marshal(file) // it came from JSON
		sources = append(sources, governance.Source{Path: "stored " + kind + " " + id, Text: text, Stored: true})
	})
	return sources
}

func (s *State) eachRule(visit func(kind, id string, file governance.File)) {
	extending := func(project string, with governance.Reach) governance.File {
		return governance.File{Projects: map[string]governance.Project{project: {Extends: true, Reach: with}}}
	}
	for id, p := range Projects.All(s) {
		visit(Projects.name, id, governance.File{Projects: map[string]governance.Project{p.Name: p.Project}})
	}
	for id, r := range Roles.All(s) {
		visit(Roles.name, id, governance.File{Roles: map[string]governance.Role{r.Name: r.Role}})
	}
	for id, a := range ServiceAccounts.All(s) {
		visit(ServiceAccounts.name, id, governance.File{ServiceAccounts: map[string]governance.ServiceAccount{a.Name: a.ServiceAccount}})
	}
	for id, m := range CustomMasks.All(s) {
		visit(CustomMasks.name, id, governance.File{Masks: map[string]governance.CustomMask{m.Name: m.CustomMask}})
	}
	for id, m := range Masks.All(s) {
		visit(Masks.name, id, extending(m.Project, governance.Reach{Masks: []governance.MaskRule{m.MaskRule}}))
	}
	for id, f := range Filters.All(s) {
		visit(Filters.name, id, extending(f.Project, governance.Reach{Filters: []governance.FilterRule{f.FilterRule}}))
	}
	for id, o := range Overrides.All(s) {
		visit(Overrides.name, id, governance.File{Overrides: []governance.Override{o}})
	}
	for id, r := range GeneralRules.All(s) {
		visit(GeneralRules.name, id, governance.File{Rules: map[string]governance.Rule{r.Name: r.Rule}})
	}
	for id, p := range Purposes.All(s) {
		visit(Purposes.name, id, governance.File{Purposes: map[string]governance.Purpose{p.Name: p.Purpose}})
	}
	for id, t := range Tags.All(s) {
		visit(Tags.name, id, governance.File{Tags: map[string][]string{t.Tag: {t.On}}})
	}
	for id, r := range Releases.All(s) {
		visit(Releases.name, id, governance.File{Released: []governance.Release{governance.Release(r)}})
	}
}
