package policy

import (
	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/governance"
)

// The functions that find entries of first_match. Each takes an identity, the key of a list, and the parts of a name.

func (f *facts) entriesOf(identity *ast.Term) *governance.Entries {
	_, name := who(identity.Value)
	return f.of(identity).Entries(name)
}

// firstMatch gives the entry that decides, as {can, holders, hides, masks, filters, named}. Without one, its sets are empty.
func (f *facts) firstMatch(args []*ast.Term) (*ast.Term, error) {
	m := f.entriesOf(args[0]).First(textOf(args[1].Value), textsOf(args[2])...)
	var holders []string
	if m.Holder != "" {
		holders = []string{m.Holder}
	}
	return ast.ObjectTerm(item("can", textSet(m.Can)), item("holders", textSet(holders)),
		item("hides", ast.InternedTerm(m.Hides)), item("masks", ast.InternedTerm(m.Masks)), item("filters", ast.InternedTerm(m.Filters)),
		item("named", ast.InternedTerm(m.Named))), nil
}

// matchesWithin gives {some, all, hides} for a catalog or schema, as governance.Entries.Within describes them.
func (f *facts) matchesWithin(args []*ast.Term) (*ast.Term, error) {
	some, all, hides := f.entriesOf(args[0]).Within(textOf(args[1].Value), textsOf(args[2])...)
	return ast.ObjectTerm(item("some", ast.InternedTerm(some)), item("all", ast.InternedTerm(all)), item("hides", ast.InternedTerm(hides))), nil
}
