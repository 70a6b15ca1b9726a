package admin

import (
	"bytes"
	"encoding/json"
	"flag"
	"os"
	"testing"

	"github.com/danielgtaylor/huma/v2"

	"sluice/internal/config"
	"sluice/internal/execute"
	"sluice/internal/signin"
	"sluice/internal/workflow"
)

var update = flag.Bool("update", false, "rewrite docs/openapi.json")

func document(t *testing.T) *huma.OpenAPI {
	cfg := &config.Config{}
	gate, err := signin.NewGate(cfg, nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	api, err := New(Parts{Config: cfg, Gate: gate, Pipeline: &execute.Pipeline{}})
	if err != nil {
		t.Fatal(err)
	}
	return api.router.huma.OpenAPI()
}

func TestTheCommittedDocumentIsThatOfTheRoutes(t *testing.T) {
	const path = "../../docs/openapi.json"
	made, err := json.MarshalIndent(document(t), "", " ")
	made = append(made, '\n')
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

func TestEveryKindOfRuleHasRoutes(t *testing.T) {
	paths := document(t).Paths
	for _, kind := range workflow.DraftKinds {
		if paths[pathOf(kind)] == nil {
			t.Errorf("there is no route %s; add the kind to ruleRoutes", pathOf(kind))
		}
	}
}

func TestADraftTakesOnlyTheDefinedKinds(t *testing.T) {
	schemas := document(t).Components.Schemas
	for kind, mistakes := range map[string]int{"mask": 0, "grant": 0, "user": 1} {
		var result huma.ValidateResult
		huma.Validate(schemas, schemas.Map()["DraftChange"], huma.NewPathBuffer(nil, 0), huma.ModeWriteToServer, map[string]any{"kind": kind}, &result)
		if len(result.Errors) != mistakes {
			t.Errorf("%s: %v", kind, result.Errors)
		}
	}
}
