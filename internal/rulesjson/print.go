package rulesjson

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"sluice/internal/governance"
)

const (
	heading = `# Imported from Trino's rules.json. In each list, the first entry that matches the
# caller and the object decides. The numbers are those of the rules in that file.
version: 1
ends_with: "` + lastLine + `"
`
	lastLine = "# end"
)

// print writes the file, and makes sure that the gateway reads from it what was meant.
func (im *importer) print() ([]byte, error) {
	out := bytes.NewBufferString(heading + "\nfirst_match:\n")
	meant := governance.File{Version: 1, EndsWith: lastLine, FirstMatch: &governance.FirstMatch{}, Masks: im.masks}
	for _, list := range meant.FirstMatch.Lists() {
		if !slices.ContainsFunc(im.rules[list.Key], func(r *rule) bool { return r.leftOut == "" }) {
			fmt.Fprintf(out, "  %s: []\n", list.Key)
		} else {
			fmt.Fprintf(out, "  %s:\n", list.Key)
		}
		for _, r := range im.rules[list.Key] {
			if r.print(out); r.leftOut == "" {
				*list.Entries = append(*list.Entries, r.MatchEntry)
			}
		}
		out.WriteString("\n")
	}
	if len(im.masks) > 0 {
		out.WriteString("masks:\n")
		for _, name := range slices.Sorted(maps.Keys(im.masks)) {
			fmt.Fprintf(out, "  %s:\n    expression: %s\n", scalar(name), scalar(im.masks[name].Expression))
		}
		out.WriteString("\n")
	}
	out.WriteString(lastLine + "\n")

	model, err := governance.Load([]governance.Source{{Path: "the result", Text: out.Bytes()}}, governance.Options{})
	if err != nil {
		return nil, fmt.Errorf("%s cannot be expressed:\n%w", im.path, err)
	}
	want, _ := json.Marshal(meant) // which is the same for nil and empty
	if got, _ := json.Marshal(model.Files()[0]); !bytes.Equal(got, want) {
		return nil, fmt.Errorf("%s cannot be expressed: some text of it would change in YAML", im.path)
	}
	return out.Bytes(), nil
}

func (r *rule) print(out *bytes.Buffer) {
	comment, _, _ := strings.Cut(r.label, " of ")
	if r.leftOut != "" {
		fmt.Fprintf(out, "    # %s is left out: %s\n", comment, r.leftOut)
		return
	}
	for _, note := range r.notes {
		fmt.Fprintf(out, "    # In %s, %s\n", comment, note)
	}
	var pairs []string
	for _, key := range governance.MatchKeys {
		if items := *r.Items(key); len(items) == 1 {
			pairs = append(pairs, key+": "+scalar(items[0]))
		} else if items != nil {
			pairs = append(pairs, key+": "+flowList(items))
		}
	}
	if pairs = append(pairs, "can: "+flowList(r.Can)); !r.hides() {
		fmt.Fprintf(out, "    - {%s}  # %s\n", strings.Join(pairs, ", "), comment)
		return
	}
	pairs[0] += "  # " + comment
	if r.Filter != "" {
		pairs = append(pairs, "filter: "+scalar(r.Filter))
	}
	var masks []string
	for _, column := range slices.Sorted(maps.Keys(r.Masks)) {
		masks = append(masks, scalar(column)+": "+scalar(r.Masks[column]))
	}
	if masks != nil {
		pairs = append(pairs, "masks: {"+strings.Join(masks, ", ")+"}")
	}
	if r.DenyColumns != nil {
		pairs = append(pairs, "deny_columns: "+flowList(r.DenyColumns))
	}
	fmt.Fprintf(out, "    - %s\n", strings.Join(pairs, "\n      "))
}

func flowList(items []string) string {
	quoted := make([]string, len(items))
	for i, item := range items {
		quoted[i] = scalar(item)
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}

var (
	bareWord = regexp.MustCompile(`^[A-Za-z_][\w*-]*$`)
	keyword  = regexp.MustCompile(`(?i)^(null|true|false|yes|no|on|off|y|n)$`)
)

// scalar takes the quotes that need the fewest escapes.
func scalar(text string) string {
	switch text = strings.ReplaceAll(text, "${", "$${"); {
	case bareWord.MatchString(text) && !keyword.MatchString(text):
		return text
	case strings.ContainsAny(text, `\"`) && !strings.ContainsFunc(text, func(c rune) bool { return !unicode.IsPrint(c) }):
		return "'" + strings.ReplaceAll(text, "'", "''") + "'"
	}
	return fmt.Sprintf("%q", text) // whose escapes are all YAML's too
}
