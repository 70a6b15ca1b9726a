package identity

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"sluice/internal/config"
	"sluice/internal/identity/keycloak"
	"sluice/internal/store"
)

// realm stands in for Keycloak where a test needs minutes to pass, or an outage.
type realm struct {
	sync.Mutex
	claims claims
	err    error
	reads  int
}

func (r *realm) set(c claims, err error) {
	r.Lock()
	defer r.Unlock()
	r.claims, r.err = c, err
}

// overRealm runs a test, on a clock of its own, with a directory that reads from a realm.
func overRealm(t *testing.T, prefix string, test func(*testing.T, *Directory, *realm)) {
	cfg := &config.Config{
		DataDir: t.TempDir(), Store: config.Store{MaxStale: time.Hour},
		Auth:     config.Auth{Issuers: []config.Issuer{{Issuer: testIssuer, Prefix: &prefix}}},
		Keycloak: &config.Keycloak{URL: "https://idp.example", Realm: "akko"},
	}
	records := must(store.Open(t.Context(), cfg, nil))
	defer func() { _ = records.Close() }()
	d, r := must(NewDirectory(cfg, records)), &realm{}
	d.claims = func(context.Context, string) (map[string]any, error) {
		r.Lock()
		defer r.Unlock()
		r.reads++
		return r.claims, r.err
	}
	synctest.Test(t, func(t *testing.T) {
		d.people = newPeople()
		defer d.people.StopAllGoroutines()
		test(t, d, r)
	})
}

func carolIn(groups ...any) claims { return claims{"preferred_username": "carol", "groups": groups} }

func TestGroupsFromKeycloakAreAtMostFiveMinutesOld(t *testing.T) {
	overRealm(t, "", func(t *testing.T, d *Directory, r *realm) {
		expect := func(when, want string) {
			t.Helper()
			person, err := d.Person(t.Context(), "Carol")
			if synctest.Wait(); err != nil || len(person.Groups) != 1 || person.Groups[0] != want {
				t.Fatalf("%s: got %+v, %v; want the group %s", when, person, err, want)
			}
		}
		r.set(carolIn("old"), nil)
		expect("at first", "old")
		r.set(carolIn("new"), nil)
		if expect("from the cache", "old"); r.reads != 1 {
			t.Errorf("Keycloak was asked %d times", r.reads)
		}
		time.Sleep(groupsRefresh + time.Second)
		expect("while they are read again", "old")
		expect("after that", "new")

		r.set(nil, errors.New("no answer"))
		for range 4 {
			time.Sleep(70 * time.Second)
			expect("in a short outage", "new")
		}
		time.Sleep(21 * time.Second)
		if person, err := d.Person(t.Context(), "carol"); !errors.Is(err, ErrDirectoryDown) {
			t.Fatalf("after five minutes: got %+v, %v", person, err)
		}
		r.set(carolIn("newer"), nil)
		expect("after the outage", "newer")
	})
}

func TestWhomKeycloakDoesNotVouchFor(t *testing.T) {
	for name, c := range map[string]struct {
		asked  string
		claims claims
		err    error
		want   error
	}{
		"unknown":           {"p:carol", nil, keycloak.ErrNoUser, ErrUnknownUser},
		"disabled":          {"p:carol", nil, keycloak.ErrDisabled, keycloak.ErrDisabled},
		"another issuer's":  {"carol", carolIn("a"), nil, ErrUnknownUser},
		"another's claims":  {"p:dave", carolIn("a"), nil, ErrUnknownUser},
		"a service":         {"p:etl", claims{"client_id": "etl"}, nil, ErrUnknownUser},
		"nobody: a control": {"p:carol", carolIn("a"), nil, nil},
	} {
		overRealm(t, "p:", func(t *testing.T, d *Directory, r *realm) {
			r.set(c.claims, c.err)
			if person, err := d.Person(t.Context(), c.asked); !errors.Is(err, c.want) {
				t.Errorf("%s: got %+v, %v", name, person, err)
			}
		})
	}
}
