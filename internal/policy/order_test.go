package policy

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"sluice/internal/config"
	"sluice/internal/schema"
)

// drawnHolder is a role or a project, in pieces whose order should not matter.
type drawnHolder struct {
	section, name, settings       string
	scope, masks, filters, denied []string
}

var (
	drawnTables  = []string{"c.a.t", "c.a.u", "c.b.t"}
	drawnColumns = columnsOf("email", "email2 char(9)", "born date")
)

func drawHolder(t *rapid.T, section, name string) drawnHolder {
	h := drawnHolder{section: section, name: name}
	if section == "roles" {
		h.settings = fmt.Sprintf("level: %d, can: [%s], max_concurrent_queries: %d, client_tags: %s,", rapid.IntRange(1, 2).Draw(t, "level"),
			rapid.SampledFrom([]string{"select", "select, modify", "modify"}).Draw(t, "can"), rapid.IntRange(1, 3).Draw(t, "limit"), name)
	}
	h.scope = rapid.SliceOfN(rapid.SampledFrom(append([]string{"c.*.*", "c.a.*", "c.*.t"}, drawnTables...)), 1, 2).Draw(t, "scope")
	inScope, column := rapid.SampledFrom(h.scope), rapid.SampledFrom([]string{"email", "email*", "born", "*"})
	mask := rapid.SampledFrom(strings.Fields("null redact sha512 sha256 md5 year last4 first4 stars dots domain"))
	for range rapid.IntRange(0, 3).Draw(t, "masks") {
		picked := "tag: PII"
		if rapid.IntRange(0, 3).Draw(t, "by name") > 0 {
			picked = "column: " + inScope.Draw(t, "table") + "." + column.Draw(t, "column")
		}
		h.masks = append(h.masks, "{"+picked+", mask: "+mask.Draw(t, "mask")+"}")
	}
	for range rapid.IntRange(0, 2).Draw(t, "filters") {
		h.filters = append(h.filters, fmt.Sprintf("{table: %s, where: n > %d}", inScope.Draw(t, "table"), rapid.IntRange(0, 3).Draw(t, "n")))
	}
	if rapid.IntRange(0, 5).Draw(t, "denies") == 0 {
		h.denied = []string{inScope.Draw(t, "table") + "." + column.Draw(t, "column")}
	}
	return h
}

func shuffled[T any](t *rapid.T, items []T) []T { return rapid.Permutation(items).Draw(t, "order") }

// arrange deals the holders out to files at random, and shuffles every list.
func arrange(t *rapid.T, holders []drawnHolder) (texts []string) {
	files := make([]map[string]string, rapid.IntRange(1, 3).Draw(t, "files"))
	for i := range files {
		files[i] = map[string]string{}
	}
	file := rapid.SampledFrom(files)
	file.Draw(t, "file")["masks"] = `  {stars: {expression: "'*'"}, dots: {expression: "'...'"}, domain: {expression: "substr(col, 3)"}}` + "\n"
	file.Draw(t, "file")["tags"] = "  PII: c.*.t.email\n"
	list := func(items []string) string { return strings.Join(shuffled(t, items), ", ") }
	for _, h := range shuffled(t, holders) {
		file.Draw(t, "file")[h.section] += fmt.Sprintf("  %s: {%s scope: [%s], masks: [%s], filters: [%s], deny_columns: [%s]}\n",
			h.name, h.settings, list(h.scope), list(h.masks), list(h.filters), list(h.denied))
	}
	for _, sections := range files {
		parts := []string{"version: 1\n"}
		for _, section := range shuffled(t, []string{"masks", "tags", "roles", "projects"}) {
			if sections[section] != "" {
				parts = append(parts, section, ":\n", sections[section])
			}
		}
		texts = append(texts, strings.Join(parts, ""))
	}
	return texts
}

// answers returns all that is decided for a caller, but the labels, which hold line numbers.
func answers(t *testing.T, evaluator func() *Evaluator) string {
	var all strings.Builder
	fmt.Fprintln(&all, must(evaluator().Limits(t.Context())))
	for _, name := range drawnTables {
		fmt.Fprintln(&all, name, must(evaluator().Allow(t.Context(), selecting(name, "email"))),
			must(evaluator().Allow(t.Context(), Action{Operation: InsertIntoTable, Resource: table(name)})))
		for _, views := range [][]schema.Name{nil, {named("c.b.t")}} {
			read := Read{Table: named(name), Views: views, Columns: drawnColumns}
			filters := slices.Compact(slices.Sorted(slices.Values(sqlOf(must(evaluator().RowFilters(t.Context(), read))))))
			fmt.Fprintf(&all, "%q %q\n", filters, sqlOf(must(evaluator().Masks(t.Context(), read, drawnColumns))))
		}
	}
	return all.String()
}

// One side asks through one Evaluator and the other through many, so this also
// shows that no question colours the next.
func TestMergingDoesNotDependOnOrder(t *testing.T) {
	dir := t.TempDir()
	rapid.Check(t, func(r *rapid.T) {
		var holders []drawnHolder
		groups := []string{"a-team"}
		for i, section := range []string{"roles", "roles", "roles", "projects", "projects", "projects"} {
			holders = append(holders, drawHolder(r, section, fmt.Sprint("h", i)))
			if i == 0 || rapid.IntRange(0, 3).Draw(r, "member") > 0 {
				groups = append(groups, holders[i].name)
			}
		}
		load := func() *Snapshot {
			cfg := config.Policy{Cache: config.PolicyCache{Disabled: true}}
			for i, text := range arrange(r, holders) {
				cfg.Files = append(cfg.Files, write(t, filepath.Join(dir, fmt.Sprint(i, ".yaml")), text))
			}
			cfg.Files = shuffled(r, cfg.Files)
			return must(Open(cfg, Options{})).Snapshot()
		}
		one := load().For(person("pat", groups...))
		other, reordered := load(), person("pat", shuffled(r, groups)...)
		want, got := answers(t, func() *Evaluator { return one }), answers(t, func() *Evaluator { return other.For(reordered) })
		if got != want {
			r.Fatalf("one order gives\n%s\nand another\n%s", want, got)
		}
	})
}
