package identity

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestARateIsEachCallersOwn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rate := NewRate(2)
		gets := func(caller Principal, want int) {
			t.Helper()
			allowed := 0
			for range 100 {
				if rate.Allow(&caller) {
					allowed++
				}
			}
			if allowed != want {
				t.Errorf("%+v got %d uses, want %d", caller, allowed, want)
			}
		}
		gets(Principal{Name: "ann", Type: User}, 20)
		gets(Principal{Name: "ann", Type: User, Client: "another", SignIn: ByKey}, 0)
		gets(Principal{Name: "ann", Type: Service}, 20)
		gets(Principal{Name: "ann", Type: User, Issuer: "another"}, 20)
		time.Sleep(3 * time.Second)
		gets(Principal{Name: "ann", Type: User}, 6)

		rate = NewRate(0)
		gets(Principal{Name: "ann", Type: User}, 100)
	})
}
