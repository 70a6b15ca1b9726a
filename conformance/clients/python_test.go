//go:build clients

package clients

import (
	"os/exec"
	"path/filepath"
	"testing"

	"sluice/internal/testbed"
)

// python returns a program of testdata, which runs a piece of the manual as $SETTINGS.
func (s *site) python(t *testing.T, heading, source string, args ...string) *exec.Cmd {
	interpreter := filepath.Join(testbed.PythonPrograms(t, "testdata/pins/pandas.txt"), "python")
	cmd := command(append([]string{interpreter, "testdata/python/" + source}, args...)...)
	cmd.Env = []string{"SETTINGS=" + s.manual(t, "python", heading)}
	return cmd
}

func TestPython(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	run := func(t *testing.T, l login, statements ...string) string {
		output, _ := s.run(t, s.python(t, l.heading, "statements.py", statements...), l)
		return output
	}
	s.checkSignIn(t, run)
	s.checkGrant(t, run)
	t.Run("SQLAlchemy and pandas", func(t *testing.T) {
		showsNoSecret(t, s.must(t, s.python(t, "SQLAlchemy and pandas", "checks.py", "--verbose"), withToken(s.token("erik"))))
	})
}
