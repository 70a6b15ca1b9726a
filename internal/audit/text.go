package audit

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// isControl reports whether r makes a terminal do something, or reorders the text around it.
func isControl(r rune) bool {
	if r < 0x7f {
		return r < ' '
	}
	return unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) || r == '\u2028' || r == '\u2029' || r == utf8.RuneError
}

// Printable returns text with each character that could control a terminal, line
// ends among them, spelt out as \u001b is.
func Printable(text string) string { return spellOut(text, isControl) }

// PrintableLines is Printable, but keeps line ends and tabs.
func PrintableLines(text string) string {
	return spellOut(strings.ReplaceAll(text, "\r\n", "\n"), func(r rune) bool { return r != '\n' && r != '\t' && isControl(r) })
}

// OneLine is Printable with one space for each run of white space.
func OneLine(text string) string { return Printable(strings.Join(strings.Fields(text), " ")) }

func spellOut(text string, unsafe func(rune) bool) string {
	if !strings.ContainsFunc(text, unsafe) {
		return text
	}
	var out strings.Builder
	for _, r := range text {
		if unsafe(r) {
			fmt.Fprintf(&out, `\u%04x`, r)
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// PrintableJSON is Printable for a line of JSON, whose meaning it keeps.
func PrintableJSON(line []byte) []byte {
	for _, b := range line {
		if b-' ' >= 0x7f-' ' {
			return []byte(Printable(string(line)))
		}
	}
	return line
}

// Cell returns text as a cell of CSV that no spreadsheet takes for a formula,
// and that is safe on a terminal too.
func Cell(text string) string {
	text = PrintableLines(text)
	first, _ := utf8.DecodeRuneInString(strings.TrimLeftFunc(text, unicode.IsSpace))
	if strings.ContainsRune("=+-@＝＋－＠", first) || strings.HasPrefix(text, "\t") {
		return "'" + text
	}
	return text
}

// Clip shortens text to limit bytes, and marks the cut.
func Clip(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:limit], "") + "…"
}

// Marshal returns one line of printable JSON. It leaves < and > as they are, so
// that SQL can be searched for as typed.
func Marshal(value any) ([]byte, error) { return MarshalTo(new(bytes.Buffer), value) }

// MarshalTo is Marshal with an empty buffer to use.
func MarshalTo(out *bytes.Buffer, value any) ([]byte, error) {
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return PrintableJSON(bytes.TrimSuffix(out.Bytes(), []byte("\n"))), err
}
