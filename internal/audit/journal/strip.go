package journal

import "bytes"

// Hashes do not compress, and would be a quarter of a compressed segment. So a
// block leaves out those that follow from the line before, and they are computed
// again when it is read. An edit still shows, at the next line that has kept its own.
const (
	strippedEnd = `,"hash":""}` + "\n"
	// keepHashEvery is to within how many lines Verify can place an edit.
	keepHashEvery = 100
)

// stripHashes appends a block as it is stored. Its first and last lines stay whole.
func stripHashes(out, lines []byte) []byte {
	previous, number, rest := "", 0, len(lines)
	for line := range bytes.Lines(lines) {
		text, _ := bytes.CutSuffix(line, []byte("\n"))
		hash := Line{Text: text}.Hash()
		fields, follows := bytes.CutSuffix(text, []byte(prevField+previous+`"`+seal(hash)))
		if rest -= len(line); follows && number%keepHashEvery != 0 && rest > 0 && Intact(text) {
			out = append(append(out, fields...), strippedEnd...)
		} else {
			out = append(out, line...)
		}
		previous, number = hash, number+1
	}
	return out
}

// restoreHashes is the reverse of stripHashes.
func restoreHashes(out, stored []byte) []byte {
	previous := ""
	for line := range bytes.Lines(stored) {
		if fields, stripped := bytes.CutSuffix(line, []byte(strippedEnd)); stripped {
			start := len(out)
			out, previous = appendHashes(append(out, fields...), start, previous)
		} else {
			out, previous = append(out, line...), Line{Text: bytes.TrimSuffix(line, []byte("\n"))}.Hash()
		}
	}
	return out
}
