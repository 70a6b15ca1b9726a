// Package whatif asks the planner about policies and callers other than the
// real ones: recorded statements under a candidate policy, live statements
// under a shadow policy, one statement as another user, a table as a project's
// members get it, and every kind of caller on one table. It also keeps each
// revision of the policy for the events that cite it.
//
// It has no rules of its own. Each answer comes from package plan or policy, so
// it cannot differ from what the gateway would do. No user's statement is run.
package whatif

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"sluice/internal/config"
	"sluice/internal/policy"
)

// Substitute returns a policy's configuration with other sources. Files stand
// in for its governance files, and folders for its Rego or else its extensions.
func Substitute(live config.Policy, paths []string) (config.Policy, error) {
	var files, folders []string
	for _, path := range paths {
		info, err := os.Stat(path)
		switch {
		case err != nil:
			return live, err
		case info.IsDir() && !holdsRego(path):
			return live, fmt.Errorf("the folder %s holds no Rego; name governance files one by one", path)
		case info.IsDir():
			folders = append(folders, path)
		case isRego(path):
			return live, fmt.Errorf("%s is Rego; name its folder", path)
		default:
			files = append(files, path)
		}
	}
	if files != nil {
		live.Files = files
	}
	switch {
	case folders == nil:
	case live.ReplacesBuiltIn():
		live.Rego, live.Bundle = folders, nil
	default:
		live.Extensions = folders
	}
	return live, nil
}

func isRego(path string) bool { return strings.EqualFold(filepath.Ext(path), ".rego") }

func holdsRego(folder string) (found bool) {
	_ = fs.WalkDir(os.DirFS(folder), ".", func(path string, _ fs.DirEntry, _ error) error { // loading reports a failure
		found = found || isRego(path)
		return nil
	})
	return found
}

// placeholderClaims returns a text such as <claim region> for each claim that a
// mask or filter reads. Without it, two claims that are not known would both
// give NULL, and look alike.
func placeholderClaims(snapshots ...*policy.Snapshot) map[string]any {
	claims := map[string]any{}
	for _, s := range snapshots {
		if s.Model() == nil {
			continue
		}
		for _, name := range s.Model().Claims() {
			claims[name] = "<claim " + name + ">"
		}
	}
	return claims
}

// regoReadsClaims reports whether a user's own Rego may decide by claims.
func regoReadsClaims(snapshots ...*policy.Snapshot) bool {
	return slices.ContainsFunc(snapshots, func(s *policy.Snapshot) bool {
		for path, text := range s.Sources() {
			if isRego(path) && strings.Contains(string(text), "claims") {
				return true
			}
		}
		return false
	})
}
