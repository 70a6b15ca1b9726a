package plan

import (
	"slices"
	"strings"

	"sluice/internal/governance"
	"sluice/internal/resolve"
)

// requireEntryFor asks about a table such as "t$files" by its own name, as Trino's rules do,
// unless something other than an entry of first_match gives the caller t.
func (p *protector) requireEntryFor(read *resolve.Read, via route) error {
	if read.Base == nil || via.asDefiner || !p.snapshot.Uses().FirstMatch {
		return nil
	}
	if slices.ContainsFunc(p.grounds(selectFrom(read.Base.Name)), func(id string) bool { return !strings.HasPrefix(id, governance.EntryKind) }) {
		return nil
	}
	return p.require(selectFrom(read.Name), "select from table or view %s", via.shown(read.Name))
}
