package main

import (
	"bufio"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/creack/pty"

	"sluice/internal/testbed"
)

// TestMain lets the test binary be the demo.
func TestMain(m *testing.M) {
	if os.Getenv("BE_THE_DEMO") != "" {
		main()
		return
	}
	m.Run()
}

// demo returns the demo's command, and the folder that its temporary files go to.
func demo(t *testing.T, env ...string) (*exec.Cmd, string) {
	temp := t.TempDir()
	cmd := exec.CommandContext(t.Context(), os.Args[0])
	cmd.Env = append(append(os.Environ(), "BE_THE_DEMO=1", "TMPDIR="+temp), env...)
	return cmd, temp
}

func hashed(email string) string { return fmt.Sprintf("%X", sha256.Sum256([]byte(email))) }

// This is `make demo` on a new machine, but for the download: it starts a Trino of its own.
func TestInAPipeItTellsTheStoryAndEnds(t *testing.T) {
	cmd, temp := demo(t, "TRINO_URL=")
	var progress strings.Builder
	cmd.Stderr = &progress
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v\n%s%s", err, &progress, output)
	}
	if !strings.Contains(progress.String(), "Starting Trino") {
		t.Errorf("it shows no progress: %q", &progress)
	}
	for _, want := range []string{
		`same query\n  SELECT email FROM scoring.transactions WHERE amount > 1000\n\n`,
		`clear\n  amelie@example.com\n  chen@example.com\n  dana@example.com\n  emilio@example.com\n\n`,
		`SHA-256\n  ` + hashed("amelie@example.com") + `\n  ` + hashed("chen@example.com") + `\n\n`,
		`refused\n  .*Access Denied.*iceberg`,
		`(?s)ran for carol\n.*sha256.*"iceberg"."scoring"."transactions".*'EMEA',\s+'APAC'`,
		`policy_decision +alice +allowed\n +query_completed +alice +finished`,
		`policy_decision +carol +allowed +mask on email, filter .*EMEA.*\n +query_completed +carol +finished`,
		`policy_decision +oscar +denied\n$`,
	} {
		if !regexp.MustCompile(want).Match(output) {
			t.Errorf("the output does not match %s:\n%s", want, output)
		}
	}
	checkNothingIsLeft(t, temp)
}

func TestOnATerminalItStaysUpUntilInterrupted(t *testing.T) {
	// A schema that has the demo's name must survive it.
	trino := testbed.Direct(t)
	if trino.Query(t, "CREATE SCHEMA iceberg.scoring").Error == nil {
		defer trino.Must(t, "DROP SCHEMA iceberg.scoring")
	}

	cmd, temp := demo(t, "TRINO_URL="+trino.URL)
	terminal, err := pty.Start(cmd)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = terminal.Close() }()
	screen := ""
	for lines := bufio.NewScanner(terminal); !strings.Contains(screen, "Ctrl-C") && lines.Scan(); {
		screen += lines.Text() + "\n"
	}
	told := regexp.MustCompile(`cd (\S+)\s+trino (https://[^/]+)/iceberg/(scoring_\w+) `).FindStringSubmatch(screen)
	if told == nil {
		t.Fatalf("it does not say how to connect:\n%s", screen)
	}
	dir, url, schema := told[1], told[2], told[3]

	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(read(t, dir, "cert.pem"))
	carol := &testbed.Client{
		URL: url, User: "carol", Token: string(read(t, dir, "carol.token")), Catalog: "iceberg", Schema: schema,
		HTTP: &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}},
	}
	if got := carol.Must(t, "SELECT email FROM transactions WHERE amount < 1000").Lines(); !slices.Equal(got, []string{hashed("bruno@example.com")}) {
		t.Errorf("carol got %v", got)
	}

	if _, err := terminal.WriteString("\x03"); err != nil {
		t.Fatal(err)
	}
	rest, _ := io.ReadAll(terminal) // ends with an error when the other side closes
	if err := cmd.Wait(); err != nil {
		t.Errorf("after Ctrl-C: %v\n%s", err, rest)
	}
	checkNothingIsLeft(t, temp)
	schemas := trino.Must(t, "SHOW SCHEMAS FROM iceberg").Lines()
	if slices.Contains(schemas, schema) || !slices.Contains(schemas, "scoring") {
		t.Errorf("it must drop %s and leave scoring, but there are %v", schema, schemas)
	}
}

func read(t *testing.T, dir, name string) []byte {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil {
		t.Fatal(err)
	}
	return content
}

// checkNothingIsLeft relies on Trino and the gateway having a temporary folder among their arguments.
func checkNothingIsLeft(t *testing.T, temp string) {
	t.Helper()
	processes, err := exec.Command("ps", "-A", "-ww", "-o", "args").Output()
	if err != nil {
		t.Fatal(err)
	}
	for process := range strings.Lines(string(processes)) {
		if strings.Contains(process, temp) {
			t.Errorf("still running: %s", process)
		}
	}
	if files, err := os.ReadDir(temp); err != nil || len(files) > 0 {
		t.Errorf("left behind: %v, %v", files, err)
	}
}
