package governance

import (
	"encoding/json"
	"fmt"
	"slices"
)

// protection is a rule of any kind, as the checks on a change compare them: whether a rename
// loses one, whether a change widens its author's access, and whether it opens another project's data.
type protection struct {
	on  pattern // with a column, unless it is about rows
	tag string  // set if it is only on the columns that carry it, or on their tables
	// text is the same for two rules that hide the same in the same words.
	text                string
	denied              bool
	searchable, onField bool
	caps                bool   // the rows of a result
	key                 string // of a pseudonym
	// blank is set for a mask that shows nothing of the value.
	blank bool
	// reads has the columns whose stored values it tests or shows, besides a masked one's own.
	reads []string
	// compared is the one column that a filter reads, if it cannot fail either.
	compared string
}

// protectionsOf is the one place that lists a holder's rules for those checks. Each kind of rule must be here.
func protectionsOf(m *Model, h *holder) (all []protection) {
	mask := func(on pattern, tag string, use maskUse, denied bool) {
		applied := m.masks[use.Mask]
		text := applied.text
		if use.Path != nil || use.Searchable {
			text += fmt.Sprintf("%q %t %t", use.Path, use.Loose, use.Searchable)
		}
		blank := applied.Constant && use.Path == nil && !use.Searchable
		all = append(all, protection{on: on, tag: tag, text: text, denied: denied, blank: blank, reads: applied.reads, key: applied.Key, searchable: use.Searchable, onField: use.Path != nil})
	}
	for _, rule := range h.columns {
		mask(rule.column, "", rule.maskUse, rule.denied)
	}
	for _, tag := range h.tagsUsed() {
		for _, use := range h.TagMasks[tag] {
			mask(anyColumn, tag, use, false)
		}
		for _, use := range h.TagDenied[tag] {
			mask(anyColumn, tag, use, true)
		}
		for _, f := range h.tagFilters[tag] {
			all = append(all, protection{on: anyTable, tag: tag, text: f.text(), reads: f.reads})
		}
	}
	for _, f := range h.filters {
		rule := protection{on: f.table, text: f.text(), reads: f.reads}
		if f.Condition != nil {
			rule.compared = f.Condition.Field
		}
		all = append(all, rule)
	}
	for _, denied := range h.denies {
		all = append(all, protection{on: denied.table, text: "denied", denied: true})
	}
	for _, tag := range h.deniedTags {
		all = append(all, protection{on: anyTable, tag: tag, text: "denied", denied: true})
	}
	if h.Kind == ruleKind && h.Limits.MaxRows > 0 {
		all = append(all, protection{on: anyTable, text: fmt.Sprint("at most ", h.Limits.MaxRows), caps: true})
	}
	return all
}

var anyColumn = pattern{"*", "*", "*", "*"}

func (p protection) isOnRows() bool { return len(p.on) == len(anyTable) }

func (p protection) overlaps(q protection) bool { return slices.EqualFunc(p.on, q.on, partsOverlap) }

func (p protection) String() string {
	switch {
	case p.tag != "" && !p.isOnRows():
		return "the columns tagged " + p.tag + " of " + p.on[:3].String()
	case p.isOnRows():
		return "the rows of " + p.on.String()
	}
	return "the column " + p.on.String()
}

// text is the same for two filters that keep the same rows in the same words.
func (f *filter) text() string {
	text, _ := json.Marshal([]any{f.segments, f.Condition}) // it is published as JSON
	return string(text)
}

// describe returns a text that changes with the definition of a custom mask.
func (m *mask) describe(name string) string {
	text, _ := json.Marshal(m)
	return name + string(text)
}
