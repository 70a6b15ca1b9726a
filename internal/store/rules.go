package store

import (
	"crypto/sha256"
	"fmt"
	"time"

	"sluice/internal/governance"
)

// The stored layer of the governance model. Those with a name are by
// governance.FoldName of it, and the others by any id.
var (
	Projects        = defineRule[Project]("project")
	Roles           = defineRule[Role]("role")
	ServiceAccounts = defineRule[ServiceAccount]("service_account")
	CustomMasks     = defineRule[CustomMask]("custom_mask")
	Masks           = defineRule[Mask]("mask")
	Filters         = defineRule[Filter]("filter")
	Overrides       = defineRule[governance.Override]("override")
	GeneralRules    = defineRule[Rule]("rule")
	Purposes        = defineRule[Purpose]("purpose")
	Tags            = defineRule[Tag]("tag")
	Releases        = defineRule[Release]("release")

	// Grants are by GrantID.
	Grants = define[governance.Grant]("grant", kindInfo{decides: true})
	// Managed has the catalogs and schemas under managed access, by their text.
	Managed = define[governance.Object]("managed_access", kindInfo{decides: true})
	// FormerNames has, by the text of a table with a private name, the names that
	// it had before. Their masks and filters still hold on it.
	FormerNames = define[[]governance.Object]("former_names", kindInfo{decides: true})
)

func defineRule[T governance.RecordValue](name string) Kind[T] {
	return define[T](name, kindInfo{isRule: true})
}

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

// Rules returns the state's rules. Two states have the same unless a change between them touched a rule.
func (s *State) Rules() governance.Records { return s.rules }

// Each rule is a governance file of its own, so that one loader checks both layers.

func (p Project) AsFile() governance.File {
	return governance.File{Projects: map[string]governance.Project{p.Name: p.Project}}
}

func (r Role) AsFile() governance.File {
	return governance.File{Roles: map[string]governance.Role{r.Name: r.Role}}
}

func (a ServiceAccount) AsFile() governance.File {
	return governance.File{ServiceAccounts: map[string]governance.ServiceAccount{a.Name: a.ServiceAccount}}
}

func (m CustomMask) AsFile() governance.File {
	return governance.File{Masks: map[string]governance.CustomMask{m.Name: m.CustomMask}}
}

func (m Mask) AsFile() governance.File {
	return extending(m.Project, governance.Reach{Masks: []governance.MaskRule{m.MaskRule}})
}

func (f Filter) AsFile() governance.File {
	return extending(f.Project, governance.Reach{Filters: []governance.FilterRule{f.FilterRule}})
}

func extending(project string, with governance.Reach) governance.File {
	return governance.File{Projects: map[string]governance.Project{project: {Extends: true, Reach: with}}}
}

func (r Rule) AsFile() governance.File {
	return governance.File{Rules: map[string]governance.Rule{r.Name: r.Rule}}
}

func (p Purpose) AsFile() governance.File {
	return governance.File{Purposes: map[string]governance.Purpose{p.Name: p.Purpose}}
}

func (t Tag) AsFile() governance.File {
	return governance.File{Tags: map[string][]string{t.Tag: {t.On}}}
}

func (r Release) AsFile() governance.File {
	return governance.File{Released: []governance.Release{governance.Release(r)}}
}
