package policy

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"sluice/internal/governance"
)

// digests fingerprint the parts of a policy, by names such as "role analyst".
type digests = map[string][sha256.Size]byte

// maxNamed bounds each list in a summary, which goes into an audit event.
const maxNamed = 20

func summarize(before, after *rules) string {
	var summary []string
	added, changed, removed := governance.Changes(before.model, after.model)
	for name, digest := range after.digests {
		if old, existed := before.digests[name]; !existed {
			added = append(added, name)
		} else if old != digest {
			changed = append(changed, name)
		}
	}
	for name := range before.digests {
		if _, stays := after.digests[name]; !stays {
			removed = append(removed, name)
		}
	}
	list := func(verb string, names []string) {
		slices.Sort(names)
		if more := len(names) - maxNamed; more > 0 {
			names = append(names[:maxNamed], fmt.Sprintf("and %d more", more))
		}
		if len(names) > 0 {
			summary = append(summary, verb+" "+strings.Join(names, ", "))
		}
	}
	list("added", added)
	list("changed", changed)
	list("removed", removed)
	return cmp.Or(strings.Join(summary, "; "), "no rule changed")
}
