package main

import (
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	shared = []string{"failure", "schema", "periodic", "packed", "budget"}
	// The pure stages take values and give values.
	pure     = []string{"syntax", "resolve", "rewrite", "failure", "schema"}
	impurity = regexp.MustCompile(`^(os|io|net|log|syscall|database)(/|$)|^[^/]+\.`)
)

// documentedImports reads the table in docs/architecture.md: what each package of internal imports of the others.
func documentedImports(t *testing.T) map[string][]string {
	page, err := os.ReadFile("../../docs/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	_, section, _ := strings.Cut(string(page), "## Packages")
	section, _, _ = strings.Cut(section, "\n## ")
	imports := map[string][]string{}
	for _, row := range regexp.MustCompile("(?m)^\\| `([\\w/]+)` \\|.*\\|([^|]*)\\|$").FindAllStringSubmatch(section, -1) {
		imports[row[1]] = strings.Fields(strings.NewReplacer("`", "", ",", "").Replace(row[2]))
	}
	return imports
}

func TestPackagesImportWhatTheManualSays(t *testing.T) {
	documented := documentedImports(t)
	listing, err := exec.Command("go", "list", "-deps", "-f", `{{.ImportPath}} {{join .Imports " "}}`, ".").Output()
	if err != nil {
		t.Fatal(err)
	}
	found := 0
	for line := range strings.Lines(string(listing)) {
		paths := strings.Fields(line)
		name, ours := strings.CutPrefix(paths[0], "sluice/internal/")
		if strings.HasSuffix(paths[0], "/opa/v1/server") {
			t.Error("OPA's server is only for tests, and the gateway imports it")
		}
		if !ours {
			continue
		}
		var imports []string
		for _, path := range paths[1:] {
			if other, ours := strings.CutPrefix(path, "sluice/internal/"); ours && !slices.Contains(shared, other) {
				imports = append(imports, other)
			} else if slices.Contains(pure, name) && impurity.MatchString(path) {
				t.Errorf("%s must do no I/O, and imports %s", name, path)
			}
		}
		if want, known := documented[name]; !known || !slices.Equal(imports, want) {
			t.Errorf("%s imports %v; docs/architecture.md says %v", name, imports, want)
		}
		found++
	}
	if found != len(documented) {
		t.Errorf("the gateway has %d packages, and the table %d", found, len(documented))
	}
}

func TestPlanningAndSignInDoNotDependOnThePipeline(t *testing.T) {
	documented := documentedImports(t)
	for from, forbidden := range map[string][]string{"plan": {"execute", "admission"}, "signin": {"execute", "plan"}} {
		reached := slices.Clone(documented[from])
		for i := 0; i < len(reached); i++ {
			if slices.Contains(forbidden, reached[i]) {
				t.Errorf("%s depends on %s", from, reached[i])
			}
			reached = append(reached, slices.DeleteFunc(slices.Clone(documented[reached[i]]), func(name string) bool { return slices.Contains(reached, name) })...)
		}
		if len(reached) == 0 {
			t.Errorf("the table has no imports of %s", from)
		}
	}
}
