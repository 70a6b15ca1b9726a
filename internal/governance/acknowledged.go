package governance

import (
	"slices"
	"strings"

	"sluice/internal/schema"
	"sluice/internal/yamlfile"
)

// acknowledged holds a pattern for each warning that is meant.
type acknowledged []string

// minAcknowledged keeps one acknowledgement from silencing every warning.
const minAcknowledged = 10

func readAcknowledged(l *loader) (all acknowledged) {
	for _, doc := range l.documents {
		for i, a := range doc.Acknowledged {
			at, text := doc.root.in("acknowledged", i), strings.Join(strings.Fields(a.Warning), " ")
			if at.required("reason", a.Reason); len(strings.ReplaceAll(text, "*", "")) < minAcknowledged {
				at.in("warning").fail(`"warning" must quote at least %d characters of the warning`, minAcknowledged)
			}
			all = append(all, "*"+text+"*")
			l.digest("acknowledged warnings", a)
		}
	}
	return all
}

// IsAcknowledged reports whether a file says that a warning is meant.
func (all acknowledged) IsAcknowledged(warning yamlfile.Problem) bool {
	return slices.ContainsFunc(all, func(text string) bool { return schema.PartMatches(text, warning.Message) })
}
