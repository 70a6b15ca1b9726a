//go:build clients

package clients

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

// A step is a block of commands, and perhaps a block with what they print.
var tutorialStep = regexp.MustCompile("(?s)```sh\n(.*?)```(?:\n\n```text\n(.*?)\n```)?")

// TestTutorial runs docs/tutorial.md in one shell, as a reader does, from the step after installing.
func TestTutorial(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../../docs/tutorial.md")
	noError(t, err)
	gateway, err := testbed.BuildGateway(t.Context(), "")
	noError(t, err)
	address, err := testbed.FreeAddress()
	noError(t, err)
	_, port, _ := strings.Cut(address, ":")
	steps := tutorialStep.FindAllStringSubmatch(strings.NewReplacer("8443", port, "http://127.0.0.1:8080", testbed.Trino(t)).Replace(string(page)), -1)

	const endOfStep = "end of step\n"
	var script strings.Builder
	for _, step := range steps {
		script.WriteString(step[1] + `echo "status $? ` + strings.TrimSpace(endOfStep) + "\"\n")
	}
	shell := command("sh", "-c", script.String())
	shell.Dir, shell.Env = t.TempDir(), append(os.Environ(), "PATH="+installCLI(t)+":"+filepath.Dir(gateway)+":"+os.Getenv("PATH"))
	process, err := testbed.StartProcess(shell, filepath.Join(t.TempDir(), "output"))
	noError(t, err)
	t.Cleanup(process.Kill)

	reader := &program{Process: process}
	for _, step := range steps {
		commands, want, got := step[1], step[2], reader.until(t, endOfStep)
		if succeeded := strings.HasSuffix(got, "status 0 "); succeeded == strings.HasPrefix(want, "Access Denied") || !strings.Contains(got, want) {
			t.Errorf("%sgives\n%s\nand the page has\n%s", commands, got, want)
		}
	}
	mentions(t, process.Log(), `"****3665"`)
}
