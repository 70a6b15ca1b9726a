// Package grammar compares the gateway's parser with others: Trino's own, in the
// oldest and the newest release that Sluice supports, and TiDB's.
package grammar

import (
	"bufio"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

// release is a release of Trino, whose parser testdata/Witness.java runs.
type release int

const (
	oldest release = 434
	newest release = 484
)

// witness is a running Witness.java. All tests share one for each release,
// because Trino's parser is slow until its caches fill. It ends with its
// input, and so with this program.
type witness struct {
	java      *exec.Cmd
	questions io.WriteCloser
	answers   *bufio.Reader
	parsed    int // how many texts
}

// Those caches have no limit, so in a long search a witness makes way for a new one.
const textsPerWitness = 10_000

var witnesses = map[release]*witness{}

func (r release) witness(t *testing.T) *witness {
	t.Helper()
	if w := witnesses[r]; w != nil && w.parsed >= textsPerWitness {
		delete(witnesses, r)
		if err := errors.Join(w.questions.Close(), w.java.Wait()); err != nil {
			t.Fatal(err)
		}
	}
	if witnesses[r] == nil {
		java := exec.Command(testbed.JDK(t), "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Xmx3g",
			"-cp", testbed.Jars(t, "trino-parser", int(r)), filepath.Join("testdata", "Witness.java"))
		java.Stderr = os.Stderr
		questions, inErr := java.StdinPipe()
		answers, outErr := java.StdoutPipe()
		if err := errors.Join(inErr, outErr, java.Start()); err != nil {
			t.Fatal(err)
		}
		witnesses[r] = &witness{java: java, questions: questions, answers: bufio.NewReader(answers)}
	}
	return witnesses[r]
}

// ask puts one question about each text to the release, and returns the answers.
func (r release) ask(t *testing.T, verb string, texts []string) [][]string {
	t.Helper()
	var answers [][]string
	for batch := range slices.Chunk(texts, 1000) {
		answers = append(answers, r.askAtOnce(t, verb, batch)...)
	}
	return answers
}

func (r release) askAtOnce(t *testing.T, verb string, texts []string) [][]string {
	t.Helper()
	w := r.witness(t)
	if verb == "parse" {
		w.parsed += len(texts)
	}
	var questions strings.Builder
	for _, text := range texts {
		fmt.Fprintf(&questions, "%s %x\n", verb, text)
	}
	go func() { _, _ = io.WriteString(w.questions, questions.String()) }() // if it fails, so does the reading
	answers := make([][]string, len(texts))
	for i := range answers {
		line, err := w.answers.ReadString('\n')
		for field := range strings.FieldsSeq(line) {
			text, hexErr := hex.DecodeString(field)
			answers[i], err = append(answers[i], string(text)), errors.Join(err, hexErr)
		}
		if err != nil {
			delete(witnesses, r) // its answers are out of step
			t.Fatalf("Trino %d's parser answered %q to %s %q: %v", r, line, verb, texts[i], err)
		}
	}
	return answers
}
