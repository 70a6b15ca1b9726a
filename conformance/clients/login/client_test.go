//go:build clients

package login_test

import (
	"bufio"
	"context"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"sluice/internal/testbed"
)

const (
	cliRelease  = "476"
	jdbcRelease = "484"
)

// login is what a person gives a client. With neither a password nor a token, it asks for a browser.
type login struct {
	user, password, token string
	browse                func(link string)
}

// client returns the command that runs statements in one session.
type client func(t *testing.T, s *site, l login, statements []string) []string

var clients = map[string]client{"cli": cli, "jdbc": jdbc, "python": python}

func java(t *testing.T, args ...string) []string {
	return append([]string{testbed.JDK(t), "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Duser.home=" + t.TempDir()}, args...)
}

func cli(t *testing.T, s *site, l login, statements []string) []string {
	words := java(t, "-jar", testbed.Jar(t, "io.trino", "trino-cli", cliRelease, "executable"), "--server", s.URL, "--truststore-path", s.caFile,
		"--user", l.user, "--output-format", "TSV", "--execute", strings.Join(statements, ";"))
	switch {
	case l.password != "":
		return append(words, "--password")
	case l.token != "":
		return append(words, "--access-token", l.token)
	}
	return append(words, "--external-authentication", "--external-authentication-redirect-handler", "PRINT")
}

func jdbc(t *testing.T, s *site, l login, statements []string) []string {
	return append(java(t, "-cp", testbed.Jar(t, "io.trino", "trino-jdbc", jdbcRelease), "testdata/Statements.java", s.Listener.Addr().String(), s.caFile, l.user), statements...)
}

func python(t *testing.T, s *site, l login, statements []string) []string {
	return append([]string{testbed.Python(t), "-u", "testdata/statements.py", s.URL, s.caFile, l.user}, statements...)
}

var loginLink = regexp.MustCompile(`https://\S+/oauth2/token/initiate/\S+`)

// run returns all that a client prints, and opens each login link in it.
func (s *site) run(t *testing.T, c client, l login, statements ...string) string {
	t.Helper()
	words := c(t, s, l, statements)
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, words[0], words[1:]...)
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + t.TempDir()}
	if l.password != "" {
		cmd.Env = append(cmd.Env, "TRINO_PASSWORD="+l.password)
	} else if l.token != "" {
		cmd.Env = append(cmd.Env, "TRINO_TOKEN="+l.token)
	}
	printed := must(cmd.StdoutPipe())
	cmd.Stderr = cmd.Stdout
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	var output strings.Builder
	for lines := bufio.NewScanner(printed); lines.Scan(); {
		output.WriteString(lines.Text() + "\n")
		if link := loginLink.FindString(lines.Text()); link != "" && l.browse != nil {
			l.browse(link)
		}
	}
	_ = cmd.Wait() // a failure shows in the output
	return output.String()
}

func mentions(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

// whoAmI gives one value, which an error that repeats the statement does not hold.
func whoAmI(mark string) string {
	return "SELECT '" + mark + "' || ': ' || current_user || ' sees ' || CAST(n AS varchar) FROM (SELECT count(*) n FROM tpch.tiny.nation)"
}
