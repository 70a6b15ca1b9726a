package rulesjson

import (
	"fmt"
	"slices"

	"sluice/internal/governance"
	"sluice/internal/syntax"
)

// Trino evaluates a filter or mask with the rights of the caller, or of its environment's user, and under
// their filters and masks. The gateway trusts it. This file finds the rules on which that could make a difference.

type expression struct {
	name, sql string
	user      string // of its environment
	at        *value
}

// checkExpression returns why one of the rule at that index of tables cannot be expressed, or "".
func (im *importer) checkExpression(index int, e expression) (why string) {
	parsed, err := syntax.ParseExpression(e.sql)
	if err != nil {
		return fmt.Sprintf("is not one SQL expression: %v", err)
	}
	var columns []string // and other names that could be
	var tables []*syntax.QualifiedName
	syntax.Inspect(parsed.Expr, func(n syntax.Node) bool {
		switch n := n.(type) {
		case *syntax.QualifiedName, *syntax.Type:
			return false
		case *syntax.Identifier:
			columns = append(columns, n.Name)
		case *syntax.Table:
			tables = append(tables, n.Name)
		case *syntax.TableFunctionInvocation:
			why = "calls a table function, which the gateway would not check"
		case *syntax.FunctionCall:
			if len(n.Name.Parts) > 1 || n.Name.Parts[0].Name == "claim" {
				why = "calls a function that is not built in, which the gateway would not check"
			}
		}
		return true
	})
	r := im.rules["tables"][index]
	switch {
	case why != "":
		return why
	case len(parsed.Parameters) > 0:
		return "has a ? parameter"
	case e.name != "filter" && slices.Contains(columns, "col"):
		return "has the name col, which in a governance file stands for the masked column"
	case !slices.ContainsFunc(r.Can, func(privilege string) bool { return privilege != "own" }):
		return "" // it is never evaluated
	}
	reader := reader{importer: im, index: index, user: r.names["user"], group: r.names["group"], name: "its callers"}
	if e.user != "" {
		reader.name, reader.group, reader.isOther = "the user "+e.user, nil, true
		if reader.user, err = governance.ParseNames([]string{e.user}, false); err != nil || reader.user.Exact() == nil {
			return fmt.Sprintf("is evaluated as %q, which is no plain name", e.user)
		}
	}
	if columns != nil {
		if why := reader.lacks(r.names, func(other *rule) bool {
			return selects(other) && !slices.ContainsFunc(columns, func(column string) bool { return slices.Contains(other.DenyColumns, column) })
		}); why != "" {
			return "reads columns that Trino may deny to " + why
		}
	}
	for _, name := range tables {
		table, known := completed(name, r)
		if !known {
			return fmt.Sprintf("reads %s, whose catalog and schema depend on the table; write its full name", name)
		}
		if table["catalog"].Matches("system") || table["schema"].Matches("information_schema") {
			return fmt.Sprintf("reads %s, which Trino filters for whoever evaluates it", name)
		}
		im.warnings = append(im.warnings, im.at(e.at, "in %s, the %s reads %s; if that is a view, the gateway refuses the rule's tables", r.label, e.name, name))
		if why := reader.lacks(table, func(other *rule) bool { return selects(other) && !other.hides() }); why != "" {
			return fmt.Sprintf("reads %s, which Trino may deny, filter or mask for %s", name, why)
		}
	}
	return ""
}

func selects(r *rule) bool {
	return slices.Contains(r.Can, "select") || slices.Contains(r.Can, "grant_select")
}

func (r *rule) hides() bool { return r.Filter != "" || r.Masks != nil || r.DenyColumns != nil }

var tableKeys = []string{"catalog", "schema", "name"}

// completed returns the tables that a name in one of a rule's expressions can mean.
func completed(name *syntax.QualifiedName, r *rule) (table map[string]*governance.Names, known bool) {
	table = map[string]*governance.Names{}
	for i, key := range tableKeys {
		if table[key] = r.names[key]; i+len(name.Parts) >= len(tableKeys) {
			table[key], _ = governance.ParseNames([]string{name.Parts[i+len(name.Parts)-len(tableKeys)].Name}, true)
		}
		if table[key].Exact() == nil {
			return nil, false
		}
	}
	return table, true
}

// reader is whoever Trino may evaluate an expression as.
type reader struct {
	*importer
	index       int // of the expression's rule
	name        string
	user, group *governance.Names
	isOther     bool // than the caller
}

// lacks returns "" if each rule that could be the reader's first match on some tables passes a test.
// Otherwise it names the reader and the cause.
func (rd reader) lacks(tables map[string]*governance.Names, passes func(*rule) bool) string {
	own := rd.rules["tables"][rd.index]
	for _, list := range []string{"catalogs", "tables"} {
		if _, same := compare(own.names["catalog"], tables["catalog"]); list == "catalogs" && !rd.isOther && same &&
			(tables["catalog"] == own.names["catalog"] || len(own.names["catalog"].Exact()) == 1) {
			continue // the caller is reading a table in it
		}
		cause := "no rule of " + list + " is sure to match"
		for i, other := range rd.rules[list] {
			may, sure := rd.matches(other, tables)
			// One that would have come first on the expression's own table is not the caller's.
			if !may || list == "tables" && !rd.isOther && i < rd.index && (covers(other, own.names) || isSame(tables, own.names)) {
				continue
			}
			if list == "catalogs" && len(other.Can) == 0 || list == "tables" && !passes(other) {
				cause = "see " + other.label
				break
			}
			if sure {
				cause = ""
				break
			}
		}
		if cause != "" {
			return fmt.Sprintf("%s (%s); the gateway would not. Have it evaluated as a user whose own rules come first", rd.name, cause)
		}
	}
	return ""
}

// matches tells whether a rule may match the reader and some of the tables, and whether it is sure to match all.
func (rd reader) matches(r *rule, tables map[string]*governance.Names) (may, sure bool) {
	if r.leftOut != "" {
		return false, false
	}
	may, sure = compare(r.names["user"], rd.user)
	_, inGroup := compare(r.names["group"], rd.group) // anyone may be in a further group
	for _, key := range tableKeys {
		some, _ := compare(r.names[key], tables[key])
		may = may && some
	}
	return may, sure && inGroup && covers(r, tables)
}

func covers(r *rule, tables map[string]*governance.Names) bool {
	return !slices.ContainsFunc(tableKeys, func(key string) bool {
		_, all := compare(r.names[key], tables[key])
		return !all
	})
}

func isSame(a, b map[string]*governance.Names) bool {
	return !slices.ContainsFunc(tableKeys, func(key string) bool { return a[key] != b[key] })
}

// compare tells whether a may match some of the names that b does, and whether it is sure to match all.
func compare(a, b *governance.Names) (some, all bool) {
	switch {
	case a == nil || b != nil && a.Equal(b):
		return true, true
	case b.Exact() != nil:
		return slices.ContainsFunc(b.Exact(), a.Matches), !slices.ContainsFunc(b.Exact(), func(name string) bool { return !a.Matches(name) })
	case a.Exact() != nil:
		return slices.ContainsFunc(a.Exact(), b.Matches), false
	}
	return true, false
}
