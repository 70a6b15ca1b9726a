package whatif

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"sluice/internal/audit"
	"sluice/internal/governance"
	"sluice/internal/plan"
	"sluice/internal/policy"
	"sluice/internal/schema"
	"sluice/internal/workflow"
)

// Column is a column as the caller gets it.
type Column struct {
	Name    string   `json:"name"`
	Type    string   `json:"type"`
	Comment string   `json:"comment,omitempty"`
	Tags    []string `json:"tags,omitempty"`
	Masked  bool     `json:"masked" doc:"The caller gets its values through a mask, in a view also by one on a table below."`
	Mask    string   `json:"mask,omitempty" doc:"The name of the caller's mask on this very column, if it has one."`

	FittingMasks []string `json:"fitting_masks" doc:"The masks that work on its type."`
	Operators    []string `json:"operators" doc:"Those that a filter may use on its type."`
}

// ColumnsOf describes columns of a table, as yet without masks.
func ColumnsOf(snapshot *policy.Snapshot, table schema.Name, typed []schema.Column) []Column {
	columns := make([]Column, len(typed))
	tags := tagsOf(snapshot, &schema.Table{Name: table, Columns: typed})
	for i, c := range typed {
		columns[i] = Column{Name: c.Name, Type: c.Type, Tags: tags(c), FittingMasks: fittingMasks(snapshot.Model(), c.Type), Operators: governance.Operators(c.Type)}
	}
	return columns
}

// MarkProtections notes the caller's masks on columns. It goes by the plan of a SELECT, which sees
// through views, and its error may be that plan's refusal. The policy's text stays unsaid.
func MarkProtections(c *workflow.Call, planner *plan.Planner, table schema.Name, columns []Column) (filtered bool, err error) {
	names, typed := make([]string, len(columns)), make([]schema.Column, len(columns))
	for i, column := range columns {
		names[i], typed[i] = schema.QuoteName(column.Name), schema.Column{Name: column.Name, Type: column.Type}
	}
	planned := planner.PlanUnder(c.Ctx, c.Snapshot(), c.Statement("SELECT "+strings.Join(names, ", ")+" FROM "+table.SQL()))
	if planned.Refusal != nil {
		return false, planned.Refusal
	}
	masks, err := c.Snapshot().For(c.Caller).Masks(c.Ctx, policy.Read{Table: table, Columns: typed}, typed)
	if err != nil {
		return false, err
	}
	for i, mask := range masks {
		below := slices.ContainsFunc(planned.Decision.Lineage, func(o audit.Output) bool { return o.Column == columns[i].Name && len(o.Masked) > 0 })
		columns[i].Masked, columns[i].Mask = mask.SQL != "" || below, mask.Mask
	}
	return slices.ContainsFunc(planned.Decision.Tables, func(t audit.Table) bool { return len(t.Filters) > 0 }), nil
}

// keyedHash is offered first, since a guess at a value can be checked against the other hashes.
const keyedHash = "pseudonym"

func fittingMasks(model *governance.Model, columnType string) (fitting []string) {
	if model == nil {
		return nil
	}
	base, _, _ := strings.Cut(strings.ReplaceAll(columnType, "(", " "), " ")
	for name, types := range model.MaskTypes() {
		if types == nil || slices.Contains(types, base) {
			fitting = append(fitting, name)
		}
	}
	slices.Sort(fitting)
	if i := slices.Index(fitting, keyedHash); i > 0 {
		fitting = slices.Insert(slices.Delete(fitting, i, i+1), 0, keyedHash)
	}
	return fitting
}

// tagsOf returns a function that gives the tags of a column, inherited ones and those of its fields too.
func tagsOf(snapshot *policy.Snapshot, table *schema.Table) func(schema.Column) []string {
	var tags governance.TableTags
	if snapshot.Model() == nil {
		tags = governance.NewTagging(&governance.Model{}, snapshot.Tags()).On(table.Name.Parts()...)
	} else {
		tags = snapshot.TagsOf(table)
	}
	spellings := tagSpellings(snapshot)
	return func(column schema.Column) (names []string) {
		for _, tag := range tags.Of(column) {
			if tag.Name != governance.Unclassified || slices.Contains(snapshot.Uses().Tags, tag.Name) {
				names = append(names, cmp.Or(spellings[tag.Name], tag.Name))
			}
		}
		slices.Sort(names)
		return slices.Compact(names)
	}
}

// tagSpellings returns each tag as it was written, by the lower case in which the policy has it.
func tagSpellings(snapshot *policy.Snapshot) map[string]string {
	names := slices.AppendSeq([]string{"Unclassified"}, maps.Keys(snapshot.Tags().Columns))
	for _, file := range workflow.FilesOf(snapshot) {
		names = slices.AppendSeq(names, maps.Keys(file.Tags))
	}
	for _, stored := range workflow.Tags.All(snapshot.State()) {
		names = append(names, strings.TrimSpace(stored.Tag))
	}
	spellings := map[string]string{}
	for _, name := range names {
		key := strings.ToLower(name)
		spellings[key] = min(name, cmp.Or(spellings[key], name))
	}
	return spellings
}
