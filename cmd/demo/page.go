package main

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
)

const (
	indent = "  "
	width  = 96
)

// page lays text out as headings with indented blocks below them.
type page struct {
	out  io.Writer
	bold bool
}

func (p page) heading(text string) {
	if p.bold {
		text = "\x1b[1m" + text + "\x1b[0m"
	}
	fmt.Fprintf(p.out, "\n%s\n", text)
}

func (p page) verbatim(lines ...string) {
	for _, line := range lines {
		fmt.Fprintln(p.out, strings.TrimRight(indent+line, " "))
	}
}

// text breaks lines between words.
func (p page) text(text string) {
	line := ""
	for word := range strings.FieldsSeq(text) {
		if line != "" && len(indent+line+word) > width {
			p.verbatim(line)
			line = ""
		}
		line += word + " "
	}
	p.verbatim(line)
}

func (p page) table(rows [][]string) {
	var aligned strings.Builder
	columns := tabwriter.NewWriter(&aligned, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		fmt.Fprintln(columns, strings.Join(row, "\t")+"\t")
	}
	_ = columns.Flush() // a Builder never fails
	p.verbatim(strings.Split(strings.TrimSuffix(aligned.String(), "\n"), "\n")...)
}
