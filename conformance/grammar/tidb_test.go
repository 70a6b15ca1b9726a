package grammar

import (
	"slices"
	"strings"
	"testing"

	"github.com/pingcap/tidb/pkg/parser"
	"github.com/pingcap/tidb/pkg/parser/ast"
	"github.com/pingcap/tidb/pkg/parser/mysql"
	_ "github.com/pingcap/tidb/pkg/parser/test_driver" // the parser needs some type for literals

	"sluice/internal/syntax"
	"sluice/internal/syntax/syntaxtest"
)

// tidbTables returns the tables that TiDB's parser finds, as syntaxtest.Tables
// lists them. The parser is set as near to Trino's dialect as it goes.
func tidbTables(sql string) ([]string, error) {
	p := parser.New()
	p.SetSQLMode(mysql.ModeANSIQuotes | mysql.ModePipesAsConcat | mysql.ModeNoBackslashEscapes | mysql.ModeIgnoreSpace)
	statement, err := p.ParseOneStmt(sql, "", "")
	if err != nil {
		return nil, err
	}
	var tables tableCollector
	statement.Accept(&tables)
	slices.Sort(tables)
	return tables, nil
}

type tableCollector []string

func (c *tableCollector) Enter(n ast.Node) (_ ast.Node, skipChildren bool) {
	if table, ok := n.(*ast.TableName); ok {
		*c = append(*c, strings.TrimPrefix(table.Schema.L+"."+table.Name.L, "."))
	}
	return n, false
}

func (c *tableCollector) Leave(n ast.Node) (_ ast.Node, proceed bool) { return n, true }

// allTables adds to syntaxtest.Tables the tables and views whose definitions a
// statement reads or changes, which TiDB's tree does not tell from the others.
func allTables(root syntax.Node) []string {
	tables := syntaxtest.Tables(root)
	add := func(names ...*syntax.QualifiedName) {
		for _, name := range names {
			tables = append(tables, name.String())
		}
	}
	syntax.Inspect(root, func(n syntax.Node) bool {
		switch n := n.(type) {
		case *syntax.CreateTable:
			add(n.Name)
		case *syntax.CreateTableAsSelect:
			add(n.Name)
		case *syntax.CreateView:
			add(n.Name)
		case *syntax.LikeClause:
			add(n.Table)
		case *syntax.Truncate:
			add(n.Table)
		case *syntax.AddColumn:
			add(n.Table)
		case *syntax.AlterColumn:
			add(n.Table)
		case *syntax.Rename:
			add(n.Name, n.NewName)
		case *syntax.Drop:
			if n.Kind == syntax.TableObject || n.Kind == syntax.ViewObject {
				add(n.Name)
			}
		case *syntax.ShowCreate:
			if n.Kind == syntax.TableObject || n.Kind == syntax.ViewObject {
				add(n.Name)
			}
		case *syntax.Show:
			if n.Kind == syntax.ShowColumns {
				add(n.From)
			}
		}
		return true
	})
	slices.Sort(tables)
	return tables
}

// agreeWithTiDB compares the statements that both parsers accept. The floor
// keeps a witness that accepts nothing from passing.
func agreeWithTiDB(t *testing.T, statements []string, floor int) {
	t.Helper()
	compared, withTables := 0, 0
	for _, sql := range statements {
		parsed, err := syntax.Parse(sql)
		theirs, theirErr := tidbTables(sql)
		if err != nil || theirErr != nil {
			continue
		}
		if _, ok := parsed.Statement.(*syntax.Describe); ok {
			continue // to TiDB, DESCRIBE INPUT p is about column p of table input
		}
		compared++
		withTables += min(1, len(theirs))
		if ours := allTables(parsed.Statement); !slices.Equal(ours, theirs) {
			t.Errorf("we find %q, TiDB %q\n%s", ours, theirs, sql)
		}
	}
	t.Logf("both accept %d of %d statements; %d of those name a table", compared, len(statements), withTables)
	if withTables < floor {
		t.Errorf("only %d statements with tables were compared, want %d", withTables, floor)
	}
}

func TestFixturesNameTheTablesThatTiDBDoes(t *testing.T) {
	agreeWithTiDB(t, syntaxtest.Fixtures(t), 30)
}

func TestCorpusNamesTheTablesThatTiDBDoes(t *testing.T) {
	for part, floor := range map[string]int{"docs": 170, "tpch": 20, "tpcds": 35} {
		t.Run(part, func(t *testing.T) { agreeWithTiDB(t, corpus(t, part), floor) })
	}
}

// A gateway that trusted TiDB's parser would decide on other tables than Trino reads.
func TestTiDBCannotEnforce(t *testing.T) {
	cases := []struct {
		why, sql    string
		trino, tidb []string
	}{
		{"to TiDB, -- without a space is two signs, so a string can open and hide a table",
			"SELECT 1 --('\nFROM secret -- ')", []string{"secret"}, nil},
		{"and so it sees a table that is in a comment",
			"SELECT 1 --(SELECT 2 FROM decoy)", nil, []string{"decoy"}},
		{"TiDB runs what is in /*! */",
			"SELECT * FROM /*! decoy*/ secret", []string{"secret"}, []string{"decoy"}},
		{"to TiDB, a comment goes on after CR",
			"SELECT * FROM decoy -- \r, secret", []string{"decoy", "secret"}, []string{"decoy"}},
	}
	var statements []string
	for _, c := range cases {
		statements = append(statements, c.sql)
		parsed, err := syntax.Parse(c.sql)
		if err != nil || !slices.Equal(allTables(parsed.Statement), c.trino) {
			t.Errorf("%s: we do not find %q in %q: %v", c.why, c.trino, c.sql, err)
		}
		if theirs, err := tidbTables(c.sql); err != nil || !slices.Equal(theirs, c.tidb) {
			t.Errorf("%s: TiDB finds %q in %q, want %q: %v", c.why, theirs, c.sql, c.tidb, err)
		}
	}
	agree(t, statements)
	if _, err := tidbTables("SELECT * FROM lake.crm.people"); err == nil {
		t.Error("TiDB takes a name of three parts")
	}
}
