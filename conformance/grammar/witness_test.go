// Package grammar compares the gateway's parser with others: Trino's own, in the
// oldest and the newest release that Sluice supports, and TiDB's.
package grammar

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

// release is a release of Trino, whose parser testdata/Witness.java runs.
type release int

const (
	oldest release = 434
	newest release = 484

	javaNeeded = 25
)

// ask puts one question about each text to the release, and returns the answers.
func (r release) ask(t *testing.T, verb string, texts []string) [][]string {
	t.Helper()
	var questions, complaints bytes.Buffer
	for _, text := range texts {
		fmt.Fprintf(&questions, "%s %x\n", verb, text)
	}
	witness := exec.CommandContext(t.Context(), java(t), "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Xmx2g",
		"-cp", filepath.Join(r.jars(t), "*"), filepath.Join("testdata", "Witness.java"))
	witness.Stdin, witness.Stderr = &questions, &complaints
	output, err := witness.Output()
	if err != nil {
		t.Fatalf("Trino %d's parser: %v\n%s", r, err, &complaints)
	}
	var answers [][]string
	for line := range strings.Lines(string(output)) {
		answer := strings.Fields(line)
		for i, field := range answer {
			text, err := hex.DecodeString(field)
			if err != nil {
				t.Fatalf("Trino %d's parser said %q", r, line)
			}
			answer[i] = string(text)
		}
		answers = append(answers, answer)
	}
	if len(answers) != len(texts) {
		t.Fatalf("Trino %d's parser gave %d answers to %d questions", r, len(answers), len(texts))
	}
	return answers
}

// jars returns the folder with the release's parser, which Maven fetches once.
func (r release) jars(t *testing.T) string {
	t.Helper()
	return cached(t, fmt.Sprint("trino-parser-", r), func(dir string) *exec.Cmd {
		maven, err := exec.LookPath("mvn")
		if err != nil {
			maven = filepath.Join(condaTools(t), "mvn")
		}
		fetch := exec.Command(maven, "--batch-mode", "--quiet", "--file", filepath.Join("testdata", "pom.xml"),
			"dependency:copy-dependencies", fmt.Sprint("-Dtrino.version=", r), "-DoutputDirectory="+dir)
		fetch.Env = append(os.Environ(), "JAVA_HOME="+filepath.Dir(filepath.Dir(java(t))))
		return fetch
	})
}

var compilerVersion = regexp.MustCompile(`javac (\d+)`)

// java returns the launcher of a JDK that is new enough.
func java(t *testing.T) string {
	t.Helper()
	installed, _ := filepath.Glob("/usr/lib/jvm/*/bin/javac") // fails only on a malformed pattern
	for _, javac := range append([]string{filepath.Join(os.Getenv("JAVA_HOME"), "bin", "javac"), "javac"}, installed...) {
		banner, _ := exec.Command(javac, "-version").Output() // a missing one prints no version
		if match := compilerVersion.FindSubmatch(banner); match != nil {
			if version, _ := strconv.Atoi(string(match[1])); version >= javaNeeded {
				return besideCompiler(t, javac)
			}
		}
	}
	return besideCompiler(t, filepath.Join(condaTools(t), "javac"))
}

func besideCompiler(t *testing.T, javac string) string {
	t.Helper()
	path, err := exec.LookPath(javac)
	if err == nil {
		path, err = filepath.EvalSymlinks(path)
	}
	if err != nil {
		t.Fatal(err)
	}
	return filepath.Join(filepath.Dir(path), "java")
}

// condaTools returns a folder of programs with a JDK and Maven from conda-forge.
func condaTools(t *testing.T) string {
	t.Helper()
	return filepath.Join(cached(t, fmt.Sprint("jdk-", javaNeeded), func(dir string) *exec.Cmd {
		for _, tool := range []string{"micromamba", "mamba", "conda"} {
			if _, err := exec.LookPath(tool); err == nil {
				return exec.Command(tool, "create", "--yes", "--quiet", "--prefix", dir,
					"--override-channels", "--channel", "conda-forge", fmt.Sprint("openjdk=", javaNeeded), "maven")
			}
		}
		t.Fatalf("these tests need JDK %d and Maven: install them, or else micromamba, mamba or conda", javaNeeded)
		return nil
	}), "bin")
}

// cached returns the folder of that name in the user's cache, after filling it
// by a command unless that once ran to its end.
func cached(t *testing.T, name string, install func(dir string) *exec.Cmd) string {
	t.Helper()
	cache, err := os.UserCacheDir()
	if err != nil {
		t.Fatal(err)
	}
	dir := filepath.Join(cache, "sluice", name)
	mark := filepath.Join(dir, ".installed")
	if _, err := os.Stat(mark); err == nil {
		return dir
	}
	if err := os.RemoveAll(dir); err != nil {
		t.Fatal(err)
	}
	if output, err := install(dir).CombinedOutput(); err != nil {
		t.Fatalf("installing %s: %v\n%s", name, err, output)
	}
	if err := os.WriteFile(mark, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	return dir
}
