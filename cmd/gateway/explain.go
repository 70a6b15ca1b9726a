package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"sluice/internal/config"
	"sluice/internal/failure"
	"sluice/internal/identity"
	"sluice/internal/plan"
	"sluice/internal/policy"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

type explainCommand struct {
	configFlag
	User      string `xor:"who" placeholder:"NAME" help:"Ask as this person."`
	Service   string `xor:"who" placeholder:"CLIENT" help:"Ask as this service."`
	Anonymous bool   `xor:"who" help:"Ask as a caller without a token."`
	Token     string `xor:"who" placeholder:"JWT" help:"Ask with this token; - reads it from standard input."`

	Groups []string          `placeholder:"GROUP" help:"The groups of --user or --service."`
	Client string            `placeholder:"CLIENT" help:"The OAuth client through which --user signed in."`
	Scopes []string          `placeholder:"SCOPE" help:"Their OAuth scopes."`
	Claims map[string]string `name:"claim" mapsep:"none" placeholder:"NAME=TEXT" help:"A further claim of theirs; may be repeated."`

	Catalog string `placeholder:"NAME" help:"The session's catalog."`
	Schema  string `placeholder:"NAME" help:"The session's schema."`
	Purpose string `placeholder:"NAME" help:"The session's purpose."`
	Tables  string `placeholder:"FILE" help:"Take tables and tags from this file of test cases, and ask no Trino."`
	SQL     string `arg:"" optional:"" name:"sql" help:"The statement; - reads it from standard input. Without one, only the caller is shown."`
}

// Validate is called by kong.
func (c *explainCommand) Validate() error {
	named := c.User != "" || c.Service != ""
	switch {
	case !named && !c.Anonymous && c.Token == "":
		return errors.New("say who asks, with --user, --service, --anonymous or --token")
	case !named && len(c.Groups)+len(c.Scopes)+len(c.Claims) > 0:
		return errors.New("--groups, --scopes and --claim go with --user or --service")
	case c.Client != "" && c.User == "":
		return errors.New("--client goes with --user")
	case c.Token == "-" && c.SQL == "-":
		return errors.New("only one of the token and the statement can come from standard input")
	}
	return nil
}

func (c *explainCommand) Run(ctx context.Context, cfg *config.Config) error {
	caller, err := c.caller(ctx, cfg)
	if err != nil {
		return err
	}
	sql, err := orInput(c.SQL, syntax.MaxLength*utf8.UTFMax)
	if err != nil {
		return err
	}
	engine, planner, err := c.planner(ctx, cfg)
	if err != nil {
		return err
	}
	purpose, err := definedPurpose(engine.Snapshot(), c.Purpose)
	if err != nil {
		return err
	}
	printCaller(caller, engine.Snapshot())
	ask, err := printRules(ctx, caller, purpose, engine.Snapshot())
	if err != nil || c.SQL == "" {
		return withCause(err)
	}
	cfg.Audit.OmitLiterals = false // nothing is recorded here
	planned := planner.Plan(ctx, plan.Request{
		Origin:  identity.NewOrigin(caller, ""),
		SQL:     strings.TrimRight(sql, "; \t\r\n"), // as clients do
		Session: sessionOf(c.Catalog, c.Schema, purpose),
	})
	if planned.Refusal != nil && planned.Refusal.Code != failure.PermissionDenied {
		return fmt.Errorf("\n%s: %w", planned.Refusal.Code.Name, withCause(planned.Refusal))
	}
	printPlan(planned)
	return withCause(printDenials(ctx, ask, planned))
}

func (c *explainCommand) caller(ctx context.Context, cfg *config.Config) (*identity.Principal, error) {
	switch {
	case c.Anonymous:
		return identity.Nobody, nil
	case c.Token != "":
		token, err := orInput(c.Token, identity.MaxTokenBytes)
		if err != nil {
			return nil, err
		}
		verifier, err := identity.NewVerifier(cfg.Auth)
		if err != nil {
			return nil, err
		}
		return verifier.Verify(ctx, strings.TrimPrefix(strings.TrimSpace(token), "Bearer "))
	}
	caller := &identity.Principal{
		Name: cmp.Or(c.User, c.Service), Type: identity.User, Client: cmp.Or(c.Service, strings.TrimSpace(c.Client)),
		Groups: trimmed(c.Groups), Scopes: trimmed(c.Scopes), Claims: map[string]any{},
	}
	if c.Service != "" {
		caller.Type = identity.Service
	}
	for name, text := range c.Claims {
		caller.Claims[name] = text
	}
	return caller, nil
}

func (c *explainCommand) planner(ctx context.Context, cfg *config.Config) (*policy.Engine, *plan.Planner, error) {
	if c.Tables != "" {
		suite, err := loadCases(c.Tables)
		if err != nil {
			return nil, nil, err
		}
		engine, err := policy.Open(cfg.Policy, withTags(cfg, suite.Tags))
		return engine, plan.NewOfflinePlanner(engine, suite.Tables, cfg), err
	}
	trino, err := upstream.NewClient(cfg.Trino)
	if err != nil {
		return nil, nil, err
	}
	engine, err := openLivePolicy(ctx, cfg, policy.Options{TrinoVersion: trino.Version})
	return engine, plan.NewPlanner(engine, trino, cfg), err
}

// orInput returns text or, if that is "-", standard input.
func orInput(text string, limit int) (string, error) {
	if text != "-" {
		return text, nil
	}
	input, err := io.ReadAll(io.LimitReader(os.Stdin, int64(limit)+1))
	if len(input) > limit {
		return "", fmt.Errorf("standard input is longer than %d bytes", limit)
	}
	return strings.TrimPrefix(string(input), "\ufeff"), err
}

func trimmed(words []string) (kept []string) {
	for _, word := range words {
		if word = strings.TrimSpace(word); word != "" {
			kept = append(kept, word)
		}
	}
	return kept
}
