package governance

import (
	"encoding/json"
	"slices"
)

// protection is a rule of any kind, as the checks on a change compare them: whether a rename
// loses one, whether a change widens its author's access, and whether it opens another project's data.
type protection struct {
	on  pattern // with a column, unless it is about rows
	tag string  // set if it is only on the columns that carry it
	// text is the same for two rules that hide the same in the same words.
	text   string
	denied bool
	// blank is set for a mask that shows nothing of the value.
	blank bool
	// reads has the columns whose stored values it tests or shows, besides a masked one's own.
	reads []string
	// compared is the one column that a filter reads, if it cannot fail either.
	compared string
}

// protections is the one place that lists a holder's rules for those checks. Each kind of rule must be here.
func (m *Model) protections(h *holder) (all []protection) {
	mask := func(on pattern, tag, name string, denied bool) protection {
		return protection{on: on, tag: tag, text: m.maskText(name), denied: denied, blank: m.masks[name].Constant, reads: m.masks[name].reads}
	}
	for _, rule := range h.columns {
		all = append(all, mask(rule.column, "", rule.Mask, rule.denied))
	}
	for tag, uses := range h.TagMasks {
		for _, use := range uses {
			all = append(all, mask(pattern{"*", "*", "*", "*"}, tag, use.Mask, false))
		}
	}
	for _, f := range h.filters {
		rule := protection{on: f.table, text: f.text(), reads: f.reads}
		if f.Condition != nil {
			rule.compared = f.Condition.Field
		}
		all = append(all, rule)
	}
	return all
}

func (p protection) isOnRows() bool { return len(p.on) == len(anyTable) }

func (p protection) overlaps(q protection) bool { return slices.EqualFunc(p.on, q.on, partsOverlap) }

func (p protection) String() string {
	switch {
	case p.tag != "":
		return "the columns tagged " + p.tag + " of " + p.on[:3].String()
	case p.isOnRows():
		return "the rows of " + p.on.String()
	}
	return "the column " + p.on.String()
}

// text is the same for two filters that keep the same rows in the same words.
func (f *filter) text() string {
	text, _ := json.Marshal([]any{f.SQL, f.Condition}) // it is published as JSON
	return string(text)
}

// maskText changes with the definition of a custom mask.
func (m *Model) maskText(name string) string {
	text, _ := json.Marshal(m.masks[name])
	return name + string(text)
}
