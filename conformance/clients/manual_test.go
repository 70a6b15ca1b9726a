//go:build clients

package clients

import (
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"
)

var codeBlock = regexp.MustCompile("(?s)```\\w*\n(.*?)\n```")

// manual returns the first block of code under a heading of a client's page,
// with this site in place of the example's.
func (s *site) manual(t *testing.T, page, heading string) string {
	t.Helper()
	text, err := os.ReadFile("../../docs/clients/" + page + ".md")
	noError(t, err)
	_, section, _ := strings.Cut(string(text), "# "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n##")
	block := codeBlock.FindStringSubmatch(section)
	if block == nil {
		t.Fatalf("docs/clients/%s.md has no code under %q", page, heading)
	}
	address, err := url.Parse(s.URL)
	noError(t, err)
	return strings.NewReplacer("gateway.example", address.Hostname(), "8443", address.Port(), "/etc/sluice/ca.pem", s.Path("cert.pem")).
		Replace(s.bind(block[1]))
}

// The headings under which a page says how to sign in.
const (
	byBrowser  = "Browser login"
	byToken    = "Token"
	byPassword = "Password"
)

// login is a way to sign in, with the values of the manual's variables.
type login struct{ heading, name, secret string }

func withToken(token string) login { return login{heading: byToken, secret: token} }

func (l login) environment() []string {
	return []string{"TOKEN=" + l.secret, "NAME=" + l.name, "SECRET=" + l.secret}
}

// url returns the connection string that a page gives for a login.
func (s *site) url(t *testing.T, page string, l login) string {
	t.Helper()
	return strings.NewReplacer("$TOKEN", l.secret, "$NAME", l.name, "$SECRET", l.secret).Replace(s.manual(t, page, l.heading))
}
