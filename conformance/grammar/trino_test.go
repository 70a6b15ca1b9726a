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

	"sluice/internal/syntax"
	"sluice/internal/syntax/syntaxtest"
)

func TestFixturesAgreeWithTrino(t *testing.T) {
	agree(t, syntaxtest.Fixtures(t))
}

func TestCorpusAgreesWithTrino(t *testing.T) {
	agree(t, corpus(t))
}

func TestMutatedFixturesAgreeWithTrino(t *testing.T) {
	cases, seed := effort(t)
	agree(t, mutations(rand.New(rand.NewPCG(seed, 0)), syntaxtest.Fixtures(t), cases))
}

func TestMutatedCorpusAgreesWithTrino(t *testing.T) {
	cases, seed := effort(t)
	agree(t, mutations(rand.New(rand.NewPCG(seed, 0)), corpus(t), cases))
}

func TestStatementsFromTrinosGrammarAgreeWithTrino(t *testing.T) {
	cases, seed := effort(t)
	var seeds, statements []string
	for i := range uint64(cases / 2) {
		seeds = append(seeds, fmt.Sprint(seed<<32+i))
	}
	for _, r := range []release{oldest, newest} {
		statements = append(statements, slices.Concat(r.ask(t, "invent", seeds)...)...)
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

func corpus(t *testing.T) []string {
	t.Helper()
	var statements []string
	for _, example := range syntaxtest.Corpus(t, "docs", "tpch", "tpcds") {
		statements = append(statements, example.SQL)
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

// comparison is one text as the three parsers read it.
type comparison struct {
	sql       string
	ours      reading
	bracketed string    // if we accept it
	theirs    []reading // by the oldest release and by the newest
	reshaped  bool      // no release reads bracketed as it reads sql
}

// agree checks that we accept a text if and only if some release does, and
// then read it as Trino does.
func agree(t *testing.T, statements []string) {
	t.Helper()
	comparisons := make([]comparison, len(statements))
	questions := slices.Clone(statements)
	for i, sql := range statements {
		c := &comparisons[i]
		c.sql, c.reshaped = sql, true
		if parsed, err := syntax.Parse(sql); err != nil {
			c.ours.refusal = err.Error()
		} else if err := syntaxtest.CheckSpans(sql, parsed); err != nil {
			t.Fatalf("%v\n%s", err, sql)
		} else {
			c.ours.names, c.bracketed = namesIn(parsed.Statement), bracketed(sql, parsed.Statement)
			questions = append(questions, c.bracketed)
		}
	}
	for _, r := range []release{oldest, newest} {
		answers := r.ask(t, "parse", questions)
		again := answers[len(statements):]
		for i := range comparisons {
			c, theirs := &comparisons[i], trinoReading(answers[i])
			c.theirs = append(c.theirs, theirs)
			if c.bracketed != "" {
				c.reshaped = c.reshaped && (theirs.refusal != "" || trinoReading(again[0]).shape != theirs.shape)
				again = again[1:]
			}
		}
	}
	refused, samePlace := 0, 0
	for _, c := range comparisons {
		if difference := c.difference(); difference != "" {
			t.Errorf("%s: %q\nours: %v\n%d: %v\n%d: %v", difference, c.sql, c.ours, oldest, c.theirs[0], newest, c.theirs[1])
		}
		if c.ours.refusal != "" {
			refused++
			if slices.ContainsFunc(c.theirs, func(r reading) bool { return place(r) == place(c.ours) }) {
				samePlace++
			} else if os.Getenv("PLACES") != "" {
				t.Logf("PLACE %q\n%.60v\n%.60v\n%.60v", c.sql, c.ours, c.theirs[0], c.theirs[1])
			}
		}
	}
	t.Logf("%d statements, %d refused, %d of those at Trino's line and column", len(comparisons), refused, samePlace)
}

// place returns the "line 1:2" of a refusal.
func place(r reading) string {
	place, _, _ := strings.Cut(r.refusal, ": ")
	return place
}

// difference says how we differ from Trino, or returns "".
func (c *comparison) difference() string {
	accepted := slices.DeleteFunc(slices.Clone(c.theirs), func(r reading) bool { return r.refusal != "" })
	switch {
	case len(accepted) == 0 && c.ours.refusal != "":
		return ""
	case len(accepted) == 0:
		return "only we accept"
	case c.ours.refusal != "":
		return "only we refuse"
	}
	for _, theirs := range accepted {
		for _, name := range theirs.names {
			if !slices.Contains(c.ours.names, name) {
				return "we miss " + name
			}
		}
	}
	if !slices.ContainsFunc(accepted, func(r reading) bool { return slices.Equal(r.names, c.ours.names) }) {
		return "other names"
	}
	if c.reshaped {
		return "another shape, " + c.bracketed
	}
	return ""
}
