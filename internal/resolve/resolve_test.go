package resolve_test

import (
	"cmp"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/syntax"
	"sluice/internal/syntax/syntaxtest"
	"sluice/internal/testbed"
)

// everything is a catalog in which each name is a table of the columns a, b and c.
type everything struct{}

func (everything) Table(name schema.Name) (*schema.Table, error) {
	return &schema.Table{Name: name, Columns: []schema.Column{{Name: "a", Type: "bigint"}, {Name: "b", Type: "varchar"}, {Name: "c", Type: "date"}}}, nil
}
func (everything) Tables(schema.Name) ([]schema.Name, error)          { return nil, nil }
func (everything) Homes(*schema.Table, string) (*schema.Homes, error) { return &schema.Homes{}, nil }
func (everything) Behind(*schema.Table) ([]schema.Name, error)        { return nil, nil }
func (everything) Hidden(_ *schema.Table, column string) (string, bool) {
	return "varchar", column == "$path"
}

func mustResolve(t *testing.T, sql string) *resolve.Statement {
	t.Helper()
	text, err := resolve.Parse(sql)
	if err != nil {
		t.Fatalf("%v\n%s", err, sql)
	}
	return resolve.Resolve(text, nil, resolve.Env{Catalog: everything{}, Home: schema.Name{Catalog: "c", Schema: "s"}})
}

// A node type that is added to the parser fails this test until a fixture has
// it, and then until the resolver has a rule that looks inside it.
func TestEveryNodeTypeHasARule(t *testing.T) {
	walker, err := os.ReadFile("../syntax/walk_gen.go")
	if err != nil {
		t.Fatal(err)
	}
	unseen := map[string]bool{}
	for _, match := range regexp.MustCompile(`case \*(\w+):`).FindAllStringSubmatch(string(walker), -1) {
		unseen["*syntax."+match[1]] = true
	}
	if len(unseen) < 100 {
		t.Fatalf("found only %d node types", len(unseen))
	}
	for _, sql := range syntaxtest.Fixtures(t) {
		st := mustResolve(t, sql)
		syntax.Inspect(st.Statement, func(n syntax.Node) bool {
			delete(unseen, fmt.Sprintf("%T", n))
			return true
		})
		checkNothingIsMissed(t, st)
		checkASubqueryIsFoundAnywhere(t, st)
	}
	for name := range unseen {
		t.Errorf("no fixture has a %s", name)
	}
}

func TestNothingIsMissedInTheCorpus(t *testing.T) {
	for _, example := range slices.Concat(testbed.Corpus(t, "docs"), testbed.Corpus(t, "tpcds")) {
		if _, err := syntax.Parse(example.SQL); err == nil {
			checkNothingIsMissed(t, mustResolve(t, example.SQL))
		}
	}
}

// isPassedOver reports whether the statement is one whose inside is not resolved:
// it only names another, or the pipeline refuses it outright.
func isPassedOver(st *resolve.Statement) bool {
	switch st.Node.(type) {
	case *syntax.Prepare, *syntax.Execute, *syntax.ExecuteImmediate, *syntax.Describe, *syntax.Explain,
		*syntax.AlterBranch, *syntax.SessionAuthorization:
		return true
	}
	return false
}

// checkNothingIsMissed wants each table and call of the tree in the result.
func checkNothingIsMissed(t *testing.T, st *resolve.Statement) {
	t.Helper()
	if isPassedOver(st) {
		return
	}
	if st.Err != nil {
		if strings.Contains(st.Err.Message, "no rule") || strings.Contains(st.Err.Message, "not supported here") {
			t.Errorf("%v\n%s", st.Err, st.SQL)
		}
		return
	}
	with := map[string]bool{}
	syntax.Inspect(st.Node, func(n syntax.Node) bool {
		found := true
		switch n := n.(type) {
		case *syntax.WithQuery:
			with[n.Name.Name] = true
		case *syntax.Table:
			found = with[n.Name.String()] || slices.ContainsFunc(st.Reads, func(read *resolve.Read) bool { return read.Typed == n.Name })
		case *syntax.FunctionCall:
			found = resolve.IsSyntax(n.Name.String()) || slices.ContainsFunc(st.Calls, func(call *resolve.Call) bool { return call.Node == n })
		}
		if !found {
			t.Errorf("missed %s in: %s", n.Pos().Text(st.SQL), st.SQL)
		}
		return true
	})
}

// checkASubqueryIsFoundAnywhere puts a subquery in the place of each expression in turn.
func checkASubqueryIsFoundAnywhere(t *testing.T, st *resolve.Statement) {
	t.Helper()
	syntax.Inspect(st.Statement, func(n syntax.Node) bool {
		if _, isExpr := n.(syntax.Expr); isExpr {
			sql := st.SQL[:n.Pos().Start] + " (SELECT planted() FROM planted) " + st.SQL[n.Pos().End:]
			if _, err := syntax.Parse(sql); err == nil {
				checkNothingIsMissed(t, mustResolve(t, sql))
			}
		}
		return true
	})
}

func TestWhichColumnsAreUsed(t *testing.T) {
	for sql, want := range map[string]string{
		"SELECT count(*) FROM t":                                           "t()",
		"SELECT x.* FROM t x, u":                                           "t(a b c) u()",
		"SELECT b FROM t x (c, a, b)":                                      "t(c)",
		"SELECT a AS b FROM t ORDER BY b":                                  "t(a)",
		"SELECT a AS b FROM t GROUP BY b":                                  "t(a b)",
		"SELECT 1 FROM t JOIN u USING (b)":                                 "t(b) u(b)",
		"SELECT (SELECT a + t.b FROM u) FROM t":                            "t(b) u(a)",
		"SELECT 1 FROM t, (SELECT a), LATERAL (SELECT b)":                  "t(b)",
		"SELECT transform(a, b -> b + c) FROM t":                           "t(a c)",
		"SELECT a.b, c.s.t.c.x FROM c.s.t":                                 "t(a c)",
		"SELECT a.b FROM t a":                                              "t(b)",
		`SELECT "$path", * FROM t`:                                         "t(a b c $path)",
		"WITH t AS (SELECT a FROM t) SELECT * FROM t, s.t":                 "t(a) t(a b c)",
		"WITH x AS (SELECT a FROM y), y AS (TABLE x) TABLE y":              "y(a)",
		"WITH RECURSIVE t (n) AS (SELECT 1 UNION SELECT n FROM t) TABLE t": "",
		"SELECT * FROM (WITH t AS (SELECT 1) TABLE t), t":                  "t(a b c)",
	} {
		var got []string
		for _, read := range mustResolve(t, sql).Reads {
			got = append(got, read.Name.Object+"("+strings.Join(read.Used(), " ")+")")
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: got %v, want %s", sql, got, want)
		}
	}
}

func TestALongChainOfJoinsResolvesAsAShortOneDoes(t *testing.T) {
	const longChain = 40 // past the length from which joins share an index
	var joins strings.Builder
	for i := 1; i < 3*longChain; i++ {
		if i == 2*longChain { // which moves the fields
			joins.WriteString(" JOIN (SELECT 1 k) j ON true JOIN (SELECT 1 k) l USING (k)")
		}
		fmt.Fprintf(&joins, " JOIN t x%d ON x%[1]d.a = x%d.b", i, i-1)
	}
	reads := mustResolve(t, "SELECT 1 FROM t x0"+joins.String()+" JOIN u ON u.c = x0.c").Reads
	for i, read := range reads {
		want := cmp.Or(map[int]string{0: "b c", len(reads) - 2: "a", len(reads) - 1: "c"}[i], "a b")
		if got := strings.Join(read.Used(), " "); got != want {
			t.Errorf("table %d has [%s] used, want [%s]", i, got, want)
		}
	}
}
