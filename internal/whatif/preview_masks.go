package whatif

import (
	"fmt"
	"slices"
	"strings"

	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/schema"
	"sluice/internal/store"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
	"sluice/internal/workflow"
)

// SampleValue is a made-up value of a column. No table is read for a sample.
type SampleValue struct {
	Column string `json:"column" maxLength:"512"`
	Value  string `json:"value" maxLength:"200" doc:"Text that can be cast to the column's type."`
}

// Sample is what one mask makes of the value.
type Sample struct {
	Mask   string `json:"mask"`
	Result string `json:"result" doc:"As text; NULL for NULL."`
	WhyNot string `json:"why_not,omitempty" doc:"Why there is no result."`
}

// Samples has one for each mask that fits the column's type.
type Samples struct {
	Samples []Sample `json:"samples" nullable:"false"`
}

var sampleTable = schema.Name{Catalog: "sluice", Schema: "preview", Object: "sample"}

// TryMasks has Trino evaluate the policy's own SQL for each mask, on a row that holds only the value.
func (p Preview) TryMasks(c *workflow.Call, project, name string, sample SampleValue) (out Samples, err error) {
	_, table, err := p.managedTable(c, project, name)
	if err != nil {
		return out, err
	}
	i := slices.Index(table.ColumnNames(), sample.Column)
	if i < 0 {
		return out, authz.Invalidf("column", "%s has no column %.100q", table.Name, sample.Column)
	}
	columnType := table.Columns[i].Type
	names := fittingMasks(c.Snapshot().Model(), columnType)
	expressions, err := p.maskSQL(c, names, columnType)
	if err != nil {
		return out, err
	}
	hidden, err := c.HiddenMasks()
	if err != nil {
		return out, err
	}
	value := fmt.Sprintf("CAST(%s AS %s)", schema.QuoteText(sample.Value), columnType)
	out.Samples = make([]Sample, len(names))
	var places []int
	var selects []string
	for i, name := range names {
		switch out.Samples[i].Mask = name; {
		case name == "null": // of any type, even one to which no text can be cast
			out.Samples[i].Result = "NULL"
		case name == keyedHash:
			out.Samples[i].WhyNot = "A hash under a secret key. It has no sample, which would confirm a guess"
		case hidden(name) || expressions[i].Mask != name || hasSubquery(expressions[i].SQL):
			out.Samples[i].WhyNot = "This mask cannot be tried here"
		default:
			places = append(places, i)
			selects = append(selects, fmt.Sprintf("SELECT %d, coalesce(CAST((%s) AS varchar), 'NULL') FROM (VALUES ROW(%s)) AS sample (%s)",
				len(selects), expressions[i].SQL, value, sampleColumn(i)))
		}
	}
	for i, result := range p.evaluate(c, selects) {
		out.Samples[places[i]].Result, out.Samples[places[i]].WhyNot = result.Result, result.WhyNot
	}
	return out, nil
}

// evaluate sends one statement for all, and one for each only if some mask fails.
func (p Preview) evaluate(c *workflow.Call, selects []string) (samples []Sample) {
	if len(selects) == 0 {
		return nil
	}
	result, err := p.Trino.Rows(c.Ctx, upstream.Session{}, strings.Join(selects, " UNION ALL ")+" ORDER BY 1")
	switch {
	case err == nil:
		for _, row := range result.Texts() {
			samples = append(samples, Sample{Result: row[1]})
		}
	case len(selects) == 1:
		samples = []Sample{{WhyNot: "No result for this value"}}
	default:
		for _, one := range selects {
			samples = append(samples, p.evaluate(c, []string{one})...)
		}
	}
	return samples
}

func sampleColumn(i int) string { return fmt.Sprint("sample_", i) }

// maskSQL puts each mask on a column of its own, in a table that does not exist.
func (p Preview) maskSQL(c *workflow.Call, names []string, columnType string) ([]policy.Expression, error) {
	reach, columns := governance.Reach{Scope: []string{sampleTable.String()}}, make([]schema.Column, len(names))
	for i, name := range names {
		columns[i] = schema.Column{Name: sampleColumn(i), Type: columnType}
		reach.Masks = append(reach.Masks, governance.MaskRule{Column: sampleTable.String() + "." + columns[i].Name, Mask: name})
	}
	ask, err := p.madeUpReader(store.Begin(c.State), nil, reach)
	if err != nil {
		return nil, err
	}
	return ask.Masks(c.Ctx, policy.Read{Table: sampleTable, Columns: columns}, columns)
}

// hasSubquery is true of what could read a table, or cannot be read itself.
func hasSubquery(sql string) (found bool) {
	parsed, err := syntax.ParseExpression(sql)
	if err != nil {
		return true
	}
	syntax.Inspect(parsed.Expr, func(n syntax.Node) bool {
		_, isQuery := n.(*syntax.Query)
		found = found || isQuery
		return !found
	})
	return found
}
