//go:build clients

package clients

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"sluice/internal/testbed"
)

// program is a tool that runs, and how much of its output has been looked at.
type program struct {
	*testbed.Process
	seen int
}

// start runs a tool with the manual's variables set for a login.
func (s *site) start(t *testing.T, cmd *exec.Cmd, l login) *program {
	t.Helper()
	home := t.TempDir()
	bin, err := filepath.Abs("testdata/bin")
	noError(t, err)
	cmd.Env = slices.Concat(os.Environ(), l.environment(), cmd.Env, []string{
		"HOME=" + home, "DO_NOT_TRACK=1", "PYTHONUNBUFFERED=1",
		"PATH=" + bin + ":" + os.Getenv("PATH"), "BROWSER=xdg-open", "GATEWAY_CA=" + s.Path("cert.pem"),
		// These two would take the place of the certificate that the settings name.
		"REQUESTS_CA_BUNDLE=", "CURL_CA_BUNDLE=",
	})
	process, err := testbed.StartProcess(cmd, filepath.Join(home, "output"))
	noError(t, err)
	t.Cleanup(process.Kill)
	return &program{Process: process}
}

// run runs a tool to its end, and returns its output and how it ended.
func (s *site) run(t *testing.T, cmd *exec.Cmd, l login) (string, error) {
	t.Helper()
	p := s.start(t, cmd, l)
	p.await(t, "its end", p.Exited)
	return p.Log(), p.Wait()
}

// must runs a tool that has to succeed.
func (s *site) must(t *testing.T, cmd *exec.Cmd, l login) string {
	t.Helper()
	output, err := s.run(t, cmd, l)
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, output)
	}
	t.Log(output)
	return output
}

// until returns what the program prints from here up to a text.
func (p *program) until(t *testing.T, text string) (output string) {
	t.Helper()
	p.await(t, text, func() (found bool) {
		output, _, found = strings.Cut(p.Log()[p.seen:], text)
		return found
	})
	p.seen += len(output) + len(text)
	return output
}

func (p *program) await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute)
	defer cancel()
	_ = testbed.Poll(ctx, func() bool { return p.Exited() || holds() })
	if !holds() {
		t.Fatalf("the program did not get to %s:\n%s", what, p.Log())
	}
}

// java returns the words that start a short-lived Java program.
func java(t *testing.T, args ...string) []string {
	return append([]string{testbed.JDK(t), "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "--enable-native-access=ALL-UNNAMED", "-Djava.awt.headless=true"}, args...)
}

func command(words ...string) *exec.Cmd { return exec.Command(words[0], words[1:]...) }
