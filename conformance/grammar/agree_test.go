package grammar

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sluice/internal/syntax"
	"sluice/internal/syntax/syntaxtest"
)

// comparison is one text as the gateway and Trino read it.
type comparison struct {
	sql    string
	ours   reading
	theirs []*testimony
}

// testimony is what one release makes of a text.
type testimony struct {
	reading

	release   release
	sql       string
	bracketed string // if we accept the text
	sameShape bool   // the release reads bracketed as it reads sql
}

func (t *testimony) String() string { return fmt.Sprintf("\n%d: %v", t.release, t.reading) }

// agree checks that we accept a text if and only if some release does, and
// then read it as Trino does.
func agree(t *testing.T, statements []string) {
	t.Helper()
	var comparisons []comparison
	asked := map[release][]*testimony{}
	for _, sql := range statements {
		c := newComparison(t, sql)
		comparisons = append(comparisons, c)
		for _, theirs := range c.theirs {
			asked[theirs.release] = append(asked[theirs.release], theirs)
		}
	}
	for r, testimonies := range asked {
		r.testify(t, testimonies)
	}
	refused, samePlace := 0, 0
	for _, c := range comparisons {
		if difference := c.difference(); difference != "" {
			t.Errorf("%s: %q\nours: %v %v", difference, c.sql, c.ours, c.theirs)
		}
		if c.ours.refusal != "" {
			refused++
			if slices.ContainsFunc(c.theirs, func(theirs *testimony) bool { return theirs.place() == c.ours.place() }) {
				samePlace++
			}
		}
	}
	t.Logf("%d statements, %d refused, %d of those at Trino's line and column", len(comparisons), refused, samePlace)
	if samePlace < refused/2 {
		t.Error("most errors are not where Trino puts them")
	}
}

// newComparison has our reading, and the questions for Trino.
func newComparison(t *testing.T, sql string) comparison {
	t.Helper()
	c := comparison{sql: sql, theirs: []*testimony{{release: oldest, sql: sql}, {release: newest, sql: sql}}}
	parsed, err := syntax.Parse(sql)
	if err != nil {
		c.ours.refusal = err.Error()
		return c
	}
	if err := syntaxtest.CheckSpans(sql, parsed); err != nil {
		t.Fatalf("%v\n%s", err, sql)
	}
	c.ours.names = namesIn(parsed.Statement)
	for _, theirs := range c.theirs {
		theirs.bracketed = bracketed(sql, parsed.Statement)
	}
	if modern := modernised(sql, parsed.Statement); modern != sql {
		if parsed, err = syntax.Parse(modern); err != nil {
			t.Fatalf("%v\n%s", err, modern)
		}
		c.theirs = append(c.theirs, &testimony{release: newest, sql: modern, bracketed: bracketed(modern, parsed.Statement)})
	}
	return c
}

// testify fills in the release's answers.
func (r release) testify(t *testing.T, testimonies []*testimony) {
	t.Helper()
	var texts, again []string
	var reshaped []*testimony
	for _, theirs := range testimonies {
		texts = append(texts, theirs.sql)
	}
	for i, answer := range r.ask(t, "parse", texts) {
		theirs := testimonies[i]
		theirs.reading, theirs.sameShape = trinoReading(answer), theirs.bracketed == theirs.sql
		if theirs.refusal == "" && theirs.bracketed != "" && !theirs.sameShape {
			reshaped, again = append(reshaped, theirs), append(again, theirs.bracketed)
		}
	}
	for i, answer := range r.ask(t, "parse", again) {
		reshaped[i].sameShape = trinoReading(answer).shape == reshaped[i].shape
	}
}

// place returns the "line 1:2" of a refusal.
func (r reading) place() string {
	place, _, _ := strings.Cut(r.refusal, ": ")
	return place
}

// Trino 434 forgets to decode such a pattern, and so lets a broken escape
// through. We refuse it where the newest release does.
var undecodedPattern = regexp.MustCompile(`(?is)^\s*SHOW\s+(SESSION|FUNCTIONS)\b.*\bU&'`)

// difference says how we differ from Trino, or returns "".
func (c *comparison) difference() string {
	accepted := slices.DeleteFunc(slices.Clone(c.theirs), func(theirs *testimony) bool { return theirs.refusal != "" })
	switch {
	case len(accepted) == 0 && c.ours.refusal != "":
		return ""
	case len(accepted) == 0:
		return "only we accept"
	case c.ours.refusal != "" && undecodedPattern.MatchString(c.sql) && c.theirs[1].place() == c.ours.place():
		return ""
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
	if !slices.ContainsFunc(accepted, func(theirs *testimony) bool { return slices.Equal(theirs.names, c.ours.names) }) {
		return "other names"
	}
	if !slices.ContainsFunc(accepted, func(theirs *testimony) bool { return theirs.sameShape }) {
		return "another shape, " + accepted[0].bracketed
	}
	return ""
}
