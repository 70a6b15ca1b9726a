package plan

import (
	"regexp"
	"slices"
	"strings"

	"sluice/internal/audit"
	"sluice/internal/failure"
	"sluice/internal/policy"
	"sluice/internal/syntax"
)

func blankLiterals(d *audit.Decision, refusal *failure.Error) {
	d.SQL, d.PreparedSQL, d.RewrittenSQL = syntax.BlankLiterals(d.SQL), syntax.BlankLiterals(d.PreparedSQL), syntax.BlankLiterals(d.RewrittenSQL)
	d.Context.Blanked = true
	if refusal != nil && refusal.Code == failure.Syntax { // it quotes what it could not read
		d.Reason, d.Detail = (&failure.Error{Message: "syntax error", Line: refusal.Line, Column: refusal.Column}).Error(), ""
	}
}

// concealVariables keeps the values of policy.env out of an event, where masks or filters may be made from them.
func concealVariables(d *audit.Decision, snapshot *policy.Snapshot) {
	if !snapshot.ConcealsSQL() {
		return
	}
	d.RewrittenSQL = snapshot.ConcealSQL(d.RewrittenSQL)
	d.Tables = slices.Clone(d.Tables)
	for i := range d.Tables {
		t := &d.Tables[i]
		t.Masks, t.Filters = slices.Clone(t.Masks), slices.Clone(t.Filters)
		for i, mask := range t.Masks {
			t.Masks[i].Expression, t.Masks[i].Rule = snapshot.ConcealSQL(mask.Expression), snapshot.ConcealLabel(mask.Rule)
		}
		for i, filter := range t.Filters {
			t.Filters[i] = audit.Filter{Expression: snapshot.ConcealSQL(filter.Expression), Rule: snapshot.ConcealLabel(filter.Rule)}
		}
	}
}

const secretWords = `passw|passphrase|secret|credential|token|(?:access|api|private|account|encryption)[-_.]?key`

var (
	secretName = regexp.MustCompile(`(?i)` + secretWords)
	secretText = regexp.MustCompile(`(?is)\b(?:create|alter)\b.*\bcatalog\b|` + secretWords)
)

// mentionsSecret looks for single words in a long text, on which the pattern would take a second.
func mentionsSecret(text string) bool {
	if len(text) <= 4<<10 {
		return secretText.MatchString(text)
	}
	text = strings.ToLower(text)
	return slices.ContainsFunc([]string{"catalog", "passw", "passphrase", "secret", "credential", "token", "key"}, func(word string) bool { return strings.Contains(text, word) })
}

// mayHoldSecret reports whether the statement sets a catalog's properties, or
// any property or argument that is named like a secret. It goes by the tree, so
// that a word in a comment cannot keep a query's literals from the auditor;
// only a statement that was refused before it was read is judged by its words.
func mayHoldSecret(d *audit.Decision, st *statement) (found bool) {
	if st == nil {
		return mentionsSecret(d.SQL) || mentionsSecret(d.PreparedSQL)
	}
	if root, ok := st.Node.(*syntax.RootQuery); ok && len(root.Session) == 0 {
		return false // the usual case, which need not be walked
	}
	syntax.Inspect(st.Text.Statement, func(n syntax.Node) bool {
		switch n := n.(type) {
		case *syntax.CreateCatalog:
			found = true
		case *syntax.Property:
			found = found || secretName.MatchString(n.Name.Name)
		case *syntax.NamedArgument:
			found = found || secretName.MatchString(n.Name.Name)
		case *syntax.SetSession:
			found = found || secretName.MatchString(n.Name.String())
		case *syntax.SessionProperty:
			found = found || secretName.MatchString(n.Name.String())
		case *syntax.ExecuteImmediate: // inside another statement, so its text was not read
			found = found || mentionsSecret(d.SQL)
		}
		return !found
	})
	return found
}
