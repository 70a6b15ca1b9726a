package plan

import (
	"fmt"
	"slices"
	"strings"

	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
)

// requireEntryFor asks about a table such as "t$files" by its own name, as Trino's rules do,
// unless something other than an entry of first_match gives the caller t. No definer's view passes such a table on.
func (p *protector) requireEntryFor(read *resolve.Read, via route) error {
	if read.Base == nil || !p.snapshot.Uses().FirstMatch {
		return nil
	}
	if slices.ContainsFunc(p.grounds(selectFrom(read.Base.Name)), func(id string) bool { return !strings.HasPrefix(id, governance.EntryKind) }) {
		return nil
	}
	for _, name := range []schema.Name{read.Base.Name, read.Name} {
		if err := p.require(selectFrom(name), "select from table or view %s", via.shown(read.Name)); err != nil {
			return err
		}
	}
	return nil
}

// checkEntryRule refuses an entry's mask or filter that reads a view. Trino applied the
// rules of the view's tables there, and the gateway trusts what a rule reads.
func checkEntryRule(from tableRule, rule *rewrite.Rule, code failure.Code, shown schema.Name) error {
	if !strings.Contains(from.Identity, governance.EntryKind) || !rule.ReadsView() {
		return nil
	}
	return failure.New(code, "A mask or filter on '%s' reads a view, so the table cannot be read; an administrator can find the cause in the audit log", shown).
		Because(fmt.Errorf("%s reads a view, whose tables' masks and filters would not hold there; have it read the tables, or move it to rules", from.Identity))
}
