package syntaxtest

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"

	"sluice/internal/syntax"
)

// Root returns the statement or expression that was parsed.
func Root(parsed *syntax.Parsed) syntax.Node {
	return cmp.Or[syntax.Node](parsed.Statement, parsed.Expr)
}

// CheckSpans returns an error unless the tree keeps what a rewriter relies on:
// each node lies inside its parent and after its elder sibling, none is empty
// or has unbalanced brackets, and Parameters lists the tree's own, in order.
func CheckSpans(sql string, parsed *syntax.Parsed) error {
	depth := bracketDepths(sql)
	var parameters []*syntax.Parameter
	var err error
	var check func(n syntax.Node, within syntax.Span)
	check = func(n syntax.Node, within syntax.Span) {
		span := n.Pos()
		_, mayBeEmpty := n.(*syntax.CaseOperand)
		switch {
		case err != nil:
		case span.Start < within.Start || span.End > within.End || span.Start > span.End:
			err = fmt.Errorf("%T at %v is not within %v", n, span, within)
		case span.Start == span.End && !mayBeEmpty:
			err = fmt.Errorf("%T at %v is empty", n, span)
		case depth[span.Start] != depth[span.End]:
			err = fmt.Errorf("%T is unbalanced: %s", n, span.Text(sql))
		}
		if p, ok := n.(*syntax.Parameter); ok {
			if p.Index != len(parameters) {
				err = fmt.Errorf("parameter %d has index %d", len(parameters), p.Index)
			}
			parameters = append(parameters, p)
		}
		syntax.Children(n, func(child syntax.Node) {
			check(child, span)
			span.Start = child.Pos().End
		})
	}
	check(Root(parsed), syntax.Span{End: len(sql)})
	if err == nil && !slices.Equal(parameters, parsed.Parameters) {
		err = fmt.Errorf("the tree has %d parameters, and the list %d", len(parameters), len(parsed.Parameters))
	}
	return err
}

// bracketsAndText matches a bracket, or a stretch in which brackets mean nothing.
var bracketsAndText = regexp.MustCompile(`(?s)[()\[\]]|'[^']*'|"[^"]*"|\$\$.*?\$\$|--[^\r\n]*|/\*.*?\*/`)

// bracketDepths returns how many brackets are open at each offset.
func bracketDepths(sql string) []int {
	depths := make([]int, len(sql)+1)
	for _, match := range bracketsAndText.FindAllStringIndex(sql, -1) {
		switch sql[match[0]] {
		case '(', '[':
			depths[match[1]]++
		case ')', ']':
			depths[match[1]]--
		}
	}
	for i := range len(sql) {
		depths[i+1] += depths[i]
	}
	return depths
}

// Tables returns the folded name of each table that a tree reads or changes
// the rows of, sorted, once for every mention. WITH queries count as tables.
func Tables(root syntax.Node) []string {
	var names []string
	syntax.Inspect(root, func(n syntax.Node) bool {
		switch n := n.(type) {
		case *syntax.Table:
			names = append(names, n.Name.String())
		case *syntax.Insert:
			names = append(names, n.Table.String())
		case *syntax.Update:
			names = append(names, n.Table.String())
		case *syntax.Delete:
			names = append(names, n.Table.String())
		case *syntax.Merge:
			names = append(names, n.Table.String())
		case *syntax.TableExecute:
			names = append(names, n.Name.String())
		case *syntax.Refresh:
			if n.Kind == syntax.MaterializedViewObject {
				names = append(names, n.Name.String())
			}
		}
		return true
	})
	slices.Sort(names)
	return names
}
