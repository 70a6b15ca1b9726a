package classify

import (
	"bytes"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"sluice/internal/schema"
	"sluice/internal/syntax"
)

var (
	barePart  = regexp.MustCompile(`^[\pL\p{Nd}_*-]+$`)
	plainYAML = regexp.MustCompile(`^\pL[\pL\p{Nd}_*.-]*$`)
	lineBreak = regexp.MustCompile(`[\pC\p{Zl}\p{Zp}]`)
)

// dotted writes a name as governance files do.
func dotted(parts []string) string {
	var written []string
	for _, part := range parts {
		part = syntax.Fold(part)
		if !barePart.MatchString(part) {
			part = schema.QuoteName(part)
		}
		written = append(written, part)
	}
	return strings.Join(written, ".")
}

// scalar writes text so that a governance file reads it back the same.
func scalar(text string) string {
	text = strings.ReplaceAll(text, "${", "$${")
	switch {
	case plainYAML.MatchString(text):
		return text
	case lineBreak.MatchString(text):
		return strconv.Quote(text)
	}
	return "'" + strings.ReplaceAll(text, "'", "''") + "'"
}

// Format returns the report as a governance file. Evidence and gaps are comments.
func Format(r *Report) []byte {
	var out bytes.Buffer
	fmt.Fprintf(&out, "# From gateway classify, on the first %d rows of each table. Review it before use.\n", r.Rows)
	for _, gap := range r.Gaps {
		fmt.Fprintf(&out, "# NOT EXAMINED %s\n", lineBreak.ReplaceAllString(gap.String(), "?"))
	}
	out.WriteString("version: 1\ntags:")
	if len(r.Findings) == 0 {
		out.WriteString(" {}")
	}
	out.WriteString("\n")
	for i, f := range r.Findings {
		if i == 0 || r.Findings[i-1].Tag != f.Tag {
			fmt.Fprintf(&out, "  %s:\n", scalar(f.Tag))
		}
		fmt.Fprintf(&out, "    - %s  # %s\n", scalar(f.Name), f.Evidence)
	}
	return out.Bytes()
}
