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
	for i := range len(name) {
		if name[i] >= utf8.RuneSelf {
			return foldUnicode([]rune(name))
		}
	}
	return strings.ToLower(name)
}

func foldUnicode(name []rune) string {
	var folded strings.Builder
	for i, r := range name {
		switch {
		case r == 'İ':
			folded.WriteString("i\u0307")
		case r == 'Σ' && casedInWord(name, i, -1) && !casedInWord(name, i, +1):
			folded.WriteRune('ς')
		default:
			folded.WriteRune(newerLetters.ToLower(r))
		}
	}
	return folded.String()
}

// newerLetters are the capitals of Unicode 16, which Java 25 knows and Go does not.
var newerLetters = unicode.SpecialCase{
	lowers(0x1C89, 0x1C89, 0x1C8A),
	lowers(0xA7CB, 0xA7CB, 0x0264),
	lowers(0xA7CC, 0xA7CC, 0xA7CD),
	lowers(0xA7DA, 0xA7DA, 0xA7DB),
	lowers(0xA7DC, 0xA7DC, 0x019B),
	lowers(0x10D50, 0x10D65, 0x10D70),
}

func lowers(first, last uint32, to rune) unicode.CaseRange {
	return unicode.CaseRange{Lo: first, Hi: last, Delta: [unicode.MaxCase]rune{unicode.LowerCase: to - rune(first)}}
}

// casedInWord reports whether the word around name[i] has a letter with case
// on one side of it. A word is what Java's BreakIterator takes for one:
// letters and digits, with single marks of punctuation between two of a kind.
func casedInWord(name []rune, i, step int) bool {
	var gap rune // the punctuation just passed
	afterDigit := false
	for i += step; i >= 0 && i < len(name); i += step {
		r := name[i]
		digit := unicode.IsNumber(r)
		switch {
		case unicode.In(r, unicode.Cf, unicode.Mn, unicode.Me) && !cased(r):
			continue
		case !digit && !wordLetter(r):
			if gap != 0 {
				return false
			}
			gap = r
			continue
		case gap != 0 && (digit != afterDigit || !joins(gap, digit)):
			return false
		case cased(r):
			return true
		}
		gap, afterDigit = 0, digit
	}
	return false
}

func wordLetter(r rune) bool {
	return unicode.In(r, unicode.L, unicode.Mc) && !unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Katakana)
}

func cased(r rune) bool {
	return unicode.In(r, unicode.Lu, unicode.Ll, unicode.Lt)
}

// joins reports whether punctuation keeps two digits, or two letters, in one word.
func joins(r rune, digits bool) bool {
	if digits {
		return strings.ContainsRune(`"'.,٫`, r)
	}
	return strings.ContainsRune(`"'.‧`, r) || unicode.In(r, unicode.Pd, unicode.Pc)
}
