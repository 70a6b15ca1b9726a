package policy

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// The Rego decides which rules hold on a table. To judge a rename for all callers at once, Go works that out too.
func TestGoAndRegoAgreeOnWhatARenameLoses(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(choices string) string {
		all := strings.Fields(choices)
		return all[random.IntN(len(all))]
	}
	tablePattern := func() string { return pick("c c *") + "." + pick("a b * a*") + "." + pick("t tt u * t* *t") }
	tables := strings.Fields("c.a.t c.a.tt c.a.u c.ab.t c.b.t c.b.u")
	columns, verdicts := columnsOf("x varchar", "y varchar", "xy varchar"), map[bool]int{}

	for round := range 20 {
		masked, first, second := tablePattern(), tablePattern(), tablePattern()
		rules := fmt.Sprintf(`masks: [{column: %q, mask: md5, if_exists: true}, {tag: pii, mask: md5}], filters: [{table: %q, where: "x = 'a'"}, {table: %q, where: "y = 'b'"}]`,
			masked+"."+pick("x y * x*"), first, second)
		text := fmt.Sprintf("version: 1\ntags: {pii: [%q]}\n", tablePattern()+"."+pick("x y *"))
		if round%2 == 0 {
			text += "roles: {reader: {can: [select], scope: ['*.*.*'], " + rules + "}}"
		} else {
			text += fmt.Sprintf("roles: {reader: {can: [select], scope: ['*.*.*']}}\nprojects: {p: {scope: [%q, %q, %q, c.b.*], %s}}", masked, first, second, rules)
		}
		snapshot := open(t, withGovernance(t, text)).Snapshot()
		ask, held := snapshot.For(person("ann", "reader")), map[string][]string{}
		for _, table := range tables {
			read := Read{Table: named(table), Columns: columns}
			held[table] = slices.DeleteFunc(sqlOf(slices.Concat(must(ask.RowFilters(t.Context(), read)), must(ask.Masks(t.Context(), read, columns)))),
				func(sql string) bool { return sql == "" })
		}
		for _, from := range tables {
			for _, to := range tables {
				byRego := slices.ContainsFunc(held[from], func(rule string) bool { return !slices.Contains(held[to], rule) })
				if byGo := snapshot.RenameCheck().TableLosesProtection(named(from), named(to), []string{"x", "y", "xy"}); byGo != byRego {
					t.Fatalf("from %s to %s Go says %v, but the Rego gives %q and then %q, under\n%s", from, to, byGo, held[from], held[to], text)
				}
				verdicts[byRego]++
			}
		}
	}
	if verdicts[true] < 100 || verdicts[false] < 100 {
		t.Errorf("the policies say too little: %v", verdicts)
	}
}
