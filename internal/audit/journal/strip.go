package journal

import "bytes"

// Hashes do not compress, and would be a quarter of a compressed segment. So a
// block leaves out those that follow from the line before, and they are computed
// again when it is read. An edit still shows, at the next line that has kept its own.
const (
	strippedEnd = `,"hash":""}`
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
			out = append(append(out, fields...), strippedEnd+"\n"...)
		} else {
			out = append(out, line...)
		}
		previous, number = hash, number+1
	}
	return out
}

// restoreHashes is the reverse of stripHashes.
func restoreHashes(out, stored []byte) []byte {
	var r restorer
	for line := range bytes.Lines(stored) {
		text, whole := bytes.CutSuffix(line, []byte("\n"))
		out = r.append(out, Line{Text: text, Torn: !whole})
	}
	return out
}

type restorer struct{ previous string }

// append appends the next line as it was recorded, with its line end.
func (r *restorer) append(out []byte, l Line) []byte {
	fields, stripped := bytes.CutSuffix(l.Text, []byte(strippedEnd))
	switch {
	case l.Torn:
		return append(out, l.Text...)
	case stripped:
		out, r.previous = appendHashes(append(out, fields...), len(out), r.previous)
		return out
	}
	r.previous = l.Hash()
	return append(append(out, l.Text...), '\n')
}
