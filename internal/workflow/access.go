package workflow

import (
	"slices"
	"strings"

	"sluice/internal/audit"
	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/schema"
)

// The checks in this file combine the answers of package authz.

// RequireTier refuses a caller below a tier. With orGrant, admin on the server will do instead.
func (c *Call) RequireTier(tier authz.Tier, orGrant bool) error {
	if c.Tier >= tier {
		return nil
	}
	if orGrant {
		byGrant := *c.Authorizer
		byGrant.Tier = authz.Analyst
		if granted, err := byGrant.Allows(policy.AdministerServer, authz.Server); granted.Allowed || err != nil {
			return err
		}
	}
	return authz.TierError(tier, c.Tier)
}

// RequireManageRules refuses an actor who may not change a project's masks, filters and overrides.
func RequireManageRules(az *authz.Authorizer, project string) error {
	return az.Require(policy.ManageRules, projectNamed(project), "change this project's rules")
}

func projectNamed(name string) governance.Object {
	return governance.NamedObject(governance.ProjectObject, strings.TrimSpace(name))
}

// requireAdminister guards the rules that reach beyond one project.
func requireAdminister(az *authz.Authorizer) error {
	return az.Require(policy.AdministerServer, authz.Server, "change this")
}

// InScope reports whether whoever manages a project's rules may know of a table.
func (c *Call) InScope(project governance.Holder, table schema.Name) bool {
	return table.Catalog != "system" && table.Schema != "information_schema" && !c.Snapshot().Model().IsPrivate(table) &&
		slices.ContainsFunc(project.Scope, func(pattern string) bool { return governance.Matches(pattern, table.Parts()...) })
}

// HiddenMasks tells the custom ones, for a caller who may not read them: one may
// hold a salt, and its text or results would confirm guesses at masked values.
func (c *Call) HiddenMasks() (hidden func(name string) bool, err error) {
	shown, err := c.Allows(policy.ShowRules, authz.Server)
	custom := CustomMasks.InForce(c.Snapshot())
	return func(name string) bool {
		_, isCustom := custom[governance.FoldName(strings.TrimSpace(name))]
		return isCustom && !shown.Allowed
	}, err
}

// AuditScope holds a caller who does not audit the server to their own events,
// and to the decisions about the tables of the projects that they audit.
func (c *Call) AuditScope() (only *audit.Subject, audits []string, err error) {
	if everything, err := c.Allows(policy.ReadAudit, authz.Server); everything.Allowed {
		return nil, nil, nil
	} else if err != nil || c.Enforced() != nil {
		return &c.Subject, nil, err
	}
	for _, g := range c.Snapshot().EffectiveGrants(c.Caller).Named {
		project, exists := c.Snapshot().Model().Project(g.Object.Name.Object)
		if !exists || g.Object.Kind != governance.ProjectObject {
			continue
		}
		if verdict, err := c.Allows(policy.ReadAudit, g.Object); err != nil {
			return &c.Subject, nil, err
		} else if verdict.Allowed {
			audits = append(audits, project.Scope...)
		}
	}
	return &c.Subject, audits, nil
}

// RequireAuditor returns the patterns of the tables that the caller audits, or nil for all. It refuses one who audits none.
func (c *Call) RequireAuditor(words string) ([]string, error) {
	if _, audits, err := c.AuditScope(); err != nil || audits != nil {
		return audits, err
	}
	return nil, c.Require(policy.ReadAudit, authz.Server, words)
}
