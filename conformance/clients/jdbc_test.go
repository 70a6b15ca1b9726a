//go:build clients

package clients

import (
	"os/exec"
	"testing"

	"sluice/internal/testbed"
)

const jdbcRelease = "484"

// jdbc returns a program of testdata with the driver on its class path.
func jdbc(t *testing.T, source string, args ...string) *exec.Cmd {
	return command(append(java(t, "-cp", testbed.Jar(t, "io.trino", "trino-jdbc", jdbcRelease), "testdata/jdbc/"+source), args...)...)
}

func TestJDBC(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	run := func(t *testing.T, l login, statements ...string) string {
		output, _ := s.run(t, jdbc(t, "Statements.java", append([]string{s.url(t, "jdbc", l)}, statements...)...), l)
		return output
	}
	s.checkSignIn(t, run)
	s.checkGrant(t, run)
	t.Run("the driver's interfaces", func(t *testing.T) {
		url := func(token string) string { return s.url(t, "jdbc", withToken(token)) }
		expired := s.Issuer.Sign(testbed.Claims{"sub": "carol", "exp": 1})
		showsNoSecret(t, s.must(t, jdbc(t, "Checks.java", url(s.token("carol")), url(s.token("erik")), url(expired), s.bind(endless)), login{}))
	})
}
