package testbed

import (
	"bytes"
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

// Corpus returns the statements of "tpch", "tpcds" or "docs". The corpus lies
// beside the checkout and is no part of it, so without it the test is skipped.
func Corpus(t testing.TB, name string) []Statement {
	t.Helper()
	statements, err := ReadCorpus(name)
	if errors.Is(err, fs.ErrNotExist) {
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
	text, err := os.ReadFile(filepath.Join(root, "..", "shared", "corpus", name+".jsonl"))
	for line := range bytes.Lines(text) {
		var statement Statement
		err = errors.Join(err, json.Unmarshal(line, &statement))
		statements = append(statements, statement)
	}
	return statements, err
}
