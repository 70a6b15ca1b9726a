package yamlfile

import (
	"bytes"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	xunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// MaxBytes is the size of the largest file that Decode reads.
const MaxBytes = 16 << 20

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// Text is normalize for a file that is not YAML. The error is Problems.
func Text(path string, data []byte) (string, error) {
	r := &report{path: path}
	text, _ := normalize(data, r)
	return text, r.problems.Err()
}

// normalize returns data as UTF-8 with no byte-order mark and with LF line ends.
func normalize(data []byte, r *report) (text string, ok bool) {
	if len(data) > MaxBytes {
		r.add(start, "the file is larger than %d MiB; split it", MaxBytes>>20)
		return "", false
	}
	decoded, _, err := transform.Bytes(xunicode.BOMOverride(transform.Nop), data)
	// The decoder writes U+FFFD for what it cannot read, which would change a name silently.
	if converted := !bytes.HasSuffix(data, decoded); err != nil || converted && bytes.ContainsRune(decoded, utf8.RuneError) {
		r.add(start, "the file looks like UTF-16 but is damaged; save it as UTF-8")
		return "", false
	}
	text = lineEnds.Replace(strings.TrimLeft(string(decoded), "\ufeff"))

	at := start
	for i, c := range text {
		switch {
		case c == '\n':
			at = position{at.line + 1, 0}
		case c == utf8.RuneError && !strings.HasPrefix(text[i:], string(utf8.RuneError)):
			r.add(at, "the byte 0x%02X is not UTF-8; save the file as UTF-8", text[i])
			return "", false
		case unicode.IsControl(c) && c != '\t':
			r.add(at, "the control character %U is not allowed; is the file damaged, or not saved as UTF-8?", c)
			return "", false
		}
		at.column++
	}
	return text, true
}

// pasted describes what a word processor or web page has left in unquoted
// text, if anything. It would make a name that looks right and matches nothing.
func pasted(text string) string {
	for i, c := range text {
		switch {
		case i == 0 && strings.ContainsRune("“”„‘’«", c):
			return fmt.Sprintf(`%c is a typographic quote, which YAML does not read as one; use " or '`, c)
		case c > unicode.MaxASCII && (unicode.IsSpace(c) || unicode.Is(unicode.Cf, c)):
			return fmt.Sprintf("the text holds the invisible character %U; retype it, or put it in quotes if that is meant", c)
		}
	}
	return ""
}
