package main

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"text/tabwriter"

	"sluice/internal/audit"
)

// listing is rows of text that users may have chosen. However it is printed,
// none of it controls a terminal or becomes a formula.
type listing struct {
	header []string
	rows   [][]string
}

func (l *listing) add(cells ...string) { l.rows = append(l.rows, cells) }

func joined(items []string) string { return strings.Join(items, ", ") }

func nonEmpty(items ...string) []string {
	return slices.DeleteFunc(items, func(item string) bool { return item == "" })
}

// print prints value as JSON, or else the same as a listing.
func (f formatFlag) print(value any, l listing) error {
	switch f.Format {
	case "json":
		var text strings.Builder
		encoder := json.NewEncoder(&text)
		encoder.SetEscapeHTML(false)
		encoder.SetIndent("", "  ")
		if err := encoder.Encode(value); err != nil {
			return err
		}
		_, err := fmt.Print(audit.PrintableLines(text.String()))
		return err
	case "csv":
		return l.printCSV()
	}
	return l.printTable()
}

func (l *listing) printCSV() error {
	records := [][]string{mapped(l.header, func(name string) string { return strings.ReplaceAll(name, " ", "_") })}
	for _, cells := range l.rows {
		records = append(records, mapped(cells, audit.Cell))
	}
	return csv.NewWriter(os.Stdout).WriteAll(records)
}

// printTable leaves out the columns that are empty.
func (l *listing) printTable() error {
	var shown []int
	for i := range l.header {
		if slices.ContainsFunc(l.rows, func(cells []string) bool { return cells[i] != "" }) {
			shown = append(shown, i)
		}
	}
	if len(shown) == 0 {
		return nil
	}
	out := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	for _, cells := range append([][]string{mapped(l.header, strings.ToUpper)}, l.rows...) {
		fmt.Fprintln(out, strings.Join(mapped(shown, func(i int) string { return audit.Printable(cells[i]) }), "\t"))
	}
	return out.Flush()
}

// printBlocks prints each row under its first cell.
func (l *listing) printBlocks() {
	for n, cells := range l.rows {
		if n > 0 {
			fmt.Println()
		}
		fmt.Println(audit.Printable(cells[0]))
		for i := 1; i < len(cells); i++ {
			row("  "+l.header[i], cells[i])
		}
	}
}

func mapped[T any](items []T, f func(T) string) []string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = f(item)
	}
	return texts
}
