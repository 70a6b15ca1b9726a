// Package policytest makes the large policy that the benchmarks share.
package policytest

import (
	"fmt"
	"strings"

	"sluice/internal/governance"
	"sluice/internal/schema"
	"sluice/internal/store"
)

// The size that the targets are set for: 5,000 users and 10,000 rules.
const (
	Projects        = 500
	UsersPerProject = 10
)

// Member returns the nth user of a Platform, and a table on which it has a mask and a filter.
func Member(n, projects int) (name string, groups []string, table string) {
	own, other := n%projects, (n+7)%projects
	groups = []string{"analyst", "user", fmt.Sprint("project-", own), fmt.Sprint("project-", other), "some-team"}
	return fmt.Sprint("user-", n), groups, fmt.Sprintf("lake.s%d.t%d", own, 1+n%9)
}

// Platform returns a governance file with twenty rules and an override for each project.
func Platform(projects int) string {
	var text strings.Builder
	text.WriteString(`version: 1
roles:
  admin: {level: 5, unrestricted: true}
  analyst: {level: 3, can: [select], max_concurrent_queries: 5, masks: [{tag: PII, mask: redact}]}
  user: {level: 2, can: [select], scope: ["*.*.*"], masks: [{column: "*.*.*.email", mask: redact}]}
tags:
  PII: ["*.*.*.ssn"]
projects:
`)
	for p := range projects {
		fmt.Fprintf(&text, "  project-%d:\n    scope: [lake.s%d.*, lake.team%d_*.*]\n    masks:\n", p, p, p)
		for t := range 10 {
			fmt.Fprintf(&text, "      - {column: lake.s%d.t%d.email, mask: sha256}\n", p, t)
		}
		text.WriteString("    filters:\n")
		for t := range 10 {
			fmt.Fprintf(&text, "      - {table: lake.s%d.t%d, column: region, op: IN, value: [EMEA, APAC]}\n", p, t)
		}
	}
	text.WriteString("overrides:\n")
	for p := range projects {
		fmt.Fprintf(&text, "  - {user: user-%d, project: project-%d, table: lake.s%d.t0, where: true, reason: r, approved_by: dpo, expires: 2999-01-01}\n", p, p, p)
	}
	return text.String()
}

// GrantsPerUser makes 100,000 grants on a Platform of the full size.
const GrantsPerUser = 20

// Granted returns the ith table that the nth user reaches by a grant alone, as an analyst.
// It has a mask and a filter.
func Granted(n, i int) schema.Name {
	return schema.Name{Catalog: "lake", Schema: fmt.Sprint("s", (n+11+i)%Projects), Object: fmt.Sprint("t", 1+n%9)}
}

// AddGrants gives each user of a Platform its grants.
func AddGrants(tx *store.Tx) error {
	for n := range Projects * UsersPerProject {
		name, _, _ := Member(n, Projects)
		for i := range GrantsPerUser {
			g := governance.Grant{Grantee: governance.NewGrantee(governance.ToUser, name), Privilege: "select", Object: governance.DataObject(Granted(n, i)), GrantedBy: "user:owner"}
			store.Grants.Put(tx, store.GrantID(&g), g)
		}
	}
	return tx.Err()
}
