//go:build clients

package clients

import (
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"sluice/internal/testbed"
)

// tool runs statements one after the other in one session of a client, and
// returns what its user would read: the rows, or the error.
type tool func(t *testing.T, l login, statements ...string) string

// checkSignIn takes a tool through each way of signing in that its page gives.
// The folder login has what can go wrong in them.
func (s *site) checkSignIn(t *testing.T, run tool) {
	query := s.bind(bigSpenders)
	var lastRun time.Duration
	for who, l := range map[string]login{"carol": {heading: byBrowser}, "dbt": {byPassword, "dbt", serviceSecret}} {
		t.Run(l.heading, func(t *testing.T) {
			start := time.Now()
			output := run(t, l, query, "SELECT 'I am ' || current_user")
			lastRun = time.Since(start)
			showsEmails(t, output, carolsBigSpenders)
			mentions(t, output, "I am "+who)
		})
	}
	t.Run("a query outlives its token, and the next one says that it has expired", func(t *testing.T) {
		// The token must last until the tool has started, however slow the machine is.
		for life := lastRun + 2*time.Second; life < 5*time.Minute; life *= 2 {
			expiry := time.Now().Add(life).Truncate(time.Second)
			var started atomic.Bool
			s.trino.holdUntil(func() time.Time { started.Store(true); return expiry.Add(time.Second) })
			token := s.Issuer.Sign(testbed.Claims{"sub": "id-of-carol", "preferred_username": "carol", "groups": groups["carol"], "exp": expiry.Unix()})
			output := run(t, withToken(token), slowly+query, query)
			if started.Load() {
				showsEmails(t, output, carolsBigSpenders)
				mentions(t, output, "the token expired at")
				return
			}
			if time.Now().Before(expiry) || !strings.Contains(output, "expired") {
				t.Fatalf("the query did not start:\n%s", output)
			}
		}
		t.Fatal("the tool is too slow to start")
	})
}
