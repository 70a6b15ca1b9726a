package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"

	"github.com/google/renameio/v2"

	"sluice/internal/classify"
	"sluice/internal/config"
	"sluice/internal/upstream"
)

type classifyCommand struct {
	configFlag
	Patterns []string `arg:"" name:"pattern" sep:"none" help:"catalog.schema.table, in which * stands for any text."`
	Out      string   `placeholder:"FILE" help:"Write to this new file, and not to standard output."`
	Tag      string   `default:"PII" help:"The tag to give."`
	ByKind   bool     `help:"Add the kind to the tag, as in PII.Email."`
	Kinds    string   `placeholder:"FILE" help:"A file of further kinds to look for."`
	Rows     int      `default:"1000" help:"How many rows of each table to sample."`
	Where    string   `placeholder:"SQL" help:"Sample only rows that pass this condition, such as a partition filter."`
}

func (c *classifyCommand) Run(ctx context.Context) error {
	if err := c.checkOut(); err != nil {
		return err
	}
	cfg, err := config.Load(c.Config)
	if err != nil {
		return err
	}
	report, err := c.find(ctx, cfg)
	if err != nil {
		return err
	}
	if c.Out == "" {
		_, err = os.Stdout.Write(classify.Format(report))
	} else {
		err = renameio.WriteFile(c.Out, classify.Format(report), 0o644)
	}
	if err != nil {
		return fmt.Errorf("cannot write the tags: %w", err)
	}
	complain(fmt.Sprintf("Sampled %s, with %s.", count(report.Tables, "table"), count(len(report.Findings), "finding")))
	var gaps []error
	for _, gap := range report.Gaps {
		gaps = append(gaps, fmt.Errorf("not examined: %s", gap))
	}
	return errors.Join(gaps...)
}

// checkOut comes before the queries, which may take long. A file that exists may hold reviewed tags.
func (c *classifyCommand) checkOut() error {
	if c.Out == "" {
		return nil
	}
	if _, err := os.Lstat(c.Out); err == nil {
		return fmt.Errorf("%s exists; remove it, or give --out another name", c.Out)
	}
	if _, err := os.Stat(filepath.Dir(c.Out)); err != nil {
		return fmt.Errorf("--out needs a folder that exists: %w", err)
	}
	return nil
}

func (c *classifyCommand) find(ctx context.Context, cfg *config.Config) (*classify.Report, error) {
	if c.Rows < 1 {
		return nil, errors.New("--rows must be 1 or more")
	}
	kinds, err := readKinds(c.Kinds)
	if err != nil {
		return nil, err
	}
	trino, err := upstream.NewClient(cfg.Trino)
	if err != nil {
		return nil, err
	}
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt) // so that the running query is cancelled
	defer stop()
	return classify.Run(ctx, trino, classify.Options{
		Patterns: c.Patterns, Rows: c.Rows, Where: c.Where, Tag: c.Tag, ByKind: c.ByKind, Kinds: kinds,
	})
}

func readKinds(path string) ([]classify.Kind, error) {
	if path == "" {
		return nil, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read --kinds: %w", err)
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, classify.MaxKindsBytes+1))
	if err != nil {
		return nil, fmt.Errorf("cannot read --kinds: %w", err)
	}
	return classify.LoadKinds(path, data)
}
