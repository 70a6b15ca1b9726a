package signin

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"sluice/internal/identity"
	"sluice/internal/store"
	"sluice/internal/testbed"
)

const usersTable = "  directory: users\n"

// mint asks for a key with a password, which is any credential.
func (f *fixture) mint(password string, wanted KeyRequest) (*MintedKey, error) {
	caller := must(f.gate.Password(f.t.Context(), "", "", password))
	return f.gate.MintKey(f.t.Context(), identity.Origin{ID: "r", Caller: caller}, wanted)
}

func (f *fixture) carolsToken() string {
	return f.Issuer.Sign(testbed.Claims{"sub": "carol", "azp": "cli", "groups": "of-the-token", "scope": "read write"})
}

func TestAKeyHasItsOwnersCurrentGroupsAndItsOwnScopes(t *testing.T) {
	f := start(t, usersTable)
	f.putUser(store.User{Name: "Carol", Groups: []string{"analysts"}})
	all, narrow := must(f.mint(f.carolsToken(), KeyRequest{})), must(f.mint(f.carolsToken(), KeyRequest{Label: "laptop", Scopes: []string{"read"}}))
	f.bearer(all.Secret).is(http.StatusOK, "user carol in [analysts] with [read write] by key")
	f.bearer(must(f.mint(f.carolsToken(), KeyRequest{Scopes: []string{}})).Secret).is(http.StatusOK, "with [] by key")
	f.putUser(store.User{Name: "carol", Groups: []string{"viewers"}})
	f.basic("alice", narrow.Secret).is(http.StatusOK, "user carol in [viewers] with [read] by key")
	if got := must(f.gate.Password(t.Context(), "", "", all.Secret)).Expires; !got.Equal(all.Created.Add(defaultKeyLifetime)) {
		t.Errorf("the key expires at %v", got)
	}

	testbed.Eventually(t, "the journal has the new key", func() bool { return strings.Contains(fmt.Sprint(f.Events(t, "admin_change")), "laptop") })
	stored, _ := store.Keys.Get(f.gate.records.State(), narrow.ID)
	if kept := fmt.Sprintf("%v %s %v", stored, stored.Hash, must(f.Journal())); strings.Contains(kept, narrow.Secret[len(narrow.Secret)-20:]) {
		t.Errorf("the secret is kept: %s", kept)
	}
}

func TestAKeyIsRefusedWithTheCause(t *testing.T) {
	f := start(t, usersTable)
	for cause, spoil := range map[string]func(*store.Tx, string, store.Key){
		"has been deleted":       func(tx *store.Tx, id string, _ store.Key) { store.Keys.Delete(tx, id) },
		"does not know the user": func(tx *store.Tx, _ string, _ store.Key) { store.Users.Delete(tx, "carol") },
		"API key expired at":     func(tx *store.Tx, id string, k store.Key) { k.Expires = time.Now(); store.Keys.Put(tx, id, k) },
		"no longer trusts":       func(tx *store.Tx, id string, k store.Key) { k.Issuer = "gone"; store.Keys.Put(tx, id, k) },
	} {
		f.putUser(store.User{Name: "carol"})
		key := must(f.mint(f.carolsToken(), KeyRequest{}))
		f.bearer(key.Secret).is(http.StatusOK, "user carol")
		f.bearer(key.Secret+"A").is(http.StatusUnauthorized, "mistyped")
		f.change(func(tx *store.Tx) {
			stored, _ := store.Keys.Get(tx, key.ID)
			spoil(tx, key.ID, stored)
		})
		f.bearer(key.Secret).is(http.StatusUnauthorized, cause)
	}
}

func TestAKeyIsRefusedOnceTheStoreIsTooStale(t *testing.T) {
	f := start(t, usersTable+"store: {max_stale: 1s}")
	f.putUser(store.User{Name: "carol"})
	key := must(f.mint(f.carolsToken(), KeyRequest{}))
	_ = f.gate.records.Close()
	_ = f.gate.records.Refresh(t.Context())
	testbed.Eventually(t, "the store is too stale", f.gate.records.TooStale)
	f.bearer(key.Secret).is(http.StatusUnauthorized, "cannot be checked")
}

func TestWhoMayMintWhichKey(t *testing.T) {
	f := start(t, usersTable+"  max_key_lifetime: 24h\n")
	if _, err := f.mint(f.carolsToken(), KeyRequest{}); !errors.Is(err, identity.ErrUnknownUser) {
		t.Errorf("without a record: got %v", err)
	}
	f.putUser(store.User{Name: "carol"})
	key := must(f.mint(f.carolsToken(), KeyRequest{}))
	if got := key.Expires.Sub(key.Created); got != 24*time.Hour {
		t.Errorf("the key lasts %v", got)
	}
	for _, password := range []string{key.Secret, f.Issuer.ServiceToken("carol")} {
		if _, err := f.mint(password, KeyRequest{}); !errors.Is(err, ErrMayNotMintKey) {
			t.Errorf("got %v", err)
		}
	}
	for _, c := range []struct {
		field  string
		wanted KeyRequest
	}{
		{"scopes", KeyRequest{Scopes: []string{"read", "admin"}}},
		{"expires", KeyRequest{Expires: time.Now().Add(-time.Second)}},
		{"expires", KeyRequest{Expires: time.Now().Add(25 * time.Hour)}},
		{"label", KeyRequest{Label: strings.Repeat("x", maxLabelBytes+1)}},
		{"label", KeyRequest{Label: "two\nlines"}},
		{"label", KeyRequest{Label: "\xff"}},
	} {
		_, err := f.mint(f.carolsToken(), c.wanted)
		if mistake, ok := errors.AsType[*KeyFieldError](err); !ok || mistake.Field != c.field {
			t.Errorf("%+v: got %v", c.wanted, err)
		}
	}

	f.change(func(tx *store.Tx) {
		for range maxKeysOfOwner - 2 {
			store.NewKey(tx, store.Key{Owner: "CAROL"})
			store.NewKey(tx, store.Key{Owner: "dave"})
		}
	})
	must(f.mint(f.carolsToken(), KeyRequest{}))
	if _, err := f.mint(f.carolsToken(), KeyRequest{}); !errors.Is(err, ErrTooManyKeys) {
		t.Errorf("got %v", err)
	}
}
