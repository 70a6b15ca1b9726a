package testbed

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

// Statement is an entry of the corpus of public Trino statements.
type Statement struct {
	ID  string `json:"id"`
	SQL string `json:"sql"`

	// In "docs" only: what Trino 434's parser made of the statement.
	Accepted434 bool     `json:"accepted_434"`
	Tables      []string `json:"tables"`
}

// Corpus returns the statements of "tpch", "tpcds" or "docs". The corpus is no
// part of the checkout, so without it the test is skipped, unless CORPUS names its folder.
func Corpus(t testing.TB, name string) []Statement {
	t.Helper()
	statements, err := ReadCorpus(name)
	if errors.Is(err, fs.ErrNotExist) && os.Getenv("CORPUS") == "" {
		t.Skipf("the corpus is absent: %v", err)
	}
	check(t, err)
	return statements
}

// ReadCorpus is Corpus outside a test.
func ReadCorpus(name string) (statements []Statement, err error) {
	root, err := Root()
	if err != nil {
		return nil, err
	}
	dir := cmp.Or(os.Getenv("CORPUS"), filepath.Join(root, "..", "shared", "corpus"))
	text, err := os.ReadFile(filepath.Join(dir, name+".jsonl"))
	for line := range bytes.Lines(text) {
		var statement Statement
		err = errors.Join(err, json.Unmarshal(line, &statement))
		statements = append(statements, statement)
	}
	return statements, err
}
