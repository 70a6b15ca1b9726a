//go:build clients

package login_test

import (
	"testing"
	"time"

	"sluice/internal/audit"
	"sluice/internal/store"
	"sluice/internal/testbed"
)

// tokenLifetime is short enough to wait for.
const tokenLifetime = 3 * time.Second

func TestClientsSignIn(t *testing.T) {
	s, provider := newSite(t), testbed.StartProvider(t)
	s.start(t, provider.Config()+"  directory: users\n")
	provider.SetSecret("etl", "a secret: of+etl")
	_, records := s.gate(t)
	err := records.Update(t.Context(), audit.AdminChange{Action: "test"}, func(tx *store.Tx) error {
		store.Users.Put(tx, "erin", store.User{Name: "erin", Groups: []string{"european"}})
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	key := s.mintKey(t, provider.Token("erin", "reader"))

	for name, c := range clients {
		t.Run(name+"/with a browser, renewed, and afresh once the issuer ends the session", func(t *testing.T) {
			provider.SetTokenLifetime(tokenLifetime)
			defer provider.SetTokenLifetime(time.Hour)
			provider.SignInAs("carol", "reader")
			s.beforeStatement("renewed", func() {
				provider.SignInAs("dave", "european") // whom only a new login would bring
				time.Sleep(tokenLifetime)
			})
			s.beforeStatement("afresh", func() {
				provider.EndSessions()
				time.Sleep(tokenLifetime)
			})
			logins := 0
			output := s.run(t, c, login{user: "local-account", browse: func(link string) {
				logins++
				mentions(t, read(s.browser().Get(link)), "You are signed in")
				mentions(t, read(s.browser().Get(link)), "has been used")
			}}, whoAmI("first"), whoAmI("renewed"), whoAmI("afresh"))
			mentions(t, output, "first: carol sees 25", "renewed: carol sees 25", "afresh: dave sees 5")
			if logins != 2 {
				t.Errorf("the browser was opened %d times, want 2", logins)
			}
		})
		t.Run(name+"/turned away by the issuer", func(t *testing.T) {
			provider.SignInAs("")
			l := login{user: "mallory", browse: func(link string) { mentions(t, read(s.browser().Get(link)), "You are not signed in") }}
			mentions(t, s.run(t, c, l, whoAmI("a")), "the issuer refused (access_denied)")
		})
		t.Run(name+"/with a password", func(t *testing.T) {
			mentions(t, s.run(t, c, login{user: "anyone", password: provider.Token("carol", "reader")}, whoAmI("token")), "token: carol sees 25")
			mentions(t, s.run(t, c, login{user: "erin", password: key}, whoAmI("key")), "key: erin sees 5")
			mentions(t, s.run(t, c, login{user: "etl", password: "a secret: of+etl"}, whoAmI("secret")), "secret: etl sees 25")
			mentions(t, s.run(t, c, login{user: "etl", password: "mistyped"}, whoAmI("a")), "invalid_client")
		})
		t.Run(name+"/with an expired token", func(t *testing.T) {
			expired := provider.Sign(testbed.Claims{"sub": "carol", "exp": time.Now().Add(-time.Minute).Unix()})
			mentions(t, s.run(t, c, login{user: "carol", token: expired}, whoAmI("a")), "the token expired at")
		})
	}
	for i, g := range s.replicas {
		if len(g.Events(t, "policy_decision")) == 0 {
			t.Errorf("replica %d has decided nothing", i)
		}
	}
}
