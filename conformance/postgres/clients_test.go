package postgres

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

var update = flag.Bool("update", false, "write what the clients print into testdata")

const jdbcDriver = "42.7.8"

// TestClients runs a script of each client as ann, and compares what it prints with testdata/*.out.
func TestClients(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "", tables...)
	check := func(t *testing.T, name string, cmd *exec.Cmd) {
		cmd.Env = append(os.Environ(), "URL="+w.url("ann", w.token("ann")), "SCHEMA="+w.schema, "LC_ALL=C.UTF-8", "TZ=Asia/Tokyo")
		printed, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%v\n%s", err, printed)
		}
		noLeak(t, string(printed))
		// Of the same length, so that tables stay aligned.
		got := regexp.MustCompile(` +\n`).ReplaceAllString(strings.ReplaceAll(string(printed), w.schema, "t_0123456789"), "\n")
		file := filepath.Join("testdata", name+".out")
		if *update {
			noError(t, os.WriteFile(file, []byte(got), 0o600))
		}
		if want, err := os.ReadFile(file); err != nil || got != string(want) {
			t.Errorf("this differs from %s (%v):\n%s", file, err, got)
		}
	}

	// One after the other: each makes a table that the others would list.
	t.Run("psql", func(t *testing.T) {
		bin, err := testbed.PostgresBin(t.Context())
		noError(t, err)
		script, err := os.Open("testdata/psql.sql")
		noError(t, err)
		defer func() { _ = script.Close() }()
		cmd := exec.Command(filepath.Join(bin, "psql"), "--no-psqlrc", "--echo-all", w.url("ann", w.token("ann")))
		cmd.Stdin = script
		check(t, "psql", cmd)
	})
	t.Run("psycopg", func(t *testing.T) {
		check(t, "psycopg", exec.Command(filepath.Join(testbed.PythonPrograms(t, "testdata/psycopg.txt"), "python"), "testdata/psycopg_client.py"))
	})
	t.Run("jdbc", func(t *testing.T) {
		driver := testbed.Jar(t, "org.postgresql", "postgresql", jdbcDriver)
		check(t, "jdbc", exec.Command(testbed.JDK(t), "-XX:TieredStopAtLevel=1", "-cp", driver, "testdata/Jdbc.java", w.Postgres, w.token("ann"), w.Path("cert.pem")))
	})
}
