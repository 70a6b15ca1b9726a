package trinohttp

import (
	"encoding/json"
	"testing"
)

// A link starts with the Host header, which the client chooses.
func TestTextStaysInsideItsString(t *testing.T) {
	for _, text := range []string{"", "http://plain:8080", `a","nextUri":"b`, `back\`, "line\nend\x00", "café 😀"} {
		var got string
		if err := json.Unmarshal(append(appendText([]byte(`"`), text, "/", text), '"'), &got); err != nil || got != text+"/"+text {
			t.Errorf("%q: got %q, %v", text, got, err)
		}
	}
}
