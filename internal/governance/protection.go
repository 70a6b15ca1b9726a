package governance

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"sluice/internal/schema"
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
	// Key names a pseudonym's.
	Key string `json:"key,omitempty"`

	at          place
	reads       []string // other columns
	readsTables bool
	digits      int    // of a hash
	text        string // see named
}

// maskUse is a mask as one rule applies it.
type maskUse struct {
	Mask string `json:"mask"`
	Rule string `json:"rule"`
	// Path leads to the field that is masked. With Loose, a column that lacks it is left alone.
	Path       []string `json:"path,omitempty"`
	Loose      bool     `json:"loose,omitempty"`
	Searchable bool     `json:"searchable,omitempty"`

	at       place
	ifExists bool
	implied  bool // by another rule, which is the one that was written
}

// columnRule picks columns to mask, to deny or to tag.
type columnRule struct {
	column pattern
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
	// In a filter by tag, segments are the pieces between the uses of col.
	segments []template
	nested   bool
}

// label names a rule in audit events and in explain.
func label(owner string, at place) string { return fmt.Sprintf("%s (%s)", owner, at) }

func (l *loader) loadMasks() {
	types := slices.Sorted(maps.Keys(families))
	for _, d := range gather(l, "mask", "masks", func(f *File) map[string]CustomMask { return f.Masks }) {
		if _, taken := builtInMasks[strings.ToLower(d.name)]; taken || strings.Contains(d.name, " under key ") {
			d.at.fail("%q is a built-in mask; give yours another name", d.name)
			continue
		}
		m := &mask{at: d.at}
		l.masks[d.name] = m
		for i, name := range d.value.Types {
			m.Types = append(m.Types, d.at.in("types", i).oneOf("type", name, types))
		}
		if d.at.has("types") && len(m.Types) == 0 {
			d.at.in("types").fail(`"types" is empty; leave it out to allow all types`)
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
	// Files that define a mask of this name keep theirs.
	if !slices.ContainsFunc(l.names["mask"], func(name string) bool { return strings.EqualFold(name, "pseudonym") }) {
		l.masks["pseudonym"] = pseudonym(l.options.KeyTable, DefaultKey)
	}
	l.names["mask"] = slices.Sorted(maps.Keys(l.masks))
	for name, m := range l.masks {
		m.named(name)
	}
}

// Hides reports whether it has a rule of any kind.
func (r Reach) Hides() bool { return len(r.Masks)+len(r.Filters)+len(r.DenyColumns) > 0 }

func (l *loader) loadProtections(h *holder, at place, reach Reach) {
	for i, rule := range reach.DenyColumns {
		l.loadDeniedColumn(h, at.in("deny_columns", i), rule)
	}
	for i, rule := range reach.Masks {
		l.loadMaskRule(h, at.in("masks", i), rule)
	}
	for i, rule := range reach.Filters {
		at := at.in("filters", i)
		if f := at.filter(h.id(), rule); f != nil {
			p := protection{on: f.table, text: f.text(), reads: f.reads, at: at, filter: f}
			if at.has("tag") {
				p.tag = l.tagNamed(at.in("tag"), rule.Tag)
			}
			l.protect(h, p)
		}
	}
}

func (l *loader) loadDeniedColumn(h *holder, at place, rule DeniedColumn) {
	use := maskUse{Mask: "null", Rule: label(h.id(), at), at: at, ifExists: rule.IfExists}
	switch {
	case (rule.Tag == "") == (rule.Column == ""):
		at.fail("a denied column is given by either a column or a tag")
	case rule.Tag != "":
		l.protectColumns(h, anyColumn, l.tagNamed(at.in("tag"), rule.Tag), use, true)
	case l.isTagAsName(at, rule.Column):
	default:
		for i, denied := range at.columnRules(rule.Column, use) {
			if i == 0 && denied.Path != nil {
				at.reject(rule.Column, "%q is a field, and only a whole column can be denied; give the field the mask null", rule.Column)
			}
			l.protectColumns(h, denied.column, "", denied.maskUse, true)
		}
	}
}

func (l *loader) loadMaskRule(h *holder, at place, rule MaskRule) {
	use := maskUse{Rule: label(h.id(), at), Searchable: rule.Searchable, at: at, ifExists: rule.IfExists}
	if rule.Mask == "~" {
		rule.Mask = "null" // YAML's other spelling
	}
	if at.required("mask", rule.Mask) {
		use.Mask = at.in("mask").oneOf("mask", rule.Mask, l.names["mask"])
		if _, builtIn := builtInMasks[use.Mask]; !builtIn {
			l.need(maskKind, rule.Mask)
		}
	}
	if at.has("key") {
		use.Mask = l.keyedMask(at.in("key"), use.Mask, rule.Key)
	}
	switch {
	case at.has("column") == at.has("tag"):
		at.fail("a mask rule needs either a column or a tag")
	case at.has("column"):
		rules := at.in("column").columnRules(rule.Column, use)
		for _, masked := range rules {
			l.protectColumns(h, masked.column, "", masked.maskUse, false)
		}
		if rule.Searchable && len(rules) > 0 && rules[0].Path != nil {
			at.in("searchable").fail("only a whole column can be searchable, not a field")
		}
	case at.required("tag", rule.Tag):
		l.protectColumns(h, anyColumn, l.tagNamed(at.in("tag"), rule.Tag), use, false)
	}
}

// keyedMask returns the name of the pseudonym under a key. Each key makes a mask of its own.
func (l *loader) keyedMask(at place, mask, key string) string {
	if key = strings.ToLower(strings.TrimSpace(key)); l.masks[mask] == nil || l.masks[mask].Key == "" {
		at.fail("only the built-in mask pseudonym takes a key")
	} else if err := CheckKeyName(key); err != nil {
		at.fail("%v", err)
	} else if key != DefaultKey {
		return keyedPrefix + key
	}
	return mask
}

// tagNamed returns the tag that a reference means, after reporting one that nothing can carry.
func (l *loader) tagNamed(at place, tag string) string {
	defined, hasLines := true, true // a catalogue may have any
	if !l.options.SyncsTags {
		defined, hasLines = l.lookUpTag(tag)
	}
	switch {
	case isWild(tag):
		at.fail("tags are matched exactly, without wildcards")
	case tagName(tag) == "":
		at.fail("the name of a tag cannot be empty")
	case defined && !hasLines:
		at.warn("the tag %q lists nothing, so this rule hides nothing", tag)
	case defined || tagName(tag) == Unclassified:
	case len(l.writtenTags()) == 0:
		at.fail(`no column has the tag %q; list its columns under "tags", or sync tags from OpenMetadata`, tag)
	default:
		at.unknown("tag", tag, append(l.writtenTags(), "Unclassified"))
	}
	return tagName(tag)
}

// isTagAsName reports a tag that stands where the name of a table or column belongs.
func (l *loader) isTagAsName(at place, text string) bool {
	tag, marked := strings.CutPrefix(text, "tag:")
	if !marked && strings.Count(tag, ".") > 1 {
		return false
	}
	if defined, _ := l.lookUpTag(tag); !marked && !defined && tagName(tag) != Unclassified {
		return false
	}
	at.reject(text, "for a tag, write {tag: %s}", strings.TrimSpace(tag))
	return true
}

// maxPathSteps bounds the SQL of a mask on a field.
const maxPathSteps = 10

// columnRules reads the name of a column or of a field in one. It returns none after reporting a mistake.
func (p place) columnRules(text string, use maskUse) []columnRule {
	parsed, err := parsePattern(text)
	switch {
	case err != nil && strings.Contains(text, "[") && strings.Count(text, ".") > 2:
		p.reject(text, "%q is not a column or a field in one: a path has only names between dots, and an array takes no step", text)
		return nil
	case err != nil || len(parsed) <= 4 || userMarks.MatchString(text):
		if err == nil && len(parsed) == 2 && !userMarks.MatchString(text) { // a table's column, or a column's field
			p.reject(text, "%q is not a %s; write * for any name, as in %q, or %q for a field", text, columnForm, "*.*."+text, "*.*.*."+text)
			return nil
		}
		if parsed = p.pattern(text, columnForm); parsed == nil {
			return nil
		}
	case len(parsed) > 4+maxPathSteps:
		p.reject(text, "a field lies at most %d steps inside its column", maxPathSteps)
		return nil
	}
	if !p.checkPath(text, parsed[4:]) {
		return nil
	}
	rule := func(on pattern) columnRule {
		if len(on) > 4 { // any column could have the field, and most do not
			use.Path, use.Loose = on[4:], isWild(on[3])
		}
		return columnRule{column: on[:4], maskUse: use}
	}
	rules := []columnRule{rule(parsed)}
	// "address.street" can be the name of a column, but is more often meant as a field.
	if steps := strings.Split(parsed[3], "."); len(steps) > 1 && len(steps)+len(parsed) <= 5+maxPathSteps && !slices.Contains(steps, "") {
		field := rule(slices.Concat(parsed[:3], steps, parsed[4:]))
		field.ifExists, field.implied = true, true
		rules = append(rules, field)
	}
	return rules
}

// checkPath finds the steps of other path languages. In a map or JSON they would
// pass for keys that no value has, which no comparison with Trino can tell.
func (p place) checkPath(text string, path []string) (valid bool) {
	for _, step := range path {
		switch {
		case step == "$" || indexedStep.MatchString(step):
			p.reject(text, "%q is not a step of a path, which has only the names of fields and keys; an array takes no step", step)
			return false
		case strings.Trim(step, "0123456789") == "":
			p.warn("the step %s is a key, not a position; an array takes no step", step)
		case strings.Contains(step, "."):
			p.warn("the step %q is one key with a dot in it; for a key inside another, leave the quotes out", step)
		}
	}
	return true
}

var indexedStep = regexp.MustCompile(`\[[\d*]*\]$|^\$\.`)

func (p place) hasCondition() bool { return p.has("column") || p.has("op") || p.has("value") }

// filter reads a filter rule. It returns nil after reporting a mistake.
func (p place) filter(owner string, rule FilterRule) *filter {
	f, byTag := &filter{Rule: label(owner, p), at: p, table: anyTable}, p.has("tag")
	switch {
	case byTag && (p.has("table") || p.has("column")):
		p.fail("a filter with a tag holds on each column that has it, and so takes no table or column")
		return nil
	case byTag:
		rule.Column = "col"
	case p.required("table", rule.Table):
		f.table = p.in("table").pattern(rule.Table, tableForm)
	default:
		f.table = nil
	}
	switch {
	case p.hasCondition() == p.has("where"):
		p.fail(`a filter needs either "where", or "column", "op" and "value"`)
	case p.hasCondition():
		if f.Condition = p.condition(rule); f.Condition != nil && !byTag {
			f.reads = []string{f.Condition.Field}
		}
	case p.required("where", rule.Where):
		if e := p.in("where").expression(rule.Where, byTag); e != nil {
			f.SQL, f.segments, f.nested, f.reads = slices.Concat(e.segments...), e.segments, e.nested, e.columns
		}
	}
	if f.table == nil || f.segments == nil && f.Condition == nil {
		return nil
	}
	return f
}

// onColumn returns a filter by tag as it holds on one tagged column, or on a field in it.
func (f *filter) onColumn(table schema.Name, column string, path []string) *filter {
	own := &filter{Rule: f.Rule, at: f.at, table: table.Parts(), reads: append(slices.Clip(f.reads), column)}
	sql := schema.QuoteName(column)
	for _, step := range path {
		sql += "." + schema.QuoteName(step)
	}
	if f.nested { // only its full name cannot be captured there
		sql = table.SQL() + "." + sql
	}
	if f.Condition != nil {
		if own.Condition = f.Condition.on(column, sql); path != nil { // whose type the Rego is not told
			own.SQL, own.Condition = template{strings.Join(own.Condition.SQL[own.Condition.Guess], "")}, nil
		}
	}
	for i, segment := range f.segments {
		if i > 0 {
			own.SQL = append(own.SQL, sql)
		}
		own.SQL = append(own.SQL, segment...)
	}
	return own
}
