package governance

import (
	"strings"
	"testing"

	"sluice/internal/schema"
	"sluice/internal/tags"
)

func TestTheTagsOfAColumn(t *testing.T) {
	m := mustLoad(t, v1+"tags: {Schema: c.filed, Table: c.s.filed, Field: [c.s.t.home.street, c.s.t.*.phone]}")
	on := func(schemaName, table, column string) []tags.Column {
		return []tags.Column{{Table: schema.Name{Catalog: "c", Schema: schemaName, Object: table}, Name: column}}
	}
	tagging := NewTagging(m, SyncedTags{Columns: map[string][]tags.Column{
		"Schema": on("synced", "", ""), "Table": on("s", "synced", ""), "Column": on("synced", "t", "x"), "Starred": on("s", "star", "*"),
	}})
	// Each has the tags of the table, and after the bar those of the column.
	for text, want := range map[string]string{
		"c.filed.new.x bigint":       "schema|schema",
		"c.synced.new.x bigint":      "schema|schema",
		"c.synced.t.x bigint":        "schema|column schema",
		"c.s.filed.x bigint":         "table|table",
		"c.s.synced.x bigint":        "table|table",
		"c.s.t.x bigint":             "|unclassified",
		"other.synced.t.x bigint":    "|unclassified",
		"c.s.t.home varchar":         "|field",
		"c.s.t.x row(phone varchar)": "|field",
		"c.s.t.x row(fax varchar)":   "|unclassified",
		"c.s.star.x bigint":          "|starred unclassified",
	} {
		name, typ, _ := strings.Cut(text, " ")
		table, column, _ := ParseName(name, true)
		found := tagging.On(table.Parts()...)
		var names []string
		for _, tag := range found.Of(schema.Column{Name: column, Type: typ}) {
			names = append(names, tag.Name)
		}
		if got := strings.Join(found.OfTable(), " ") + "|" + strings.Join(sortedSet(names), " "); got != want {
			t.Errorf("%s has %s, want %s", text, got, want)
		}
	}
}
