package config

import (
	"strings"
	"testing"
)

func TestThePolicysTimeZoneIsAnIANAName(t *testing.T) {
	for typed, want := range map[string]string{"": "UTC", "utc": "UTC", "Europe/Paris": "Europe/Paris", "Etc/GMT+5": "Etc/GMT+5"} {
		if got := load(t, t.TempDir(), minimal+"policy: {time_zone: '"+typed+"'}").Policy.TimeZone; got != want {
			t.Errorf("%q: got %q", typed, got)
		}
	}
	for _, typed := range []string{"Local", "Europe/Pariss", "+02:00", "posix/UTC", "UTC' OR '"} {
		_, err := Load(save(t, t.TempDir(), "gateway.yaml", minimal+`policy: {time_zone: "`+typed+`"}`))
		if err == nil || !strings.Contains(err.Error(), "policy.time_zone must be UTC or an IANA name") {
			t.Errorf("%q: got %v", typed, err)
		}
	}
}
