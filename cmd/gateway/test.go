package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"sluice/internal/config"
	"sluice/internal/plan"
	"sluice/internal/policy"
	"sluice/internal/policy/cases"
	"sluice/internal/tags"
)

type testCommand struct {
	configFlag
	Verbose bool     `short:"v" help:"Also list the tests that pass."`
	Files   []string `arg:"" optional:"" help:"Files of cases (default: each *_test.yaml beside the configuration file)."`

	passed, failed int
}

func (c *testCommand) Run(ctx context.Context, cfg *config.Config) (err error) {
	files := c.Files
	if len(files) == 0 {
		if files, err = caseFilesIn(filepath.Dir(c.Config)); err != nil {
			return err
		}
	}
	suites, mistakes := make([]*cases.Suite, len(files)), make([]error, len(files))
	for i, name := range files {
		suites[i], mistakes[i] = loadCases(name)
	}
	regoResults, err := policy.RunRegoTests(ctx, cfg.Policy, withTags(cfg, nil))
	if err := errors.Join(errors.Join(mistakes...), err); err != nil {
		return err
	}

	for _, suite := range suites {
		engine, err := policy.Open(cfg.Policy, withTags(cfg, suite.Tags))
		if err != nil {
			return err
		}
		r := caseRunner{engine.Snapshot(), plan.NewOfflinePlanner(engine, suite.Tables, cfg), suite.Tables}
		for _, test := range suite.Tests {
			differences := test.Compare(r.outcome(ctx, test))
			for i, difference := range differences {
				differences[i] = r.snapshot.ConcealLabel(difference)
			}
			c.report(test.Place+": "+test.Name, differences)
		}
	}
	for _, result := range regoResults {
		var differences []string
		if result.Err != nil {
			differences = []string{result.Err.Error()}
		}
		c.report(result.Name, differences)
	}
	switch {
	case c.failed > 0:
		return fmt.Errorf("%d of %s failed", c.failed, count(c.failed+c.passed, "test"))
	case c.passed == 0:
		return fmt.Errorf("there are no tests: put cases in a *_test.yaml beside %s, or name their file", c.Config)
	}
	fmt.Printf("%s passed.\n", count(c.passed, "test"))
	return nil
}

func (c *testCommand) report(name string, differences []string) {
	if len(differences) > 0 {
		c.failed++
		fmt.Printf("FAIL  %s\n      %s\n", name, strings.Join(differences, "\n      "))
	} else if c.passed++; c.Verbose {
		fmt.Printf("ok    %s\n", name)
	}
}

func caseFilesIn(dir string) (files []string, err error) {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if name := strings.ToLower(entry.Name()); strings.HasSuffix(name, "_test.yaml") || strings.HasSuffix(name, "_test.yml") {
			files = append(files, filepath.Join(dir, entry.Name()))
		}
	}
	return files, err
}

func loadCases(name string) (*cases.Suite, error) {
	text, err := os.ReadFile(name)
	if err != nil {
		return nil, err
	}
	return cases.Load(name, text)
}

// withTags puts a file's tags in the place of OpenMetadata's, so that a test
// gives the same result anywhere. Without a sync, the gateway would not have them.
func withTags(cfg *config.Config, columns map[string][]tags.Column) (opts policy.Options) {
	if cfg.Policy.OpenMetadata != nil {
		opts.Tags = tags.Fixed(columns)
	}
	return opts
}
