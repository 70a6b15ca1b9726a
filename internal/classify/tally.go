package classify

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"sluice/internal/schema"
)

// tally is what Trino counted at one path.
type tally struct {
	leaf   int
	keys   []string
	values int            // distinct and not empty
	passed map[string]int // by test
}

// readTallies adds an empty one for each leaf without values, which its name may still give away.
func readTallies(rows [][]string, leaves []leaf, kinds []Kind) (tallies []tally, err error) {
	unexpected := errors.New("Trino's answer is not the counts that were asked for; check --where")
	tests := testsOf(kinds)
	seen := make([]bool, len(leaves))
	for _, row := range rows {
		if len(row) != 3+len(tests) {
			return nil, unexpected
		}
		var numbers []int
		for _, text := range slices.Concat(row[:1], row[2:]) {
			n, err := strconv.Atoi(text)
			if err != nil || n < 0 {
				return nil, unexpected
			}
			numbers = append(numbers, n)
		}
		t := tally{leaf: numbers[0], keys: strings.Split(row[1], "/")[1:], values: numbers[1], passed: map[string]int{}}
		if t.leaf >= len(leaves) {
			return nil, unexpected
		}
		for i, test := range tests {
			if n := numbers[2+i]; n > 0 {
				t.passed[test] = n
			}
		}
		tallies, seen[t.leaf] = append(tallies, t), true
	}
	for i := range leaves {
		if !seen[i] {
			tallies = append(tallies, tally{leaf: i})
		}
	}
	return tallies, nil
}

var hiddenWords = regexp.MustCompile(`\*[*_-]*\*`)

func (t tally) findings(table schema.Name, l leaf, opts Options) (findings []Finding) {
	var keys []string
	for _, key := range t.keys {
		keys = append(keys, hiddenWords.ReplaceAllString(key, "*"))
	}
	parts := append(table.Parts(), l.name(keys)...)
	var where string
	for len(parts) > 4 && parts[len(parts)-1] == "*" {
		parts, where = parts[:len(parts)-1], ", under a key that is not shown"
	}
	// The part before gives a name its sense, as in phone.number and customers.name.
	words := wordsOf(strings.Join(parts[len(parts)-2:], " "))
	if slices.Contains(keys, "") {
		words, where = nil, ", in its keys"
	}
	for _, kind := range opts.Kinds {
		if evidence := t.evidence(kind, words); evidence != "" {
			tag := opts.Tag
			if opts.ByKind {
				tag += "." + kind.name
			}
			findings = append(findings, Finding{Name: dotted(parts), Tag: tag, Evidence: evidence + where})
		}
	}
	return findings
}

// evidence returns "" if the values are not of that kind.
func (t tally) evidence(kind Kind, words []string) string {
	describe := func(what string, n int, by string) string {
		return fmt.Sprintf("%s: %d of %d sampled values, by %s", what, n, t.values, by)
	}
	named, fitting := false, 0
	for _, h := range kind.hints {
		if h.named(words) {
			named, fitting = true, max(fitting, t.passed[h.fits])
		}
	}
	for _, s := range kind.signs {
		if !t.shows(s) {
			continue
		}
		what, by := kind.name, "value"
		if s.note != "" {
			what += " (" + s.note + ")"
		}
		if named {
			by = "name and value"
		}
		return describe(what, t.passed[s.valid()], by)
	}
	switch {
	case named && t.values == 0:
		return kind.name + ": no values in the sample, by name"
	case named && 2*fitting >= t.values:
		return describe(kind.name, fitting, "name")
	}
	return ""
}

func (t tally) shows(s sign) bool {
	valid := t.passed[s.valid()]
	return valid >= max(s.least, 1) &&
		float64(valid) >= s.share*float64(t.values) &&
		float64(valid) >= s.agreement*float64(t.passed[s.shaped()]) &&
		!slices.ContainsFunc(s.spread, func(test string) bool { return 10*t.passed[test] < t.values })
}
