package syntax

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// Fold returns a name as Trino compares it, which is by Java's
// toLowerCase(ENGLISH). A name that folded otherwise here could reach a table
// under the policy of another.
func Fold(name string) string {
	if isFoldedASCII(name) {
		return name
	}
	if IsASCII(name) {
		return strings.ToLower(name)
	}
	return foldUnicode([]rune(name))
}

func isFoldedASCII(name string) bool {
	for i := range len(name) {
		if c := name[i]; c >= utf8.RuneSelf || c-'A' < 26 {
			return false
		}
	}
	return true
}

// IsASCII reports whether a name reads the same in every encoding and every version of Unicode.
func IsASCII(name string) bool {
	for i := range len(name) {
		if name[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

// ColumnKey returns a text that is equal for two names that Trino takes for one
// column or row field. Those it compares by Java's equalsIgnoreCase, which joins
// more than Fold does: "ſsn" and "ıd" are the columns ssn and id. A reference
// to a column is folded first, and the column's own name is not:
//
//	ColumnKey(reference.Name) == ColumnKey(alias.Value)
func ColumnKey(name string) string {
	if IsASCII(name) {
		return strings.ToLower(name)
	}
	return strings.Map(func(r rune) rune { return unicode.ToLower(lower16(unicode.ToUpper(r))) }, name)
}

// foldsInSomeReleases reports whether r is a capital that Java 25 knows and
// Java 17 does not. In a name, it could make a table look like a WITH query.
func foldsInSomeReleases(r rune) bool {
	return r >= utf8.RuneSelf && (lower16(r) != r || unicode14Capitals.has(r))
}

var unicode14Capitals = ranges{{0x2C2F, 0x2C2F}, {0xA7C0, 0xA7C0}, {0xA7D0, 0xA7D0}, {0xA7D6, 0xA7D6}, {0xA7D8, 0xA7D8}, {0x10570, 0x10595}}

func foldUnicode(name []rune) string {
	var folded strings.Builder
	for i, r := range name {
		switch {
		case r == 'İ':
			folded.WriteString("i\u0307")
		case r == 'Σ' && casedInWord(name, i, -1) && !casedInWord(name, i, +1):
			folded.WriteRune('ς')
		default:
			folded.WriteRune(unicode.ToLower(lower16(r)))
		}
	}
	return folded.String()
}

// unicode16Capitals are those that Java 25 knows and Go may not.
var unicode16Capitals = []struct{ first, last, lower rune }{
	{0x1C89, 0x1C89, 0x1C8A},
	{0xA7CB, 0xA7CB, 0x0264},
	{0xA7CC, 0xA7CC, 0xA7CD},
	{0xA7DA, 0xA7DA, 0xA7DB},
	{0xA7DC, 0xA7DC, 0x019B},
	{0x10D50, 0x10D65, 0x10D70},
}

// lower16 returns the lower case of one of unicode16Capitals, or else r.
func lower16(r rune) rune {
	for _, span := range unicode16Capitals {
		if span.first <= r && r <= span.last {
			return r - span.first + span.lower
		}
	}
	return r
}

// casedInWord reports whether the word around name[i] has a letter with case
// on one side of it. A word is what Java's BreakIterator takes for one:
// letters and digits, with single marks of punctuation between two of a kind.
func casedInWord(name []rune, i, step int) bool {
	const none = -1
	gap := rune(none) // the punctuation just passed
	afterDigit := false
	for i += step; i >= 0 && i < len(name); i += step {
		r := name[i]
		digit := unicode.IsNumber(r)
		// Java sees a word's end after a character of two UTF-16 units, unless it is the first.
		endsWord := r > 0xFFFF && i > 0
		switch {
		case endsWord && step < 0:
			return false
		case r != softHyphen && unicode.In(r, unicode.Cf, unicode.Mn, unicode.Me):
			// A mark belongs to the character before it.
			if cased(r) && gap == none && i > 0 && (wordLetter(name[i-1]) || unicode.IsNumber(name[i-1])) {
				return true
			}
		case !digit && !wordLetter(r):
			if gap != none {
				return false
			}
			gap = r
		case gap != none && (digit != afterDigit || !joins(gap, digit)):
			return false
		case cased(r):
			return true
		default:
			gap, afterDigit = none, digit
		}
		if endsWord {
			return false
		}
	}
	return false
}

const softHyphen = 0xAD

func wordLetter(r rune) bool {
	return unicode.In(r, unicode.L, unicode.Mc) && !japanese.has(r)
}

func cased(r rune) bool {
	return unicode.In(r, unicode.Lu, unicode.Ll, unicode.Lt) || otherCased.has(r)
}

// Java keeps its own lists of these, which are shorter than Unicode's.
var (
	japanese   = ranges{{0x3005, 0x3005}, {0x3041, 0x3094}, {0x309D, 0x309E}, {0x30A1, 0x30FE}, {0x4E00, 0x9FA5}, {0xF900, 0xFA2D}}
	otherCased = ranges{{0x2B0, 0x2B8}, {0x2C0, 0x2C1}, {0x2E0, 0x2E4}, {0x345, 0x345}, {0x37A, 0x37A}, {0x1D2C, 0x1D61}, {0x2160, 0x217F}, {0x24B6, 0x24E9}}
)

type ranges []struct{ first, last rune }

func (rs ranges) has(r rune) bool {
	for _, span := range rs {
		if span.first <= r && r <= span.last {
			return true
		}
	}
	return false
}

// joins reports whether punctuation keeps two digits, or two letters, in one word.
func joins(r rune, digits bool) bool {
	if digits {
		return strings.ContainsRune(`"'.,٫`, r)
	}
	return strings.ContainsRune(`"'.‧`, r) || r == softHyphen || unicode.In(r, unicode.Pd, unicode.Pc)
}
