package signin

import (
	"net/http"
	"testing"
	"time"

	"sluice/internal/store"
	"sluice/internal/testbed"
)

func (f *fixture) blockAndLift(kind, name string, meanwhile func()) {
	block := store.Block{Kind: kind, Name: name}
	f.change(func(tx *store.Tx) { store.Blocks.Put(tx, block.ID(), block) })
	meanwhile()
	f.change(func(tx *store.Tx) { store.Blocks.Delete(tx, block.ID()) })
}

func TestCredentialsStayDeadWhenTheirOwnerIsLetBackIn(t *testing.T) {
	for name, shutOut := range map[string]func(f *fixture, meanwhile func()){
		"deactivated": func(f *fixture, meanwhile func()) {
			f.putUser(store.User{Name: "carol", Deactivated: true})
			meanwhile()
			f.putUser(store.User{Name: "carol"})
		},
		"user blocked":   func(f *fixture, meanwhile func()) { f.blockAndLift(store.BlockUser, "Carol", meanwhile) },
		"client blocked": func(f *fixture, meanwhile func()) { f.blockAndLift(store.BlockClient, testbed.LoginClient, meanwhile) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := start(t, usersTable)
			f.putUser(store.User{Name: "carol"})
			token := func(claims testbed.Claims) string {
				claims["sub"], claims["azp"] = "carol", testbed.LoginClient
				return f.provider.Sign(claims)
			}
			signedIn := time.Now().Unix()
			stolen := map[string]string{"token": token(testbed.Claims{"iat": signedIn}), "session": f.logIn(), "renewed session": f.logIn()}
			stolen["key"], stolen["token without iat"] = must(f.mint(stolen["token"], KeyRequest{})).Secret, token(testbed.Claims{"iat": nil})
			browser, bystander := f.enterConsole(), f.provider.Token("dave")

			shutOut(f, func() { stolen["token from meanwhile"] = token(testbed.Claims{"iat": time.Now().Unix()}) })

			f.expire(stolen["renewed session"])
			stolen["token renewed at the issuer"] = token(testbed.Claims{"iat": time.Now().Unix(), "auth_time": signedIn})
			for _, at := range []*fixture{f, f.replica()} {
				for kind, credential := range stolen {
					if a := at.bearer(credential); a.status != http.StatusUnauthorized {
						t.Errorf("the %s got %d %s", kind, a.status, a.body)
					}
					if _, err := at.gate.Password(t.Context(), kind, "carol", credential); err == nil {
						t.Errorf("the %s works as a password", kind)
					}
				}
			}
			f.send(browser, http.MethodGet, "/api/keys").is(http.StatusUnauthorized, "revoked")
			f.awaitFailure("carol", "revoked")

			fresh := token(testbed.Claims{"iat": time.Now().Unix()})
			for _, credential := range []string{fresh, must(f.mint(fresh, KeyRequest{})).Secret, f.logIn(), bystander} {
				f.bearer(credential).is(http.StatusOK, "user")
			}
			f.send(f.enterConsole(), http.MethodGet, "/api/keys").is(http.StatusOK, "user carol")
		})
	}
}

func TestAfterABlockAClientsSecretIsShownToTheIssuerAgain(t *testing.T) {
	f := start(t, "")
	f.provider.SetSecret("etl", "leaked")
	f.provider.SetSecret("bi", "right")
	f.basic("etl", "leaked").is(http.StatusOK, etlBySecret)
	f.basic("bi", "right").is(http.StatusOK, "service bi")
	f.blockAndLift(store.BlockClient, "etl", func() { f.provider.SetSecret("etl", "new") })
	f.blockAndLift(store.BlockClient, "bi", func() {})
	f.basic("etl", "leaked").is(http.StatusUnauthorized, "invalid_client")
	f.basic("etl", "new").is(http.StatusOK, etlBySecret)
	f.basic("bi", "right").is(http.StatusOK, "service bi")
}

func TestTheIssuersOwnSessionDoesNotSignAStolenBrowserInAgain(t *testing.T) {
	f := start(t, "")
	f.provider.RememberSignIn()
	f.blockAndLift(store.BlockUser, "carol", func() {})
	browser := f.stepper()
	again := f.step(browser, f.step(browser, f.step(browser, LoginRoute)))
	if page := must(http.NewRequest(http.MethodGet, again, nil)).URL; page.Path != "/authorize" || page.Query().Get("prompt") != "login" {
		t.Fatalf("the browser is sent to %s", again)
	}
	f.step(browser, f.step(browser, again))
	f.send(browser, http.MethodGet, "/api/keys").is(http.StatusOK, "user carol")
}
