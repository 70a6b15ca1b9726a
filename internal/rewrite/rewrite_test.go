package rewrite_test

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"sluice/internal/failure"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
)

var update = flag.Bool("update", false, "write the results into "+casesFile)

const casesFile = "testdata/rewrite.cases"

// TestCases runs the cases of a file, whose first paragraph gives their format.
func TestCases(t *testing.T) {
	file, err := os.ReadFile(casesFile)
	if err != nil {
		t.Fatal(err)
	}
	paragraphs := strings.Split(strings.TrimSpace(string(file)), "\n\n")
	for i := 1; i < len(paragraphs); i++ {
		input, want, _ := strings.Cut(paragraphs[i], "\n----")
		got := "\n" + run(t, input)
		if paragraphs[i] = input + "\n----" + got; got != want && !*update {
			t.Errorf("%s\n got:%s\nwant:%s\nRun with -update, and read the diff: it may be a leak.", input, got, want)
		}
	}
	if *update {
		if err := os.WriteFile(casesFile, []byte(strings.Join(paragraphs, "\n\n")+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func run(t *testing.T, input string) string {
	t.Helper()
	var sql, places []string
	rules := map[string]string{}
	for line := range strings.SplitSeq(input, "\n") {
		switch verb, rest, _ := strings.Cut(line, " "); verb {
		case "#":
		case "filter", "mask":
			target, expression, _ := strings.Cut(line, ": ")
			rules[target] = expression
		case "locate":
			places = append(places, rest)
		default:
			sql = append(sql, line)
		}
	}
	text, err := resolve.Parse(strings.Join(sql, "\n"))
	if err != nil {
		t.Fatalf("%s\n%v", input, err)
	}
	st := resolve.Resolve(text, nil, resolve.Env{Catalog: catalog{}, Home: home})
	if st.Err != nil {
		t.Fatalf("%s\n%v", input, st.Err)
	}
	out, err := rewrite.Statement(text, st, decide(t, st, rules))
	if err != nil {
		return "refused: " + err.Error()
	}
	lines := []string{out.SQL}
	for _, part := range out.HeldBack {
		lines = append(lines, "held back: "+part)
	}
	for _, place := range places {
		line, column, origin := out.Positions.Locate(failure.Position(out.SQL, strings.Index(out.SQL, place)))
		lines = append(lines, fmt.Sprintf("%s: %s at %d:%d", place, [...]string{"unknown", "typed", "added", "secret"}[origin], line, column))
	}
	return strings.Join(lines, "\n")
}

// decide stands in for the policy and the planner.
func decide(t *testing.T, st *resolve.Statement, rules map[string]string) *rewrite.Decisions {
	t.Helper()
	d := &rewrite.Decisions{Guards: map[*resolve.Read]*rewrite.Guard{}}
	context := rewrite.Context{Zone: "Europe/Paris"}
	compile := func(sql string, table *schema.Table) *resolve.Expression {
		expression, err := resolve.Policy(sql, resolve.NewGuarded(table), catalog{})
		if err != nil {
			t.Fatalf("%s: %v", sql, err)
		}
		return expression
	}
	st.Walk(func(read *resolve.Read) {
		g := &rewrite.Guard{Masks: map[string]*rewrite.Rule{}, Masked: map[string]bool{}}
		if sql := rules["filter "+read.Name.Object]; sql != "" {
			g.Filters = []*rewrite.Rule{rewrite.Filter(compile(sql, read.Table), context)}
		}
		for _, c := range read.Columns {
			if sql := rules["mask "+read.Name.Object+"."+c.Name]; sql != "" {
				g.Masks[c.Name], g.Masked[c.Name] = rewrite.Mask(compile(sql, read.Table), context, c.Column, ""), true
			}
		}
		if read.View != nil && len(rules) > 0 {
			g.Expand, g.HasProtectedBase = true, true
		}
		if d.Guards[read] = g; read == st.Target {
			d.Checks = g.Filters
		}
	})
	return d
}

var home = schema.Name{Catalog: "c", Schema: "s"}

var (
	columns = map[string]string{
		"customers": "id bigint, email varchar, region varchar",
		"orders":    "id bigint, customer bigint, note varchar, day date",
		"contacts":  "id bigint, email varchar",
	}
	views = map[string]string{"contacts": "SELECT id, email FROM c.s.customers"}
)

type catalog struct{}

func (catalog) Table(name schema.Name) (*schema.Table, error) {
	table := &schema.Table{Name: name}
	for column := range strings.SplitSeq(cmp.Or(columns[name.Object], "id bigint"), ", ") {
		name, typ, _ := strings.Cut(column, " ")
		table.Columns = append(table.Columns, schema.Column{Name: name, Type: typ})
	}
	if sql := views[name.Object]; sql != "" {
		table.View = &schema.View{SQL: sql}
	}
	return table, nil
}
func (catalog) Tables(schema.Name) ([]schema.Name, error)          { return nil, nil }
func (catalog) Homes(*schema.Table, string) (*schema.Homes, error) { return &schema.Homes{}, nil }
func (catalog) Behind(*schema.Table) ([]schema.Name, error)        { return nil, nil }
func (catalog) Hidden(_ *schema.Table, column string) (string, bool) {
	return "varchar", column == "$path"
}
