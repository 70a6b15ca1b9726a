package classify

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"sluice/internal/schema"
)

// Kind is one sort of personal data. Its tests are SQL conditions on the text v.
type Kind struct {
	name  string // as in PII.Email
	signs []sign
	hints []hint
}

// sign is a way to know a kind by its values, whatever the column is called.
type sign struct {
	note  string // which of the kind's signs it is
	shape string // a regular expression, found anywhere in a value
	check string // a condition on a match m, or on d: its letters and digits in upper case

	share float64 // of all values, that must pass
	least int     // values that must pass
	// agreement is the share of the values with the shape that must pass. It
	// tells cards from other ids, of which one in ten passes Luhn's check.
	agreement float64
	// spread are conditions that must each hold for a tenth of the values.
	spread []string
}

// hint is a way to know a kind by a name, unless the values say otherwise.
type hint struct {
	names  []string       // phrases with which a name may end
	except *regexp.Regexp // words that give the phrase another meaning
	fits   string
}

func matches(sql, pattern string) string {
	return fmt.Sprintf("regexp_like(%s, %s)", sql, schema.QuoteText(pattern))
}

func (s sign) shaped() string { return matches("v", s.shape) }

// valid keeps the shape outside TRY, so a pattern that Trino rejects is an error and not a miss.
func (s sign) valid() string {
	if s.check == "" {
		return s.shaped()
	}
	return fmt.Sprintf(`IF(%s, any_match(regexp_extract_all(v, %s), m -> any_match(ARRAY[upper(regexp_replace(m, '[^0-9A-Za-z]'))], d -> TRY(%s))))`,
		s.shaped(), schema.QuoteText(s.shape), s.check)
}

// testsOf lists each condition once, in the order in which the query counts them.
func testsOf(kinds []Kind) (tests []string) {
	for _, k := range kinds {
		for _, s := range k.signs {
			tests = append(append(tests, s.shaped(), s.valid()), s.spread...)
		}
		for _, h := range k.hints {
			tests = append(tests, h.fits)
		}
	}
	slices.Sort(tests)
	return slices.Compact(tests)
}

var (
	wordBreak = regexp.MustCompile(`(\p{Ll})(\p{Lu})`)
	word      = regexp.MustCompile(`\pL+`)
)

// wordsOf reads homePhone2 as home, phone.
func wordsOf(name string) []string {
	return word.FindAllString(strings.ToLower(wordBreak.ReplaceAllString(name, "$1 $2")), -1)
}

// named reports whether words end with one of the phrases, as in home_phone and
// phone_number but not phone_type. Spaces do not count, so firstname is first name.
func (h hint) named(words []string) bool {
	if h.except != nil && h.except.MatchString(strings.Join(words, " ")) {
		return false
	}
	for end := len(words); end > 0; end-- {
		for start := range end {
			tail := strings.Join(words[start:end], "")
			if slices.ContainsFunc(h.names, func(phrase string) bool {
				plural, ok := strings.CutPrefix(tail, strings.ReplaceAll(phrase, " ", ""))
				return ok && (plural == "" || plural == "s" || plural == "es")
			}) {
				return true
			}
		}
		if !slices.Contains(qualifiers, words[end-1]) {
			break
		}
	}
	return false
}

// keyWords returns the words that may leave Trino as part of a key.
func keyWords(kinds []Kind) []string {
	words := slices.Concat(commonKeys, qualifiers)
	for _, k := range kinds {
		for _, h := range k.hints {
			for _, phrase := range h.names {
				joined := strings.ReplaceAll(phrase, " ", "")
				words = append(append(words, joined, joined+"s"), strings.Fields(phrase)...)
			}
		}
	}
	slices.Sort(words)
	return slices.Compact(words)
}
