package governance

import (
	"encoding/json"
	"fmt"
	"iter"
	"slices"
)

// protection is a rule of any kind. A model has its rules only in this form, so each is seen by the checks on
// a change: whether a rename loses one, whether a change widens its author's access, and whether it opens another project's data.
type protection struct {
	holder string  // an id
	on     pattern // with a column, unless it is about rows
	tag    string  // set if it is only on the columns that carry it, or on their tables
	// text is the same for two rules that hide the same in the same words.
	text   string
	denied bool
	caps   bool // the rows of a result
	// blank is set for a mask that shows nothing of the value.
	blank  bool
	number int32
	key    string // of a pseudonym
	// reads has the columns whose stored values it tests or shows, besides a masked one's own.
	reads []string

	at     place
	use    *maskUse // of a mask or a denied column
	filter *filter
}

// protect adds a rule to those of a holder. Each kind of rule must come through here.
func (l *loader) protect(h *holder, p protection) {
	p.holder, p.number = h.id(), l.nextNumber()
	l.rules[h] = append(l.rules[h], &p)
}

func (l *loader) protectColumns(h *holder, on pattern, tag string, use maskUse, denied bool) {
	applied := l.mask(use.Mask)
	if applied == nil { // which has been reported
		applied = &mask{}
	}
	text := applied.text
	if use.Path != nil || use.Searchable {
		text += fmt.Sprintf("%q %t %t", use.Path, use.Loose, use.Searchable)
	}
	blank := applied.Constant && use.Path == nil && !use.Searchable
	l.protect(h, protection{on: on, tag: tag, text: text, denied: denied, blank: blank, reads: applied.reads, key: applied.Key, at: use.at, use: &use})
}

func (p *protection) origin() origin { return origin{p.at.from, p.number} }

// indexKey is the same for two rules of one holder on the same thing.
func (p *protection) indexKey() []string {
	key := []string{p.holder, "", "", "", "", p.tag}
	copy(key[1:], p.on)
	return key
}

func (p *protection) file(m *Model, add bool) {
	m.rules.file(add, p, p.indexKey()...)
	if p.tag == "" {
		m.byTable.file(add, p, p.on[:3]...)
	} else {
		m.byTag.file(add, p, p.tag, p.holder)
		m.count(add, usedTagCount, p.tag)
	}
	if p.key != "" {
		m.count(add, keyCount, p.key)
	}
	if p.filter != nil {
		p.filter.count(m, add)
	}
	m.countFeature(add, "tag filters", p.filter != nil && p.tag != "")
	m.countFeature(add, "denials", p.denied && p.isOnRows())
	m.countFeature(add, "searches", p.use != nil && p.use.Searchable)
	m.countFeature(add, "fields", p.use != nil && p.use.Path != nil)
}

func (f *filter) count(m *Model, add bool) {
	for _, name := range claimsIn(f.SQL) {
		m.count(add, claimCount, name)
	}
	if f.Condition != nil {
		m.count(add, comparedCount, f.Condition.Field)
	}
}

// rulesOn returns those of a holder that could hold on some table of a pattern, its rules on tags included.
func (m *Model) rulesOn(id string, tables pattern) iter.Seq[*protection] {
	return itemsIn(m.rules.at(id).overlapping(tables[:3]...))
}

// tagRules returns those of a holder that name a tag.
func (m *Model) tagRules(id string) (rules []*protection) {
	everywhere := m.rules.at(id).at(anyTable...)
	for _, column := range []string{"*", ""} {
		for p := range everywhere.at(column).all() {
			if p.tag != "" {
				rules = append(rules, p)
			}
		}
	}
	return rules
}

// protects reports whether a holder has any mask, filter or denial.
func (m *Model) protects(h *holder) bool {
	return some(m.rules.at(h.id()).all(), func(p *protection) bool { return !p.caps })
}

var anyColumn = pattern{"*", "*", "*", "*"}

func (p *protection) isOnRows() bool { return len(p.on) == len(anyTable) }

func (p *protection) overlaps(q *protection) bool { return slices.EqualFunc(p.on, q.on, partsOverlap) }

// compared returns the one column that a filter on a table reads, if it cannot fail either.
func (p *protection) compared() string {
	if p.filter == nil || p.filter.Condition == nil || p.tag != "" {
		return ""
	}
	return p.filter.Condition.Field
}

func (p *protection) String() string {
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

// named gives a mask a text that changes with its name and its definition.
func (m *mask) named(name string) *mask {
	text, _ := json.Marshal(m)
	m.text = name + string(text)
	return m
}
