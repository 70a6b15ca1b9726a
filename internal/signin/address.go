package signin

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"sluice/internal/config"
)

// ClientIP returns the address that a request came from, behind the declared proxies.
func (g *Gate) ClientIP(r *http.Request) string { return g.site.clientIP(r) }

func (s *site) clientIP(r *http.Request) string {
	if ip := ClientIP(r, s.proxies); ip.IsValid() {
		return ip.String()
	}
	return ""
}

// ClientIP follows X-Forwarded-For from its end for as long as the hop that
// wrote the entry is a declared proxy. What lies further is the client's own claim.
func ClientIP(r *http.Request, proxies config.Networks) netip.Addr {
	ip := parseIP(r.RemoteAddr)
	if !proxies.Contains(ip) {
		return ip
	}
	hops := strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")
	for _, hop := range slices.Backward(hops) {
		before := parseIP(strings.TrimSpace(hop))
		if !before.IsValid() {
			break
		}
		if ip = before; !proxies.Contains(ip) {
			break
		}
	}
	return ip
}

// parseIP takes an address with or without a port.
func parseIP(text string) netip.Addr {
	ip, err := netip.ParseAddr(text)
	if err != nil {
		withPort, _ := netip.ParseAddrPort(text)
		ip = withPort.Addr()
	}
	return ip.Unmap().WithZone("")
}
