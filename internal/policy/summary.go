package policy

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// digests fingerprint the parts of a policy, by names such as "role analyst".
type digests = map[string][sha256.Size]byte

// maxNamed bounds each list in a summary, which goes into an audit event.
const maxNamed = 20

func summarize(before, after digests) string {
	var added, changed, removed, summary []string
	for _, name := range slices.Sorted(maps.Keys(after)) {
		if old, existed := before[name]; !existed {
			added = append(added, name)
		} else if old != after[name] {
			changed = append(changed, name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(before)) {
		if _, stays := after[name]; !stays {
			removed = append(removed, name)
		}
	}
	list := func(verb string, names []string) {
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
