package grammar

import (
	"reflect"
	"regexp"
	"slices"
	"strings"

	"sluice/internal/syntax"
	"sluice/internal/syntax/syntaxtest"
)

// reading is what one parser made of a text.
type reading struct {
	refusal string   // the error, if it did not parse
	shape   string   // a digest of Trino's tree, without positions
	names   []string // each table, column, call, method and parameter, sorted
}

func (r reading) String() string { return r.refusal + strings.Join(r.names, ", ") }

// trinoReading decodes the witness's answer to "parse".
func trinoReading(answer []string) reading {
	if answer[0] == "refused" {
		return reading{refusal: answer[1]}
	}
	return reading{shape: answer[0], names: comparableNames(answer[1:])}
}

// comparableNames sorts names and drops the calls that Trino makes out of syntax,
// such as concat for ||, which cannot be told from typed ones in its tree.
func comparableNames(names []string) []string {
	names = slices.DeleteFunc(names, func(name string) bool {
		return slices.Contains([]string{"call concat", "call substr", "call strpos", "call normalize"}, name)
	})
	slices.Sort(names)
	return names
}

// namesIn lists what the witness lists, from the gateway's tree.
func namesIn(root syntax.Node) []string {
	var names []string
	for _, table := range syntaxtest.Tables(root) {
		names = append(names, "table "+table)
	}
	syntax.Inspect(root, func(n syntax.Node) bool {
		switch n := n.(type) {
		case *syntax.FunctionCall:
			names = append(names, "call "+n.Name.String())
			if n.Label != nil {
				names = append(names, "column "+n.Label.Name)
			}
		case *syntax.TableFunctionInvocation:
			names = append(names, "call "+n.Name.String())
		case *syntax.MethodCall:
			names = append(names, "method")
		case *syntax.Parameter:
			names = append(names, "parameter")
		}
		for _, field := range reflect.ValueOf(n).Elem().Fields() {
			names = appendColumns(names, field)
		}
		return true
	})
	return comparableNames(names)
}

// appendColumns appends the identifiers that a field holds as expressions.
func appendColumns(names []string, field reflect.Value) []string {
	switch field.Kind() {
	case reflect.Slice:
		for i := range field.Len() {
			names = appendColumns(names, field.Index(i))
		}
	case reflect.Interface:
		if column, ok := field.Interface().(*syntax.Identifier); ok {
			names = append(names, "column "+column.Name)
		}
	}
	return names
}

// modernised returns sql with quotes around each word that the tree takes for a
// name and the newest release for a keyword, and with only the ranges of interval
// fields that it still takes. A text that mixes old forms with new ones may be
// valid in a release between the two that can be asked.
func modernised(sql string, root syntax.Node) string {
	keywords, names := []syntax.Span{}, map[int]bool{}
	syntax.Inspect(root, func(n syntax.Node) bool {
		switch n := n.(type) {
		case *syntax.Comparison:
			keywords = append(keywords, syntax.Span{Start: n.Left.Pos().End, End: n.Right.Pos().Start})
		case *syntax.JSONCall:
			keywords = append(keywords, syntax.Span{Start: n.Start, End: n.Start + 1})
		case *syntax.Identifier:
			names[n.Start] = true
		}
		return true
	})
	for _, at := range slices.Backward(roughToken.FindAllStringIndex(sql, -1)) {
		word := strings.ToLower(sql[at[0]:at[1]])
		contested := word == "auto" || word == "overlaps" || word == "json_serialize" ||
			names[at[0]] && (word == "json" || word == "symmetric" || word == "asymmetric")
		if contested && !slices.ContainsFunc(keywords, func(s syntax.Span) bool { return s.Start <= at[0] && at[0] < s.End }) {
			sql = sql[:at[0]] + ` "` + word + `" ` + sql[at[1]:]
		}
	}
	return intervalRange.ReplaceAllString(sql, "DAY TO SECOND")
}

var intervalRange = regexp.MustCompile(`(?i)\b(YEAR|MONTH|DAY|HOUR|MINUTE|SECOND) +TO +(YEAR|MONTH|DAY|HOUR|MINUTE|SECOND)\b`)

// bracketed returns sql with parentheses around each operation in its tree. If
// Trino reads that as it reads sql, the two trees have the same shape and spans.
func bracketed(sql string, root syntax.Node) string {
	var text strings.Builder
	copied := 0
	insert := func(offset int, s string) {
		text.WriteString(sql[copied:offset] + s)
		copied = offset
	}
	var visit func(n, parent syntax.Node)
	visit = func(n, parent syntax.Node) {
		wrap := takesBrackets(n, parent)
		if wrap {
			insert(n.Pos().Start, " (")
		}
		syntax.Children(n, func(child syntax.Node) { visit(child, n) })
		if wrap {
			insert(n.Pos().End, ") ")
		}
	}
	visit(root, nil)
	return text.String() + sql[copied:]
}

func takesBrackets(n, parent syntax.Node) bool {
	if _, ok := parent.(*syntax.ParenExpr); ok {
		return false
	}
	switch n.(type) {
	case *syntax.Logical, *syntax.Unary, *syntax.Arithmetic, *syntax.AtTimeZone, *syntax.Lambda, *syntax.Join:
		return true
	case *syntax.Comparison, *syntax.Between, *syntax.InList, *syntax.Like, *syntax.Is, *syntax.SubqueryPredicate:
		whole := true
		syntax.Children(n, func(child syntax.Node) {
			_, partial := child.(*syntax.CaseOperand)
			whole = whole && !partial
		})
		return whole
	}
	return false
}
