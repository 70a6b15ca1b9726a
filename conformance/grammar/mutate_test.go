package grammar

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
)

// roughToken cuts a statement into tokens, without help from the lexer under test.
var roughToken = regexp.MustCompile(`(?s)--[^\n]*\n|/\*.*?\*/|\$\$.*?\$\$|(?:[Uu]&|[Xx])?(?:'[^']*')+|(?:"[^"]*")+|\d[\w.]*|\w+|[<>=!|:-][<>=|:]?|\S`)

// oddTokens try the lexer's edges.
var oddTokens = strings.Fields("' \" ` `a` \"\" '' $$ $ /* */ /*+*/ -- --\r \\ # ; @ :: : . .. 1. .1 1e 1e1 1_ 1_0 1__0 0x 0xG 0b2 0o7 1a 1.a " +
	"9223372036854775808 -9223372036854775808 -0x1 x x'1' x'g' u& U&'\\' U&'\\D800' \u00a0 \ufeff \u212a é {- -} -> => <> ! ? [ ] " +
	"constraint skip string auto overlaps execute json_serialize")

// mutations returns count statements, each one of the seeds with a token or two
// removed, repeated, moved, replaced, or joined to its neighbour.
func mutations(random *rand.Rand, seeds []string, count int) []string {
	tokenised := make([][]string, len(seeds))
	for i, seed := range seeds {
		tokenised[i] = roughToken.FindAllString(seed, -1)
	}
	anyToken := func() string {
		if random.IntN(4) == 0 {
			return pick(random, oddTokens)
		}
		return pick(random, pick(random, tokenised))
	}
	mutants := make([]string, count)
	for n := range mutants {
		tokens := slices.Clone(pick(random, tokenised))
		for range 1 + random.IntN(4)/3 {
			i, j := random.IntN(len(tokens)), random.IntN(len(tokens))
			switch random.IntN(7) {
			case 0:
				tokens[i] = ""
			case 1:
				tokens = slices.Insert(tokens, i, tokens[j])
			case 2:
				tokens = slices.Insert(tokens, i, anyToken())
			case 3:
				tokens[i], tokens[j] = tokens[j], tokens[i]
			case 4:
				tokens[i] += anyToken()
			default:
				tokens[i] = anyToken()
			}
		}
		mutants[n] = strings.Join(tokens, " ")
	}
	return mutants
}

func pick[T any](random *rand.Rand, items []T) T { return items[random.IntN(len(items))] }
