package policies_test

import (
	"bytes"
	"flag"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/format"

	"sluice/internal/config"
	"sluice/internal/policy"
)

var rewrite = flag.Bool("rewrite", false, "format the Rego in place")

func TestRego(t *testing.T) {
	runRego(t, func(test string) bool { return !strings.HasPrefix(test, "tests.general.") }, "testdata/governance.yaml")
}

// The Rego takes other branches once there are rules for everyone, so all tests run again.
func TestRegoUnderRulesForEveryone(t *testing.T) {
	runRego(t, func(string) bool { return true }, "testdata/governance.yaml", "testdata/general.yaml")
}

func runRego(t *testing.T, counts func(test string) bool, files ...string) {
	// One test asks hundreds of questions, which the race detector slows far past the limit for one.
	cfg := config.Policy{Files: files, Extensions: []string{"tests"}, Timeout: 5 * time.Minute}
	results, err := policy.RunRegoTests(t.Context(), cfg, policy.Options{})
	if err != nil || len(results) == 0 {
		t.Fatalf("%d tests ran: %v", len(results), err)
	}
	for _, result := range results {
		if !counts(result.Name) {
			continue
		}
		t.Run(result.Name, func(t *testing.T) {
			if result.Err != nil {
				t.Error(result.Err)
			}
		})
	}
}

// TestRegoIsStrict is `opa check --strict` and `opa fmt --fail`, for the
// built-in Rego and for each example beside it.
func TestRegoIsStrict(t *testing.T) {
	builtIn := parseFormatted(t, ".")
	compileStrictly(t, builtIn)
	examples, err := filepath.Glob("../examples/*/gateway.yaml")
	if err != nil {
		t.Fatal(err)
	}
	for _, example := range examples {
		modules := parseFormatted(t, filepath.Dir(example))
		cfg, err := config.Load(example)
		if err != nil {
			t.Fatal(err)
		}
		if !cfg.Policy.ReplacesBuiltIn() {
			maps.Copy(modules, builtIn)
		}
		compileStrictly(t, modules)
	}
}

func compileStrictly(t *testing.T, modules map[string]*ast.Module) {
	t.Helper()
	compiler := ast.NewCompiler().WithStrict(true)
	if compiler.Compile(modules); compiler.Failed() {
		t.Error(compiler.Errors)
	}
}

func parseFormatted(t *testing.T, folder string) map[string]*ast.Module {
	t.Helper()
	modules := map[string]*ast.Module{}
	err := filepath.WalkDir(folder, func(name string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(name, ".rego") {
			return err
		}
		text, err := os.ReadFile(name)
		if err != nil {
			return err
		}
		if modules[name], err = ast.ParseModule(name, string(text)); err != nil {
			return err
		}
		formatted, err := format.Source(name, text)
		switch {
		case err != nil || bytes.Equal(text, formatted):
			return err
		case *rewrite:
			return os.WriteFile(name, formatted, 0o644)
		}
		t.Errorf("%s is not formatted; run go test ./policies -rewrite", name)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return modules
}
