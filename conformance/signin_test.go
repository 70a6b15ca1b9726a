package conformance

import (
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"sluice/internal/testbed"
	"sluice/internal/testbed/scoring"
)

func TestABadTokenGets401WithTheCause(t *testing.T) {
	s := startStory(t, testbed.GatewayOptions{})
	admin := func(changes testbed.Claims) string {
		claims := testbed.Claims{"sub": "1", "preferred_username": "alice", "groups": scoring.Alice.Groups}
		maps.Copy(claims, changes)
		return s.Issuer.Sign(claims)
	}
	s.WithToken(admin(nil)).Must(t, "SELECT 1") // so that each case below fails for its own reason
	alice, oscar := strings.Split(admin(nil), "."), strings.Split(s.as(scoring.Oscar).Token, ".")

	cases := []struct{ name, token, cause string }{
		{"none", "", "no token"},
		{"not a JWT", "open-sesame", "well-formed"},
		{"expired", admin(testbed.Claims{"exp": time.Now().Add(-time.Hour).Unix()}), "expired"},
		{"not valid yet", admin(testbed.Claims{"nbf": time.Now().Add(time.Hour).Unix()}), "not valid yet"},
		{"no expiry", admin(testbed.Claims{"exp": nil}), "expiry"},
		{"another audience", admin(testbed.Claims{"aud": "billing"}), "audience"},
		{"no audience", admin(testbed.Claims{"aud": nil}), "audience"},
		{"another issuer", admin(testbed.Claims{"iss": "https://elsewhere.example"}), "issuer"},
		{"another key", testbed.NewIssuer().Token("alice", scoring.Alice.Groups...), "signature"},
		{"another's claims", oscar[0] + "." + alice[1] + "." + oscar[2], "signature"},
		{"unsigned", base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)) + "." + alice[1] + ".", "algorithm"},
	}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			client := s.WithToken(c.token)
			client.User = "alice"
			_, err := client.Run(t.Context(), "SELECT * FROM "+s.Table())
			reply, ok := errors.AsType[*testbed.StatusError](err)
			if !ok || reply.Status != http.StatusUnauthorized {
				t.Fatalf("got %v, want 401", err)
			}
			mentions(t, string(reply.Body), c.cause)
			mentions(t, reply.Header.Get("WWW-Authenticate"), "Bearer")
			testbed.Eventually(t, "the journal has the failed sign-in", func() bool {
				return slices.ContainsFunc(s.Events(t, "auth_failure"), func(e testbed.Event) bool { return strings.Contains(e.Reason, c.cause) })
			})
		})
	}

	if decisions := s.Events(t, "policy_decision"); len(decisions) != 1 {
		t.Errorf("%d statements were decided on, want only the one with the good token", len(decisions))
	}
	journal, err := s.Journal()
	noError(t, err)
	for _, c := range cases[1:] {
		neverMentions(t, fmt.Sprint(journal)+s.Log(), c.token)
	}
}

func TestAHeaderDoesNotChangeWhoIsAsking(t *testing.T) {
	s := startStory(t, testbed.GatewayOptions{})

	// Trino's CLI sends the name of the local account, whatever the token says.
	carol := s.as(scoring.Carol)
	carol.Header = http.Header{"X-Trino-User": {"alice"}, "X-Trino-Original-User": {"alice"}, "X-Presto-User": {"alice"}}
	sameLines(t, carol.Must(t, "SELECT current_user").Lines(), []string{"carol"})
	sameLines(t, carol.Must(t, s.Query()).Lines(), carolsEmails)

	s.Replace(t, "governance.yaml", s.Governance()+"service_accounts:\n  reports: {project: projet-scoring, can: [select]}\n")
	service := s.WithToken(s.Issuer.ServiceToken("reports")).In("iceberg", "")
	testbed.Eventually(t, "the service may read as itself", func() bool { return service.Query(t, s.Query()).Error == nil })
	service.User = "alice"
	failsWith(t, service.Query(t, s.Query()), "PERMISSION_DENIED", "alice")
}

func TestATokenWithoutTheGroupsClaimWorksAndIsToldSo(t *testing.T) {
	const warning = "the token has no groups or realm_access.roles claim"
	s := startStory(t, testbed.GatewayOptions{})
	token := s.Issuer.Sign(testbed.Claims{"sub": "1", "preferred_username": "zoe"})
	count := "SELECT count(*) FROM " + s.Table()
	told := func(client *testbed.Client) (replies []string) {
		replies = append(replies, client.Query(t, count).Error.Message)
		for _, route := range []string{"/api/me", "/api/users"} {
			reply, err := client.Do(t.Context(), http.MethodGet, s.URL+route, "")
			noError(t, err)
			replies = append(replies, string(reply.Body))
		}
		return replies
	}
	for _, reply := range told(s.WithToken(token)) {
		mentions(t, reply, warning)
	}
	neverMentions(t, fmt.Sprint(told(s.Client("zoe"))), "the token has no") // its list is empty
	for _, command := range [][]string{{"doctor", "--token", token}, {"explain", "--token", token, "SELECT 1"}} {
		printed, _ := s.Command(command...).CombinedOutput() // either may report a failure
		mentions(t, string(printed), warning)
	}

	s.as(scoring.Alice).Must(t, `GRANT "akko-analyst" TO USER zoe`)
	s.as(scoring.Alice).Must(t, "GRANT SELECT ON "+s.Table()+" TO USER zoe")
	s.WithToken(token).Must(t, count)
}
