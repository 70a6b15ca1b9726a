package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"strings"

	"github.com/google/renameio/v2"

	"sluice/internal/classify"
	"sluice/internal/config"
	"sluice/internal/store"
	"sluice/internal/upstream"
	"sluice/internal/workflow"
)

type classifyCommand struct {
	configFlag
	Patterns []string `arg:"" name:"pattern" sep:"none" help:"catalog.schema.table, in which * stands for any text."`
	Out      string   `placeholder:"FILE" xor:"output" help:"Write to this new file, and not to standard output."`
	Draft    bool     `xor:"output" help:"Store the findings as a draft of tags, for an admin to review and apply."`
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
	if c.Draft { // before the queries, which may take long
		if _, err := readStore(ctx, cfg); err != nil {
			return err
		}
	}
	report, err := c.find(ctx, cfg)
	if err != nil {
		return err
	}
	switch {
	case c.Draft:
		err = c.storeDrafts(ctx, cfg, report)
	case c.Out == "":
		_, err = os.Stdout.Write(classify.Format(report))
	default:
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

func (c *classifyCommand) storeDrafts(ctx context.Context, cfg *config.Config, report *classify.Report) error {
	tags := make([]store.Tag, len(report.Findings))
	for i, f := range report.Findings {
		tags[i] = store.Tag{Tag: f.Tag, On: f.Name, Evidence: f.Evidence}
	}
	about := fmt.Sprintf("From gateway classify, on the first %d rows of %s.", report.Rows, count(report.Tables, "table"))
	if len(report.Gaps) > 0 {
		about += fmt.Sprintf(" It is incomplete: %d of the catalogs, tables or columns could not be examined.", len(report.Gaps))
	}
	var ids []string
	err := changeStore(ctx, cfg, "draft.create", "", func(tx *store.Tx) (err error) {
		ids, err = workflow.DraftTags(tx, "Personal data in "+strings.Join(c.Patterns, ", "), about, tags)
		return err
	})
	if err != nil {
		return err
	}
	if ids == nil {
		complain("There is no tag to add, so no draft was made.")
	}
	for _, id := range ids {
		fmt.Println("/api/drafts/" + id)
	}
	return nil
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
