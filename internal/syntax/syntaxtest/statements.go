// Package syntaxtest holds what the parser's unit tests share with the tests
// that compare it with other parsers: statements, and checks on their trees.
package syntaxtest

import (
	"bytes"
	"embed"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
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

// Example is a statement of the corpus. The last two fields are set only for
// those from Trino's manual, and say what Trino 434's parser made of it.
type Example struct {
	ID          string   `json:"id"`
	SQL         string   `json:"sql"`
	Accepted434 bool     `json:"accepted_434"`
	Tables      []string `json:"tables"`
}

// Corpus returns the named parts of the corpus of public Trino statements:
// "docs", "tpch" or "tpcds". It lies beside the repository, and if it is
// absent the test is skipped.
func Corpus(t testing.TB, parts ...string) []Example {
	t.Helper()
	_, source, _, _ := runtime.Caller(0)
	root := filepath.Join(filepath.Dir(source), "..", "..", "..")
	var examples []Example
	for _, part := range parts {
		lines, err := os.ReadFile(filepath.Join(root, "..", "shared", "corpus", part+".jsonl"))
		if errors.Is(err, fs.ErrNotExist) {
			t.Skipf("no corpus: %v", err)
		} else if err != nil {
			t.Fatal(err)
		}
		for line := range bytes.Lines(lines) {
			var example Example
			if err := json.Unmarshal(line, &example); err != nil {
				t.Fatal(err)
			}
			examples = append(examples, example)
		}
	}
	return examples
}
