package governance

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"sluice/internal/schema"
)

// maxTrials is on how many tables or columns one rule's expression is validated.
const maxTrials = 20

// Trial is a filter on one table, or a custom mask on one of its columns.
type Trial struct {
	Table *schema.Table
	// MadeUp is set if Trino has no such table: a mask is tried on its own.
	MadeUp bool
	// Filter is as data.governance has it, or nil for a mask.
	Filter json.RawMessage
	Mask   string
	Column schema.Column
	// Claims are the names of those that it reads.
	Claims []string

	text string // all of its SQL, in lower case
}

func (f *filter) trial(table *schema.Table) Trial {
	published, _ := json.Marshal(f) // as Data does
	return Trial{Table: table, Filter: published, Claims: claimsIn(f.SQL), text: strings.ToLower(fmt.Sprint(f.SQL, f.reads))}
}

func (m *mask) trial(name string, table *schema.Table, column schema.Column) Trial {
	return Trial{Table: table, Mask: name, Column: column, Claims: claimsIn(m.Segments...), text: strings.ToLower(fmt.Sprint(m.Segments))}
}

// key is the same for two trials of a rule that must end alike: those whose
// tables are in one schema, and have the same types for the columns that it mentions.
func (t Trial) key() string {
	mentioned := slices.DeleteFunc(slices.Clone(t.Table.Columns), func(c schema.Column) bool { return !strings.Contains(t.text, c.Name) })
	return fmt.Sprint(t.Table.Name.Parent(), t.Column.Type, mentioned)
}

func (c *ruleCheck) validate(t Trial) {
	key := t.key()
	switch {
	case c.Validate == nil || c.reported || c.tried[key]:
		return
	case len(c.tried) == maxTrials:
		c.skip(fmt.Errorf("an expression is validated on no more than %d tables that differ in what it reads", maxTrials))
		return
	}
	c.tried[key] = true
	switch why, err := c.Validate(c.ctx, t); {
	case err != nil:
		c.skip(err)
	case why == "":
		c.validated = true
	case t.Filter != nil:
		c.report(Misfit, "this filter cannot run on %s: %s", t.Table.Name, why)
	default:
		c.report(Misfit, "mask %s cannot run on %s.%s: %s", t.Mask, t.Table.Name, t.Column.Name, why)
	}
}

// someTypes stand for all, where a mask lists none. Unknown is that of NULL, which most functions take.
var someTypes = []string{"varchar", "bigint", "double", "date", "timestamp", "array(varchar)", "map(varchar, varchar)", "unknown"}

// customMasks validates those that need no table on a made-up one, so that a
// mistake shows before a rule uses the mask.
func (v *verifier) customMasks() {
	for _, name := range slices.Sorted(maps.Keys(v.model.masks)) {
		m := v.model.masks[name]
		if v.Validate == nil || m.Segments == nil || !v.isNew(m.at) || m.Nested || m.readsTables || len(m.reads) > 0 {
			continue
		}
		c := v.check(nil, m.at.in("expression"))
		c.hasExpression = true
		if m.Types == nil {
			c.validateOnAny(name, someTypes)
		}
		for _, typ := range m.Types {
			if families[typ] != other { // a first word such as array is no type
				c.validateOnAny(name, []string{typ})
			}
		}
	}
}

func (c *ruleCheck) validateOnAny(name string, types []string) {
	var first string
	for _, typ := range types {
		table := &schema.Table{Name: schema.Name{Catalog: "sluice", Schema: "trial", Object: "sample"}, Columns: []schema.Column{{Name: "col", Type: typ}}}
		trial := c.model.masks[name].trial(name, table, table.Columns[0])
		trial.MadeUp = true
		why, err := c.Validate(c.ctx, trial)
		if why == "" {
			c.skip(err)
			c.reportSkipped()
			return
		}
		if first == "" {
			first = fmt.Sprintf("%s: %s", typ, why)
		}
	}
	c.report(Misfit, "mask %s cannot run on %s", name, first)
}
