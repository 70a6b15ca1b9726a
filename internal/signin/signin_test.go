package signin

import (
	"net/http"
	"strings"
	"testing"

	"sluice/internal/store"
	"sluice/internal/testbed"
)

func TestWhoeverIsShutOutIsRefusedEveryWay(t *testing.T) {
	f := start(t, usersTable+"  proxy: {from: 127.0.0.1}")
	f.putUser(store.User{Name: "carol"})
	f.provider.SetSecret("etl", "right")
	var session, token, key string
	var browser *http.Client
	ways := map[string]func() answer{
		"token":    func() answer { return f.bearer(token) },
		"password": func() answer { return f.basic("carol", token) },
		"key":      func() answer { return f.bearer(key) },
		"session":  func() answer { return f.bearer(session) },
		"cookie":   func() answer { return f.send(browser, http.MethodGet, "/api/keys") },
		"login":    func() answer { return f.send(f.Browser(), http.MethodGet, LoginRoute) },
		"proxy":    func() answer { return f.send(f.HTTP, http.MethodGet, "/api/keys", proxyUserHeader, "carol") },
		"secret":   func() answer { return f.basic("etl", "right") },
		"service":  func() answer { return f.bearer(f.provider.ServiceToken("etl")) },
		"postgres": func() answer {
			if _, err := f.gate.Password(t.Context(), "", "carol", key); err != nil {
				return answer{body: err.Error()}
			}
			return answer{status: http.StatusOK}
		},
	}
	const throughLoginClient = "token password key session cookie login postgres"
	for _, c := range []struct {
		block          store.Block
		deactivated    bool
		refused, cause string
	}{
		{store.Block{Kind: store.BlockUser, Name: "Carol"}, false, throughLoginClient + " proxy", "user has been blocked"},
		{store.Block{Kind: store.BlockUser, Name: "dave"}, true, throughLoginClient + " proxy", "user has been deactivated"},
		{store.Block{Kind: store.BlockClient, Name: testbed.LoginClient}, false, throughLoginClient, "client has been blocked"},
		{store.Block{Kind: store.BlockClient, Name: "etl"}, false, "secret service", "client has been blocked"},
	} {
		session, browser = f.logIn(), f.enterConsole()
		token = f.provider.Sign(testbed.Claims{"sub": "carol", "azp": testbed.LoginClient})
		key = must(f.mint(token, KeyRequest{})).Secret
		f.putUser(store.User{Name: "carol", Deactivated: c.deactivated})
		f.change(func(tx *store.Tx) { store.Blocks.Put(tx, c.block.ID(), c.block) })
		for name, try := range ways {
			a, refuse := try(), strings.Contains(c.refused, name)
			if (a.status != http.StatusOK) != refuse || strings.Contains(a.body, c.cause) != refuse {
				t.Errorf("%s, by %s: got %d %s", c.cause, name, a.status, a.body)
			}
		}
		f.change(func(tx *store.Tx) { store.Blocks.Delete(tx, c.block.ID()) })
		f.putUser(store.User{Name: "carol"})
	}
	f.awaitFailure("carol", "deactivated")
	f.awaitFailure("etl", "blocked")
}
