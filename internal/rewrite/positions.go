package rewrite

import (
	"cmp"
	"encoding/binary"
	"slices"
	"strings"
	"unicode/utf8"

	"sluice/internal/resolve"
)

// Origin says where a stretch of rewritten SQL came from.
type Origin byte

const (
	// Unknown is a position for which no map is at hand.
	Unknown Origin = iota
	// Typed text is the user's own, character for character.
	Typed
	// Added text stands in for something that the user typed.
	Added
	// Secret text is a policy's or a view's. No message about it may be shown.
	Secret
)

// Positions maps rewritten SQL back to what the user typed. It is a list of
// stretches, each five varints: its origin, the line and column where it
// starts, and the line and column that it came from.
type Positions []byte

type position struct{ line, column int }

func (p position) after(text string) position {
	last := strings.LastIndexByte(text, '\n')
	if last >= 0 {
		p = position{p.line + strings.Count(text, "\n"), 1}
	}
	p.column += utf8.RuneCountInString(text[last+1:])
	return p
}

// stretch starts at a byte of the output and runs to the next stretch.
type stretch struct {
	origin Origin
	out    int
	in     int // a byte of the statement's text
	// outside is set instead for a stretch of the text that executes the statement.
	outside position
}

// mapPositions encodes the stretches of out, which begins at start in the
// statement that Trino gets.
func mapPositions(stretches []stretch, out string, start position, in *resolve.Text) Positions {
	sources := sourcePositions(stretches, in)

	encoded := make(Positions, 0, 8*len(stretches))
	at, offset := start, 0
	for i, s := range stretches {
		at, offset = at.after(out[offset:s.out]), s.out
		for _, n := range [...]int{int(s.origin), at.line, at.column, sources[i].line, sources[i].column} {
			encoded = binary.AppendVarint(encoded, int64(n))
		}
	}
	return encoded
}

// sourcePositions finds where each stretch came from, in one pass over the
// text: copies of conditions make the offsets jump back and forth.
func sourcePositions(stretches []stretch, in *resolve.Text) []position {
	order := make([]int, len(stretches))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(stretches[a].in, stretches[b].in) })

	sources := make([]position, len(stretches))
	at, offset := position{1, 1}, 0
	for _, i := range order {
		if sources[i] = stretches[i].outside; sources[i].line > 0 {
			continue
		}
		at, offset = at.after(in.SQL[offset:stretches[i].in]), stretches[i].in
		sources[i].line, sources[i].column = in.Locate(at.line, at.column)
	}
	return sources
}

// Locate returns the user's line and column for a position in the rewritten SQL.
func (p Positions) Locate(line, column int) (userLine, userColumn int, origin Origin) {
	for {
		var s [5]int
		for i := range s {
			n, size := binary.Varint(p)
			if size <= 0 {
				return userLine, userColumn, origin
			}
			s[i], p = int(n), p[size:]
		}
		start, source := position{s[1], s[2]}, position{s[3], s[4]}
		if start.line > line || (start.line == line && start.column > column) {
			return userLine, userColumn, origin
		}
		switch s[0] {
		case int(Typed):
			origin, userLine, userColumn = Typed, source.line+line-start.line, column
			if line == start.line {
				userColumn += source.column - start.column
			}
		case int(Added), int(Secret):
			origin, userLine, userColumn = Origin(s[0]), source.line, source.column
		default: // the end of a map that an earlier release cut short
			return 0, 0, Unknown
		}
	}
}
