// Package rulesjson turns the rules.json of Trino's file-based system access control into
// a governance file. Each rule becomes one entry of first_match, or the whole file is refused.
package rulesjson

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"sluice/internal/governance"
	"sluice/internal/yamlfile"
)

// rule is one of a section.
type rule struct {
	governance.MatchEntry
	label string // as in "rule 3 of tables"
	at    *value // nil for one that Trino implies
	// names has the keys of the entry that are set.
	names map[string]*governance.Names
	// leftOut says why it has no entry, and notes what its entry lacks.
	leftOut     string
	notes       []string
	expressions []expression
}

type importer struct {
	report
	rules map[string][]*rule // by section
	masks map[string]governance.CustomMask
	// maskNames are by expression.
	maskNames map[string]string
}

// Import returns the governance file, and warnings about rules that do nothing in Trino either, or may read a view.
// The error is a yamlfile.Problems with each mistake, and each rule that cannot be expressed.
func Import(path string, data []byte) (file []byte, warnings yamlfile.Problems, err error) {
	text, err := yamlfile.Text(path, data)
	if err != nil {
		return nil, nil, err
	}
	im := &importer{report: report{path: path}, rules: map[string][]*rule{}, masks: map[string]governance.CustomMask{}, maskNames: map[string]string{}}
	if root := im.parse(text); root != nil {
		im.readFile(root)
	}
	if err := im.mistakes.Err(); err != nil {
		return nil, nil, err
	}
	file, err = im.print()
	warnings, _ = errors.AsType[yamlfile.Problems](im.warnings.Err())
	return file, warnings, err
}

func (im *importer) readFile(root *value) {
	fields, _ := root.data.([]field)
	if i := slices.IndexFunc(fields, func(f field) bool { return f.key == "session_properties" }); i >= 0 {
		im.fail(fields[i].value, `"session_properties" is a section of a catalog's own rules. Only the file of access-control.properties can be imported`)
		return
	}
	keys := slices.AppendSeq(slices.Collect(maps.Keys(sections)), maps.Keys(inexpressible))
	slices.Sort(keys)
	values := im.object(root, "the file", keys...)
	for _, list := range new(governance.FirstMatch).Lists() {
		im.readSection(list, values[list.Key])
	}
	for key, s := range inexpressible {
		rules := im.list(values[key], key)
		for i, v := range rules {
			label := fmt.Sprintf("rule %d of %s", i+1, key)
			// The others only give, and a rule of theirs that gives nothing is needless.
			if own := im.object(v, label, s.keys...); key == "principals" || im.flag(own["allow"], "allow", true) && own["original_role"] == nil && own["originalRole"] == nil {
				im.fail(v, "%s cannot be expressed: %s", label, s.remedy)
			}
		}
		if key == "principals" && rules != nil && len(rules) == 0 {
			im.fail(values[key], "an empty list of principals, which lets nobody in, cannot be expressed: %s", s.remedy)
		}
	}
	for i, r := range im.rules["tables"] {
		for _, e := range r.expressions {
			if why := im.checkExpression(i, e); why != "" {
				im.fail(e.at, "%s cannot be expressed: its %s %s", r.label, e.name, why)
			}
		}
	}
}

func (im *importer) readSection(list governance.MatchList, v *value) {
	s, values := sections[list.Key], im.list(v, list.Key)
	if len(values) > governance.MaxEntries {
		im.fail(v, "%q has more than %d rules", list.Key, governance.MaxEntries)
		return
	}
	for i, v := range values {
		r := &rule{label: fmt.Sprintf("rule %d of %s", i+1, list.Key), at: v}
		im.readRule(r, list, s)
		im.rules[list.Key] = append(im.rules[list.Key], r)
	}
	implied := rule{label: "Trino adds this"}
	entry := s.last
	if v == nil {
		entry, implied.label = s.absent, "Trino's default"
	}
	if entry != nil {
		implied.MatchEntry, implied.names = *entry, map[string]*governance.Names{}
		if entry.Catalog != nil {
			implied.names["catalog"], _ = governance.ParseNames(entry.Catalog, true)
		}
		im.rules[list.Key] = append(im.rules[list.Key], &implied)
	}
}

func (im *importer) readRule(r *rule, list governance.MatchList, s section) {
	entryKeys := append([]string{"user", "group"}, list.Parts...)
	keys := slices.Clone(entryKeys)
	if s.nameKey != "" {
		keys[len(keys)-1] = s.nameKey
	}
	if keys = append(keys, "role", s.canKey); list.Key == "tables" {
		keys = append(keys, "columns", "filter", "filter_environment")
	}
	before := len(im.mistakes)
	values := im.object(r.at, r.label, keys...)
	if r.Can = im.readCan(values[s.canKey], list, s); values[s.canKey] == nil && s.words != nil && len(im.mistakes) == before {
		im.fail(r.at, "%s needs %q", r.label, s.canKey)
	}
	if values["role"] != nil {
		im.text(values["role"], "role")
		r.leftOut = "it names a role, and under file-based access control no user has one"
		im.warnings = append(im.warnings, im.at(r.at, "%s is left out: %s", r.label, r.leftOut))
		return
	}
	r.names = map[string]*governance.Names{}
	for i, key := range entryKeys {
		if v := values[keys[i]]; v != nil {
			im.readNames(r, key, keys[i], v)
		}
	}
	if r.Owner != nil && slices.Contains(r.Can, "execute") {
		im.fail(r.at, "%s has a queryOwner, and so cannot allow execute", r.label)
	}
	im.readColumns(r, values["columns"])
	if v := values["filter"]; v != nil {
		r.Filter = strings.TrimSpace(im.text(v, "filter"))
		r.expressions = append(r.expressions, expression{"filter", r.Filter, im.environment(values, "filter_environment"), v})
	}
}

func (im *importer) readNames(r *rule, key, written string, v *value) {
	java := im.text(v, written)
	items, err := translate(java, governance.NamesObjects(key))
	// A caller may have no group, and a query that is being started has no owner.
	if err == nil && slices.Equal(items, []string{"*"}) && key != "group" && key != "owner" {
		return
	}
	if err == nil {
		r.names[key], err = governance.ParseNames(items, governance.NamesObjects(key))
	}
	if *r.Items(key) = items; err != nil {
		im.fail(v, "%s cannot be expressed: in the %s %.200q, %v", r.label, written, java, err)
	}
}

// readCan returns the privileges in the order of the list's.
func (im *importer) readCan(v *value, list governance.MatchList, s section) []string {
	var words []*value
	switch {
	case v == nil:
	case s.words == nil && im.flag(v, s.canKey, false):
		return list.Can
	case s.words == nil:
	case list.Key != "catalogs":
		words = im.list(v, s.canKey)
	case v.data == true:
		return s.words["all"]
	case v.data != false:
		words = []*value{v}
	}
	given, known := map[string]bool{}, slices.Sorted(maps.Keys(s.words))
	for _, v := range words {
		word := im.text(v, s.canKey)
		can, found := s.words[strings.ToLower(word)]
		if _, isText := v.data.(string); isText && !found {
			im.fail(v, "%q cannot have %.100q%s", s.canKey, word, cmp.Or(yamlfile.Suggest(word, known), "; choose from "+strings.Join(known, ", ")))
		}
		for _, privilege := range can {
			given[privilege] = true
		}
	}
	return slices.DeleteFunc(slices.Clone(list.Can), func(privilege string) bool { return !given[privilege] })
}

func (im *importer) readColumns(r *rule, columns *value) {
	seen := map[string]bool{}
	for _, v := range im.list(columns, "columns") {
		values := im.object(v, "a column of "+r.label, "name", "allow", "mask", "mask_environment")
		name, mask := im.text(values["name"], "name"), strings.TrimSpace(im.text(values["mask"], "mask"))
		allowed, user := im.flag(values["allow"], "allow", true), im.environment(values, "mask_environment")
		switch {
		case name == "":
			im.fail(v, `a column of %s needs "name"`, r.label)
		case seen[name]:
			im.fail(v, "%s has the column %q twice", r.label, name)
		case allowed && values["mask"] == nil:
		case strings.ToLower(name) != name:
			note := fmt.Sprintf("the column %q is left out: Trino compares it with names in lower case, so it hides nothing", name)
			r.notes, im.warnings = append(r.notes, note), append(im.warnings, im.at(v, "in %s, %s", r.label, note))
		case strings.Contains(name, "*") || strings.TrimSpace(name) != name:
			im.fail(v, "%s cannot be expressed: the name of the column %q has a *, or a space at one end", r.label, name)
		case !allowed:
			r.DenyColumns = append(r.DenyColumns, name)
		default:
			if r.Masks == nil {
				r.Masks = map[string]string{}
			}
			r.Masks[name] = im.maskNamed(name, mask)
			r.expressions = append(r.expressions, expression{"mask on " + name, mask, user, values["mask"]})
		}
		seen[name] = true
	}
}

func (im *importer) environment(values map[string]*value, key string) (user string) {
	return im.text(im.object(values[key], `"`+key+`"`, "user")["user"], "user")
}

// maskNamed defines a custom mask for each expression, and calls it after the first column that has it.
func (im *importer) maskNamed(column, sql string) string {
	for n := 1; im.maskNames[sql] == ""; n++ {
		name := fmt.Sprintf("%s_mask_%d", column, n)
		if n == 1 {
			name = column + "_mask"
		}
		if _, taken := im.masks[name]; !taken {
			im.maskNames[sql], im.masks[name] = name, governance.CustomMask{Expression: sql}
		}
	}
	return im.maskNames[sql]
}
