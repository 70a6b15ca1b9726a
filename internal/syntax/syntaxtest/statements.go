// Package syntaxtest holds what the parser's unit tests share with the tests
// that compare it with other parsers: statements, and checks on their trees.
package syntaxtest

import (
	"embed"
	"io/fs"
	"strings"
	"testing"
)

//go:embed fixtures/*.sql
var fixtures embed.FS

// Fixtures returns valid statements that between them use all of the grammar.
// In their files, an empty line ends a statement.
func Fixtures(t testing.TB) []string {
	t.Helper()
	paths, err := fs.Glob(fixtures, "fixtures/*.sql")
	if err != nil {
		t.Fatal(err)
	}
	var statements []string
	for _, path := range paths {
		text, err := fixtures.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		statements = append(statements, strings.Split(strings.TrimSpace(string(text)), "\n\n")...)
	}
	return statements
}
