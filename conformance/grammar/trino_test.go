package grammar

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"sluice/internal/syntax/syntaxtest"
	"sluice/internal/testbed"
)

func TestFixturesAgreeWithTrino(t *testing.T) {
	agree(t, syntaxtest.Fixtures(t))
}

func TestCorpusAgreesWithTrino(t *testing.T) {
	agree(t, corpus(t, "docs", "tpch", "tpcds"))
}

func TestMutatedFixturesAgreeWithTrino(t *testing.T) {
	cases, seed := effort(t)
	agree(t, mutations(rand.New(rand.NewPCG(seed, 0)), syntaxtest.Fixtures(t), cases))
}

func TestMutatedCorpusAgreesWithTrino(t *testing.T) {
	cases, seed := effort(t)
	agree(t, mutations(rand.New(rand.NewPCG(seed, 0)), corpus(t, "docs", "tpch", "tpcds"), cases))
}

func TestStatementsFromTrinosGrammarAgreeWithTrino(t *testing.T) {
	cases, seed := effort(t)
	var seeds, statements []string
	for i := range uint64(cases / 4) { // Trino takes far longer over these than over mutations
		seeds = append(seeds, fmt.Sprint(seed<<32+i))
	}
	for _, r := range []release{oldest, newest} {
		statements = append(statements, slices.Concat(r.ask(t, "invent", seeds)...)...)
	}
	agree(t, statements)
}

func TestEveryKeywordAsANameAgreesWithTrino(t *testing.T) {
	keywords := slices.Concat(oldest.ask(t, "keywords", []string{""})[0], newest.ask(t, "keywords", []string{""})[0])
	slices.Sort(keywords)
	if keywords = slices.Compact(keywords); len(keywords) < 300 {
		t.Fatalf("the grammar has only %d keywords", len(keywords))
	}
	var statements []string
	for _, keyword := range keywords {
		for _, form := range []string{
			"SELECT #", "SELECT a #, t.# FROM t", "SELECT #(a, b)", "SELECT #.* FROM t # JOIN u ON #",
			"SELECT * FROM #", "WITH # (#) AS (TABLE t) TABLE #", "SELECT CAST(# AS ROW(# int, #))",
		} {
			statements = append(statements, strings.ReplaceAll(form, "#", keyword))
		}
	}
	agree(t, statements)
}

func TestFixturesUseEveryRuleOfTrinosGrammar(t *testing.T) {
	answers := newest.ask(t, "rules", append([]string{""}, syntaxtest.Fixtures(t)...))
	rules, used := answers[0], slices.Concat(answers[1:]...)
	if len(rules) < 300 {
		t.Fatalf("the grammar has only %d rules", len(rules))
	}
	for _, rule := range rules {
		// No valid statement can use these.
		exempt := strings.HasPrefix(rule, "Standalone") || rule == "BackQuotedIdentifierContext" || rule == "DigitIdentifierContext"
		if !exempt && !slices.Contains(used, rule) {
			t.Errorf("no fixture uses %s", rule)
		}
	}
}

func corpus(t *testing.T, parts ...string) []string {
	t.Helper()
	var statements []string
	for _, part := range parts {
		for _, example := range testbed.Corpus(t, part) {
			statements = append(statements, example.SQL)
		}
	}
	return statements
}

// effort says how many statements a test makes up, and from which seed. Set
// GRAMMAR_CASES and GRAMMAR_SEED for a longer or a different search.
func effort(t *testing.T) (cases int, seed uint64) {
	t.Helper()
	cases, err := strconv.Atoi(cmp.Or(os.Getenv("GRAMMAR_CASES"), "4000"))
	if err == nil {
		seed, err = strconv.ParseUint(cmp.Or(os.Getenv("GRAMMAR_SEED"), "1"), 10, 31)
	}
	if err != nil {
		t.Fatal(err)
	}
	return cases, seed
}
