//go:build clients

package clients

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

const cliRelease = "476"

// installCLI returns a folder that has the program trino.
func installCLI(t *testing.T) string {
	bin := t.TempDir()
	launcher := strings.Join(java(t, "-Duser.home="+bin, "-jar", testbed.Jar(t, "io.trino", "trino-cli", cliRelease, "executable")), "' '")
	noError(t, os.WriteFile(filepath.Join(bin, "trino"), []byte("#!/bin/sh\nexec '"+launcher+"' \"$@\"\n"), 0o700))
	return bin
}

// cli returns the manual's command for a login, with more arguments after it.
func (s *site) cli(t *testing.T, l login, args ...string) *exec.Cmd {
	// The trap keeps Ctrl-C from ending the shell around the CLI.
	script := fmt.Sprintf(`trap : INT; PATH='%s':"$PATH"; %s "$@"`, installCLI(t), s.manual(t, "cli", l.heading))
	return command(append([]string{"sh", "-c", script, "sh"}, args...)...)
}

func TestCLI(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	batch := func(t *testing.T, l login, statements ...string) string {
		output, _ := s.run(t, s.cli(t, l, "--execute", strings.Join(statements, ";\n")), l)
		return output
	}
	s.checkSignIn(t, batch)
	s.checkGrant(t, batch)

	t.Run("the caret is under the mistake, though the text before it was rewritten", func(t *testing.T) {
		line := s.bind("SELECT email FROM iceberg.scoring.transactions WHERE amount + 'one' > 1")
		mentions(t, batch(t, withToken(s.token("carol")), "-- a comment\n"+line),
			"Cannot apply operator", fmt.Sprintf("LINE 2: %s\n%*s^", line, len("LINE 2: ")+strings.Index(line, "+"), ""))
	})
	t.Run("at a terminal", func(t *testing.T) { checkTerminal(t, s) })
}

// inTerminal runs its arguments in a terminal that is wide enough for each statement.
// A test that runs in the background has inherited that Ctrl-C is ignored.
const inTerminal = `import pty, signal, sys
signal.signal(signal.SIGINT, signal.SIG_DFL)
pty.spawn(["sh", "-c", 'stty cols 400 rows 50; exec "$@"', "sh", *sys.argv[1:]])`

func checkTerminal(t *testing.T, s *site) {
	carol := withToken(s.token("carol"))
	cli := s.cli(t, carol, "--no-progress", "--pager=")
	cmd := command(append([]string{"python3", "-c", inTerminal}, cli.Args...)...)
	cmd.Env = []string{"TERM=xterm"} // at a dumb one, Ctrl-C ends the CLI
	keyboard, err := cmd.StdinPipe()
	noError(t, err)
	screen := s.start(t, cmd, carol)
	prompt := "trino> "
	enter := func(statement string) string {
		t.Helper()
		fmt.Fprintln(keyboard, s.bind(statement)+";")
		return screen.until(t, prompt)
	}
	screen.until(t, prompt)

	mentions(t, enter("USE iceberg.payroll"), "Access Denied")
	prompt = "trino:" + s.schema + "> "
	enter("USE iceberg.scoring")
	mentions(t, enter("SHOW TABLES"), "spenders", "transactions", "(2 rows)")
	showsEmails(t, enter("SELECT email FROM transactions WHERE amount > 1000"), carolsBigSpenders)
	mentions(t, enter("SELECT * FROM transactions"), "Access Denied", "columns that you may not read")

	enter("SET SESSION query_max_run_time = '42m'")
	mentions(t, enter("SHOW SESSION LIKE 'query_max_run_time'"), "| 42m ")
	mentions(t, enter("SET SESSION query_priority = 9"), "Access Denied")

	enter("PREPARE above FROM SELECT email FROM transactions WHERE amount > ?")
	showsEmails(t, enter("EXECUTE above USING 2000"), hashed("amelie"))

	fmt.Fprintln(keyboard, s.bind(endless)+";")
	id := s.awaitEndless(t)
	fmt.Fprint(keyboard, "\x03")
	mentions(t, screen.until(t, prompt), "aborted by user")
	s.endsWith(t, id, "USER_CANCELED")

	// After Ctrl-C the CLI may show one more prompt, and drop some or all of what was typed at the first.
	output := ""
	for try := 0; try < 4 && !strings.Contains(output, "rows)"); try++ {
		output = enter("    TABLE spenders")
	}
	showsEmails(t, output, carolsBigSpenders)
	showsNoSecret(t, screen.Log())
}
