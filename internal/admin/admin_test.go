package admin

import (
	"bytes"
	"flag"
	"os"
	"testing"
)

var update = flag.Bool("update", false, "rewrite docs/openapi.json")

func TestTheCommittedDocumentIsThatOfTheRoutes(t *testing.T) {
	const path = "../../docs/openapi.json"
	made, err := Document()
	if err == nil && *update {
		err = os.WriteFile(path, made, 0o644)
	}
	if err != nil {
		t.Fatal(err)
	}
	if committed, err := os.ReadFile(path); err != nil || !bytes.Equal(committed, made) {
		t.Errorf("docs/openapi.json is out of date (%v); run: go test ./internal/admin -update", err)
	}
}
