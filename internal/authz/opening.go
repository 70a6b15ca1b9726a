package authz

import (
	"fmt"
	"slices"
	"strings"

	"sluice/internal/governance"
	"sluice/internal/policy"
)

// maxOpenings is how many a refusal lists.
const maxOpenings = 20

// checkOpenings refuses a change that opens what another project protects, unless its author has acknowledged that.
func (r *review) checkOpenings(openings []governance.Opening) error {
	if len(openings) == 0 || r.AcknowledgesOpenings {
		return nil
	}
	lines := r.Describe(openings)
	e := Refusef(Conflict, "opens", "%s. Add the same rules in one draft, or send the change again with the header X-Acknowledge: opens", strings.Join(lines, "; "))
	e.Opens = lines
	return e
}

// Describe words openings for the actor, and names only the projects whose rules they may see.
func (az *Authorizer) Describe(openings []governance.Opening) []string {
	return DescribeOpenings(openings, func(project string) bool {
		verdict, _ := az.Allows(policy.ShowRules, governance.NamedObject(governance.ProjectObject, project)) // an error is a no
		return verdict.Allowed
	})
}

// DescribeOpenings words the first few openings. With a nil mayName it names every project.
func DescribeOpenings(openings []governance.Opening, mayName func(project string) bool) (lines []string) {
	for _, o := range openings[:min(len(openings), maxOpenings)] {
		protector := "another project"
		if mayName == nil || mayName(o.Project) {
			protector = "project " + o.Project
		}
		lines = append(lines, fmt.Sprintf("%s would read %s without the protection that %s gives", o.Reader, o.Data, protector))
	}
	if more := len(openings) - maxOpenings; more > 0 {
		lines = append(lines, fmt.Sprintf("and %d more", more))
	}
	return slices.Compact(lines)
}
