package signin

import (
	"net/http"
	"net/netip"
	"testing"

	"sluice/internal/config"
)

func TestClientIPTrustsOnlyDeclaredProxies(t *testing.T) {
	proxies := config.Networks{{Prefix: netip.MustParsePrefix("10.0.0.0/8")}}
	for _, c := range []struct{ peer, forwarded, want string }{
		{"192.0.2.1:9", "203.0.113.9", "192.0.2.1"},
		{"10.0.0.1:9", "", "10.0.0.1"},
		{"10.0.0.1:9", "203.0.113.9", "203.0.113.9"},
		{"10.0.0.1:9", "198.51.100.1, 203.0.113.9:77, 10.0.0.2", "203.0.113.9"},
		{"10.0.0.1:9", "203.0.113.9, unknown", "10.0.0.1"},
		{"[::ffff:10.0.0.1]:9", "[2001:db8::1]:77", "2001:db8::1"},
	} {
		r := &http.Request{RemoteAddr: c.peer, Header: http.Header{"X-Forwarded-For": {c.forwarded}}}
		if got := ClientIP(r, proxies).String(); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}
