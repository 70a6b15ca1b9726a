//go:build faults

package faults

import (
	"cmp"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"
	"time"

	"sluice/internal/testbed"
)

// SEED picks the victims and the pauses. What each kill interrupts is up to the scheduler.
func TestAHundredKills(t *testing.T) {
	t.Parallel()
	seed, err := strconv.ParseUint(cmp.Or(os.Getenv("SEED"), "1"), 10, 64)
	noError(t, err)
	random := rand.New(rand.NewPCG(seed, 0))

	s := startSite(t, 3, testbed.GatewayOptions{Config: "queries: {client_timeout: 20s}"})
	l := s.startLoad(t, false, "reader", "reader", "reader", "single", "single")
	for kill := 0; kill < 100 && !t.Failed(); kill++ {
		awaitMore(t, "been answered", &l.answered, 1)
		time.Sleep(time.Duration(random.IntN(200_000)) * time.Microsecond)
		victim := s.replicas[random.IntN(len(s.replicas))]
		victim.Kill()
		noError(t, victim.Start(t.Context()))
	}
	l.stop()
	s.lookUps.Clear() // no other process knows of a dead one's
	s.checkAftermath(t)
	t.Logf("seed %d: %d queries were answered, and the journals have %d events", seed, l.answered.Load(), len(s.journal(t)))
}
