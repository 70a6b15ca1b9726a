package main

import (
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// mayImport is the table in docs/architecture.md: what each folder of internal
// may import of the others, besides the values that all share. A package
// counts as its top folder.
var mayImport = map[string]string{
	"failure":     "",
	"schema":      "",
	"yamlfile":    "",
	"config":      "yamlfile",
	"syntax":      "",
	"resolve":     "syntax",
	"rewrite":     "syntax resolve",
	"identity":    "config store",
	"certificate": "config",
	"audit":       "config",
	"upstream":    "config syntax",
	"governance":  "config yamlfile syntax",
	"store":       "config governance audit",
	"policy":      "config yamlfile syntax identity governance store",
	"rights":      "config yamlfile syntax identity governance store policy audit",
	"query":       "rights config syntax resolve rewrite identity policy upstream audit governance store",
	"protocol":    "config syntax identity policy upstream audit store query",
	"provision":   "config identity upstream",
	"whatif":      "config syntax resolve identity governance store policy upstream audit query",
	"admin":       "rights config yamlfile syntax identity governance store policy upstream audit query protocol provision whatif",
}

var (
	shared = []string{"failure", "schema"}
	// The pure stages take values and give values.
	pure     = []string{"syntax", "resolve", "rewrite", "failure", "schema"}
	impurity = regexp.MustCompile(`^(os|io|net|log|syscall|database)(/|$)|^[^/]+\.`)
)

func TestPackagesImportOnlyWhatTheirJobNeeds(t *testing.T) {
	listing, err := exec.Command("go", "list", "-deps", "-f", `{{.ImportPath}} {{join .Imports " "}}`, ".").Output()
	if err != nil {
		t.Fatal(err)
	}
	folderOf := func(path string) (string, bool) {
		rest, ours := strings.CutPrefix(path, "sluice/internal/")
		return strings.Split(rest, "/")[0], ours
	}
	checked := 0
	for line := range strings.Lines(string(listing)) {
		paths := strings.Fields(line)
		folder, ours := folderOf(paths[0])
		if !ours {
			continue
		}
		checked++
		allowed, known := mayImport[folder]
		if !known {
			t.Errorf("%s has no place in the gateway", paths[0])
		}
		for _, path := range paths[1:] {
			other, ours := folderOf(path)
			if ours && !slices.Contains(append(strings.Fields(allowed), append(shared, folder)...), other) ||
				slices.Contains(pure, folder) && impurity.MatchString(path) {
				t.Errorf("%s imports %s", paths[0], path)
			}
		}
	}
	if checked < len(mayImport) {
		t.Errorf("only %d packages were found", checked)
	}
}
