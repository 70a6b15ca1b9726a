//go:build faults

package faults

import (
	"sync"
	"testing"

	"sluice/internal/testbed"
)

func TestTheIssuerIsDown(t *testing.T) {
	t.Parallel()
	provider := testbed.StartProvider(t)
	provider.SetDown(true)
	s := startSite(t, 1, testbed.GatewayOptions{Config: provider.Config()}) // its other issuer's keys are in a file
	person := func(name string) *testbed.Client { return s.WithToken(provider.Token(name, "reader")) }

	// Without its keys, nobody gets in on its word.
	const refused = 10
	var callers sync.WaitGroup
	errs := make([]error, refused)
	for i := range errs {
		callers.Go(func() { _, errs[i] = s.read(t, person("early")) })
	}
	callers.Wait()
	for _, err := range errs {
		mentions(t, err, "HTTP 401: Authentication failed: the issuer's signing keys cannot be fetched")
	}
	testbed.Eventually(t, "each refusal is recorded", func() bool { return len(s.Events(t, "auth_failure")) == refused })

	provider.SetDown(false)
	testbed.Eventually(t, "the keys have been fetched", func() bool { return s.trespass(t, person("bo")) == nil })

	// With them an outage goes unnoticed, and still lets no other key in.
	provider.SetDown(true)
	s.answers(t, person("cy"))
	_, err := s.read(t, s.WithToken(testbed.NewIssuer().Sign(testbed.Claims{"iss": provider.URL, "sub": "cy", "groups": []string{"reader"}})))
	mentions(t, err, "HTTP 401")

	provider.Close() // with its idle connections
	s.answers(t, person("dee"))
	s.checkAftermath(t)
}
