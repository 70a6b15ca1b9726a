package governance

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// mask is a built-in or custom mask.
type mask struct {
	// Types are those that it fits; nil means all.
	Types []string `json:"types,omitempty"`
	Rank  int      `json:"rank"`
	// SQL is a built-in mask's. A custom one has Segments, which are joined by the column.
	SQL      string     `json:"sql,omitempty"`
	Segments []template `json:"segments,omitempty"`
	// Nested asks for the column's full name, which nothing inside can capture.
	Nested bool `json:"nested,omitempty"`
	// Constant is set if it reads no data.
	Constant bool `json:"constant,omitempty"`

	at          place
	reads       []string // other columns
	readsTables bool
}

// maskUse is a mask as one rule applies it.
type maskUse struct {
	Mask string `json:"mask"`
	Rule string `json:"rule"`

	at       place
	ifExists bool
}

// columnRule picks columns to mask, to deny or to tag.
type columnRule struct {
	column pattern
	denied bool
	maskUse
}

// filter has either SQL or a Condition.
type filter struct {
	Rule      string     `json:"rule"`
	SQL       template   `json:"sql,omitempty"`
	Condition *condition `json:"condition,omitempty"`

	at    place
	table pattern
	reads []string
}

// label names a rule in audit events and in explain.
func label(owner string, at place) string { return fmt.Sprintf("%s (%s)", owner, at) }

func (l *loader) loadMasks() {
	types := slices.Sorted(maps.Keys(families))
	for _, d := range gather(l, "mask", "masks", func(f *File) map[string]CustomMask { return f.Masks }) {
		if _, taken := builtInMasks[strings.ToLower(d.name)]; taken {
			d.at.fail("%q is a built-in mask; give yours another name", d.name)
			continue
		}
		m := &mask{at: d.at}
		l.masks[d.name] = m
		for i, name := range d.value.Types {
			m.Types = append(m.Types, d.at.in("types", i).oneOf("type", name, types))
		}
		if d.at.has("types") && len(m.Types) == 0 {
			d.at.in("types").fail("types lists no type; leave it out for all")
		}
		if !d.at.required("expression", d.value.Expression) {
			continue
		}
		if e := d.at.in("expression").expression(d.value.Expression, true); e != nil {
			m.Segments, m.Nested, m.Constant = e.segments, e.nested, !e.readsData
			m.reads, m.readsTables = e.columns, e.readsTables
			if m.Constant {
				m.Rank = constantRank
			}
		}
	}
	for name, m := range builtInMasks {
		l.masks[name] = &m
	}
	l.names["mask"] = slices.Sorted(maps.Keys(l.masks))
}

// loadTags lets several files add columns to one tag.
func (l *loader) loadTags() {
	for _, doc := range l.documents {
		for _, name := range slices.Sorted(maps.Keys(doc.Tags)) {
			rules := l.tags[tagName(name)]
			for i, text := range doc.Tags[name] {
				at := doc.root.in("tags", name, i)
				if column := at.pattern(text, columnForm); column != nil {
					rules = append(rules, columnRule{column: column, maskUse: maskUse{at: at}})
				}
			}
			l.tags[tagName(name)] = rules
			l.names["tag"] = append(l.names["tag"], name)
			l.digest("tag "+name, doc.Tags[name])
		}
	}
}

func tagName(name string) string { return strings.ToLower(strings.TrimSpace(name)) }

// Hides reports whether it has a rule of any kind.
func (r Reach) Hides() bool { return len(r.Masks)+len(r.Filters)+len(r.DenyColumns) > 0 }

func (l *loader) loadProtections(h *holder, at place, reach Reach) {
	h.Protects = h.Protects || reach.Hides()
	for i, rule := range reach.DenyColumns {
		at := at.in("deny_columns", i)
		if column := at.pattern(rule.Column, columnForm); column != nil {
			h.columns = append(h.columns, columnRule{column, true, maskUse{"null", label(h.id(), at), at, rule.IfExists}})
		}
	}
	for i, rule := range reach.Masks {
		l.loadMaskRule(h, at.in("masks", i), rule)
	}
	for i, rule := range reach.Filters {
		if f := at.in("filters", i).filter(h.id(), rule); f != nil {
			h.filters = append(h.filters, f)
		}
	}
}

func (l *loader) loadMaskRule(h *holder, at place, rule MaskRule) {
	use := maskUse{Rule: label(h.id(), at), at: at, ifExists: rule.IfExists}
	if rule.Mask == "~" {
		rule.Mask = "null" // YAML's other spelling
	}
	if at.required("mask", rule.Mask) {
		use.Mask = at.in("mask").oneOf("mask", rule.Mask, l.names["mask"])
	}
	switch {
	case at.has("column") == at.has("tag"):
		at.fail("a mask rule needs either a column or a tag")
	case at.has("column"):
		if column := at.in("column").pattern(rule.Column, columnForm); column != nil {
			h.columns = append(h.columns, columnRule{column: column, maskUse: use})
		}
	case at.required("tag", rule.Tag):
		l.checkTag(at.in("tag"), rule.Tag)
		if h.TagMasks == nil {
			h.TagMasks = map[string][]maskUse{}
		}
		h.TagMasks[tagName(rule.Tag)] = append(h.TagMasks[tagName(rule.Tag)], use)
	}
}

func (l *loader) checkTag(at place, tag string) {
	switch _, defined := l.tags[tagName(tag)]; {
	case isWild(tag):
		at.fail("tags are matched exactly, without wildcards")
	case defined || l.syncedTags:
	case len(l.tags) == 0:
		at.fail(`no column has the tag %q; list its columns under "tags", or sync tags from OpenMetadata`, tag)
	default:
		at.oneOf("tag", tag, l.names["tag"])
	}
}

func (p place) hasCondition() bool { return p.has("column") || p.has("op") || p.has("value") }

// filter reads a filter rule. It returns nil after reporting a mistake.
func (p place) filter(owner string, rule FilterRule) *filter {
	f := &filter{Rule: label(owner, p), at: p}
	if p.required("table", rule.Table) {
		f.table = p.in("table").pattern(rule.Table, tableForm)
	}
	switch {
	case p.hasCondition() == p.has("where"):
		p.fail("a filter needs either where, or column, op and value")
	case p.hasCondition():
		if f.Condition = p.condition(rule); f.Condition != nil {
			f.reads = []string{f.Condition.Field}
		}
	case p.required("where", rule.Where):
		if e := p.in("where").expression(rule.Where, false); e != nil {
			f.SQL, f.reads = e.segments[0], e.columns
		}
	}
	if f.table == nil || f.SQL == nil && f.Condition == nil {
		return nil
	}
	return f
}
