package conformance

import (
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"sluice/internal/testbed"
)

func maskedBy(mask string) string {
	return "version: 1\nroles:\n  reader:\n    can: [select]\n    scope: [$S.*]\n    masks:\n      - {column: $S.pay.card, mask: " + mask + "}\n"
}

// swapConfigMap updates a mounted ConfigMap as the kubelet does: a new folder,
// one rename of the link ..data, and then the old folder is removed.
func swapConfigMap(t *testing.T, mount, text string) {
	t.Helper()
	old, _ := filepath.EvalSymlinks(filepath.Join(mount, "..data"))
	next := filepath.Join(mount, ".."+rand.Text())
	noError(t, os.MkdirAll(next, 0o700))
	noError(t, os.WriteFile(filepath.Join(next, "governance.yaml"), []byte(text), 0o600))
	noError(t, os.Symlink(filepath.Base(next), filepath.Join(mount, "..data_tmp")))
	noError(t, os.Rename(filepath.Join(mount, "..data_tmp"), filepath.Join(mount, "..data")))
	if old == "" {
		noError(t, os.Symlink("..data/governance.yaml", filepath.Join(mount, "governance.yaml")))
	}
	noError(t, os.RemoveAll(old))
}

// How soon an edit holds is measured by `go run ./bench reload`.
func TestAnEditComesIntoForceWithNoFailedRequest(t *testing.T) {
	r := prepareRuled(t, testbed.GatewayOptions{Config: "policy: {files: [mount/governance.yaml]}"})
	file := r.Path("mount/governance.yaml")
	swapConfigMap(t, r.Path("mount"), r.expand(maskedBy("first4")))
	noError(t, r.Start(t.Context()))

	var (
		latest atomic.Value
		done   atomic.Bool
		reader sync.WaitGroup
	)
	reader.Go(func() {
		for pat := r.person("pat", "reader"); !done.Load(); {
			result, err := pat.Exec(t.Context(), "SELECT card FROM pay WHERE amount = 2400")
			if err != nil || !strings.Contains(fmt.Sprint(result.Lines()), "***") {
				t.Errorf("a request during the edits: %+v, %v", result, err)
				return
			}
			latest.Store(result.Lines()[0])
		}
	})
	defer reader.Wait()
	defer done.Store(true)
	await := func(card string) {
		testbed.Eventually(t, "the card reads "+card, func() bool { return t.Failed() || latest.Load() == card })
	}
	awaitStale := func(cause string) {
		testbed.Eventually(t, "the log says: "+cause, func() bool { return strings.Contains(r.Log(), cause) })
		status, body := r.Get(t, "/readyz")
		_, metrics := r.Get(t, "/metrics")
		mentions(t, fmt.Sprint(status, " ", body, metrics), "200 ok", "last good one", "\nsluice_policy_stale 1\n")
	}
	await("4242****")

	swapConfigMap(t, r.Path("mount"), r.expand(maskedBy("last4")))
	await("****2222")

	// Cut off before its masks, the file is valid, and would show the card.
	head, _, _ := strings.Cut(r.expand(maskedBy("last4")), "\n    masks")
	noError(t, os.WriteFile(file, []byte(head), 0o600))
	awaitStale("cut off")
	noError(t, os.WriteFile(file, []byte(head+"\n"), 0o600))
	mentions(t, fails(t, r.Command("policy", "check", "--offline")), "held back")
	noError(t, os.WriteFile(file, []byte(r.expand(maskedBy("redcat"))), 0o600))
	awaitStale(`governance.yaml:7:`)

	noError(t, os.WriteFile(file, []byte(r.expand(maskedBy("redact"))), 0o600))
	await("***REDACTED***")
	testbed.Eventually(t, "the policy is no longer stale", func() bool {
		_, metrics := r.Get(t, "/metrics")
		return strings.Contains(metrics, "\nsluice_policy_stale 0\n")
	})
	if changes := r.Events(t, "policy_changed"); len(changes) != 3 || !strings.Contains(changes[2].JSON, "changed role reader") {
		t.Errorf("the journal has the changes %+v", changes)
	}
}
