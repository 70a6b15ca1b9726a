package rulesjson

import (
	"errors"
	"fmt"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"

	"sluice/internal/governance"
)

// This file turns one of Java's regular expressions into the names that an entry lists.

// maxRegexBytes leaves room for some thousands of names.
const maxRegexBytes = 100_000

// withoutPart is the idiom for a name that does not contain something.
var withoutPart = regexp.MustCompile(`^\^?\((?:\?:)?\(\?!([^()]+)\)\.\)\*\$?$`)

// translate returns items that match the names which the expression matches as a whole.
func translate(java string, ofObjects bool) (items []string, err error) {
	if len(java) > maxRegexBytes {
		return nil, fmt.Errorf("it is longer than %d bytes; split the rule", maxRegexBytes)
	}
	included, excluded, err := splitLookaheads(java)
	if err != nil {
		return nil, err
	}
	for i, expression := range append([]string{included}, excluded...) {
		more, err := itemsOf(expression, ofObjects)
		if err != nil {
			return nil, err
		}
		for _, item := range more {
			items = append(items, "!"[:min(i, 1)]+item)
		}
	}
	return items, nil
}

// splitLookaheads takes those of the form (?!…) off the start, where each only leaves names out.
func splitLookaheads(java string) (included string, excluded []string, err error) {
	if part := withoutPart.FindStringSubmatch(java); part != nil {
		if matchesEmpty, _ := regexp.MatchString(part[1], ""); !matchesEmpty {
			return ".*", []string{".*(?:" + part[1] + ").*"}, nil
		}
	}
	for included = java; strings.HasPrefix(strings.TrimPrefix(included, "^"), "(?!"); {
		included = strings.TrimPrefix(included, "^")
		all := tokens(included)
		end := slices.IndexFunc(all, func(t token) bool { return t.depth == 0 && t.text == ")" })
		if end < 0 {
			return "", nil, errors.New("a parenthesis is not closed")
		}
		// After a |, the lookahead would not hold.
		if slices.ContainsFunc(all, func(t token) bool { return t.depth == 0 && t.text == "|" }) {
			return "", nil, errors.New("a lookahead holds for only one of its alternatives; write a rule for each")
		}
		excluded = append(excluded, "(?:"+included[len("(?!"):all[end].offset]+").*")
		included = included[all[end].offset+1:]
	}
	return included, excluded, nil
}

type token struct {
	text          string
	offset, depth int
}

var (
	tokenPattern = regexp.MustCompile(`(?s)\\Q.*?(?:\\E|$)|\\.|\[\^?(?:\\.|[^\]\\])*\]|\(\?(?:<[a-zA-Z]\w*>|[a-zA-Z-]*[:)]|<?.)|\{\d+(?:,\d*)?\}|.`)
	// Java and Go agree on these, for names without control characters.
	sharedEscape = regexp.MustCompile(`^\\(?:[dDwWsS]|[[:punct:] ])$`)
	sharedGroup  = regexp.MustCompile(`^\(\?(?::|i[:)]|<\w+>)$`)
	anyEscape    = regexp.MustCompile(`(?s)\\.`)
)

// tokens gives a parenthesis the depth of what is around it.
func tokens(java string) (all []token) {
	depth := 0
	for _, span := range tokenPattern.FindAllStringIndex(java, -1) {
		text := java[span[0]:span[1]]
		if text == ")" {
			depth--
		}
		if all = append(all, token{text, span[0], depth}); text[0] == '(' && !strings.HasSuffix(text, ")") {
			depth++
		}
	}
	return all
}

// checkShared refuses what Go would not read, or would read in another way than Java.
func checkShared(java string) error {
	for _, t := range tokens(java) {
		switch text := t.text; {
		case strings.HasPrefix(text, `\Q`):
			if !strings.HasSuffix(text, `\E`) {
				return errors.New(`\Q needs its \E`)
			}
		case text == "{":
			return errors.New("a { must start a count such as {2,4}; the placeholder {user} is not supported")
		case strings.HasPrefix(text, "(?") && !sharedGroup.MatchString(text):
			return fmt.Errorf("%s is not supported; of lookarounds and flags, only (?i) and a leading (?!…) are", text)
		case text == "[]" || text == "[^]" || text[0] == '[' && (strings.Contains(anyEscape.ReplaceAllString(text[1:], ""), "[") || strings.Contains(text, "&&")):
			return errors.New("a character class inside another, or with && or a leading ], is not supported")
		default:
			for _, escape := range anyEscape.FindAllString(text, -1) {
				if !sharedEscape.MatchString(escape) {
					return fmt.Errorf("%s is not supported", escape)
				}
			}
		}
	}
	if strings.Contains(java, "(?i") && strings.ContainsFunc(java, func(c rune) bool { return c > '~' }) {
		return errors.New("(?i) is supported only with ASCII letters")
	}
	return nil
}

// itemsOf returns names with * where they say the same, and else the expression between slashes.
func itemsOf(java string, ofObjects bool) ([]string, error) {
	if err := checkShared(java); err != nil {
		return nil, err
	}
	parsed, err := syntax.Parse(java, syntax.Perl)
	if mistake, failed := errors.AsType[*syntax.Error](err); failed {
		return nil, fmt.Errorf("%s in %s", mistake.Code, mistake.Expr)
	}
	var names []string
	for _, name := range expand(parsed, 8*(1+strings.Count(java, "|"))) {
		name = strings.TrimPrefix(name, textStart)
		if before, after, ends := strings.Cut(name, textEnd); ends && strings.Trim(after, "*"+textEnd) == "" {
			name = before
		}
		if name = stars.ReplaceAllString(name, "*"); !plainName.MatchString(name) || strings.Contains(name, ".*") ||
			ofObjects && strings.ToLower(name) != name || governance.IsRegex(name) { // which would get another meaning
			names = nil
			break
		}
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	if names == nil {
		return []string{"/" + java + "/"}, nil
	}
	return names, nil
}

// These stand for ^ and $ in what expand returns.
const textStart, textEnd = "\x00", "\x01"

var (
	stars     = regexp.MustCompile(`\*+`)
	plainName = regexp.MustCompile(`^[\pL\d*_/$@.:=,+-]+(?: [\pL\d*_/$@.:=,+-]+)*$`)
)

// expand returns patterns with * that together match what the expression does, or nil if there are none or too many.
func expand(re *syntax.Regexp, limit int) (names []string) {
	switch re.Op {
	case syntax.OpEmptyMatch:
		return []string{""}
	case syntax.OpBeginText:
		return []string{textStart}
	case syntax.OpEndText:
		return []string{textEnd}
	case syntax.OpLiteral:
		if text := string(re.Rune); re.Flags&syntax.FoldCase == 0 && !strings.ContainsAny(text, "*"+textStart+textEnd) {
			return []string{text}
		}
	case syntax.OpCharClass:
		for pair := range slices.Chunk(re.Rune, 2) {
			for c := pair[0]; c <= pair[1]; c++ {
				if names = append(names, string(c)); len(names) > limit || c == '*' || c < ' ' {
					return nil
				}
			}
		}
	case syntax.OpStar:
		if re.Sub[0].Op == syntax.OpAnyCharNotNL {
			return []string{"*"}
		}
	case syntax.OpQuest:
		return expand(&syntax.Regexp{Op: syntax.OpAlternate, Sub: []*syntax.Regexp{{Op: syntax.OpEmptyMatch}, re.Sub[0]}}, limit)
	case syntax.OpAlternate:
		for _, sub := range re.Sub {
			more := expand(sub, limit)
			if names = append(names, more...); more == nil || len(names) > limit {
				return nil
			}
		}
	case syntax.OpConcat, syntax.OpCapture:
		names = []string{""}
		for _, sub := range re.Sub {
			starts, ends := names, expand(sub, limit)
			if names = nil; len(starts)*len(ends) > limit {
				return nil
			}
			for _, start := range starts {
				for _, end := range ends {
					names = append(names, start+end)
				}
			}
		}
	}
	return names
}
