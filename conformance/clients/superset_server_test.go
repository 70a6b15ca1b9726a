//go:build clients

package clients

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

const redisVersion = "8.8.0"

// supersetSettings are what any Superset needs. The manual's come after them.
const supersetSettings = `
SECRET_KEY = "a key that is long enough to sign the tokens of this one test"
WTF_CSRF_ENABLED = False
TALISMAN_ENABLED = False
`

// startSuperset runs a new Superset with the manual's cache, and returns its URL.
func (s *site) startSuperset(t *testing.T, administrator string, users ...string) string {
	python := filepath.Join(testbed.PythonPrograms(t, "testdata/pins/superset.txt"), "python")
	home := t.TempDir()
	settings := strings.ReplaceAll(s.manual(t, "superset", "Caches"), "redis.example:6379", s.startRedis(t))
	noError(t, os.WriteFile(filepath.Join(home, "superset_config.py"), []byte(supersetSettings+settings), 0o600))

	address, err := testbed.FreeAddress()
	noError(t, err)
	cmd := command(append([]string{python, "testdata/superset/serve.py", address, administrator}, users...)...)
	cmd.Env = []string{"SUPERSET_HOME=" + home, "SUPERSET_CONFIG_PATH=" + filepath.Join(home, "superset_config.py")}
	server := s.start(t, cmd, login{})
	t.Cleanup(func() {
		if log := server.Log(); t.Failed() {
			t.Logf("the end of Superset's log:\n%s", log[max(0, len(log)-3000):])
		}
	})
	server.until(t, "Running on http://")
	return "http://" + address
}

func (s *site) startRedis(t *testing.T) (address string) {
	redis := testbed.Program(t, "redis-server="+redisVersion, "redis-server")
	address, err := testbed.FreeAddress()
	noError(t, err)
	host, port, _ := net.SplitHostPort(address)
	s.start(t, command(redis, "--bind", host, "--port", port, "--save", "", "--dir", t.TempDir()), login{}).until(t, "Ready to accept connections")
	return address
}

// supersetUser makes the requests that Superset's pages make for a person.
type supersetUser struct {
	url     string
	browser *http.Client
}

func signInToSuperset(t *testing.T, address, name string) *supersetUser {
	jar, _ := cookiejar.New(nil) // never fails
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	u := &supersetUser{address, &http.Client{Jar: jar, CheckRedirect: stay}}
	response, err := u.browser.PostForm(address+"/login/", url.Values{"username": {name}, "password": {name}})
	noError(t, err)
	noError(t, response.Body.Close())
	mentions(t, u.must(t, "/api/v1/me/", nil, nil), name)
	return u
}

type object = map[string]any

// ask gets a route, or posts a body to it. A failure to reach Superset has the status 0.
func (u *supersetUser) ask(route string, body any) (status int, reply string) {
	var response *http.Response
	var err error
	if body == nil {
		response, err = u.browser.Get(u.url + route)
	} else {
		response, err = u.browser.Post(u.url+route, "application/json", strings.NewReader(asJSON(body)))
	}
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		return 0, err.Error()
	}
	return response.StatusCode, string(text)
}

// must is ask for a request that has to succeed. It decodes the reply into result, unless that is nil.
func (u *supersetUser) must(t *testing.T, route string, body, result any) string {
	t.Helper()
	status, reply := u.ask(route, body)
	if status != http.StatusOK && status != http.StatusCreated {
		t.Fatalf("%s: status %d: %s", route, status, reply)
	}
	if result != nil {
		noError(t, json.Unmarshal([]byte(reply), result))
	}
	return reply
}

// create adds a database, dataset or chart, and returns its id.
func (u *supersetUser) create(t *testing.T, kind string, body any) int {
	t.Helper()
	var made struct{ ID int }
	u.must(t, fmt.Sprintf("/api/v1/%s/", kind), body, &made)
	return made.ID
}

func asJSON(value any) string {
	text, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return string(text)
}
