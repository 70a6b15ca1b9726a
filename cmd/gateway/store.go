package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/user"
	"slices"
	"strings"

	"sluice/internal/audit"
	"sluice/internal/authz"
	"sluice/internal/config"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/store"
)

type storeCommands struct {
	Export storeExportCommand `cmd:"" help:"Print the stored rules and grants as a governance file."`
	Import storeImportCommand `cmd:"" help:"Store the rules and grants of a governance file."`
}

// inStore calls use with the store, which it neither creates nor migrates.
func inStore(ctx context.Context, cfg *config.Config, use func(*store.Store) error) error {
	records, err := store.Attach(ctx, cfg)
	if errors.Is(err, store.ErrNoStore) {
		return fmt.Errorf("%w; run this where the gateway runs, with its configuration", err)
	} else if err != nil {
		return err
	}
	return errors.Join(use(records), records.Close())
}

// unlessNoStore is for the commands to which no store is the same as an empty one.
func unlessNoStore(err error) error {
	if errors.Is(err, store.ErrNoStore) {
		return nil
	}
	return err
}

// readStore returns the store's records. With an error, there are none.
func readStore(ctx context.Context, cfg *config.Config) (*store.State, error) {
	state := store.NewState()
	err := inStore(ctx, cfg, func(records *store.Store) error {
		state = records.State()
		return nil
	})
	return state, err
}

// changeStore makes a change as whoever runs the command. A running gateway
// puts it in force, and records its event.
func changeStore(ctx context.Context, cfg *config.Config, action, reason string, change func(*store.Tx) error) error {
	author := audit.Subject{RequestID: audit.NewRequestID(), SubjectID: fmt.Sprint(os.Getuid()), SubjectType: "command"}
	if account, err := user.Current(); err == nil {
		author.SubjectID = account.Username
	}
	return inStore(ctx, cfg, func(records *store.Store) error {
		return records.Update(ctx, audit.AdminChange{Subject: author, Action: action, Reason: reason}, change)
	})
}

// ensureStore creates a store where there is none.
func ensureStore(ctx context.Context, cfg *config.Config) error {
	records, err := store.Attach(ctx, cfg)
	if errors.Is(err, store.ErrNoStore) {
		records, err = store.Open(ctx, cfg, nil)
	}
	if err != nil {
		return err
	}
	return records.Close()
}

type storeExportCommand struct{ configFlag }

func (c *storeExportCommand) Run(ctx context.Context, cfg *config.Config) error {
	state, err := readStore(ctx, cfg)
	if err != nil {
		return err
	}
	file := state.File()
	var out bytes.Buffer
	fmt.Fprintf(&out, "version: 1\nends_with: %q\n", governance.ExportEnd)
	writeNamed(&out, "roles", file.Roles)
	writeNamed(&out, "masks", file.Masks)
	writeNamed(&out, "projects", file.Projects)
	writeNamed(&out, "service_accounts", file.ServiceAccounts)
	writeNamed(&out, "tags", file.Tags)
	writeNamed(&out, "purposes", file.Purposes)
	writeNamed(&out, "rules", file.Rules)
	writeList(&out, "released", file.Released)
	writeList(&out, "overrides", file.Overrides)
	writeList(&out, "managed_access", file.ManagedAccess)
	writeList(&out, "grants", file.Grants)
	fmt.Fprintln(&out, governance.ExportEnd)
	_, err = out.WriteTo(os.Stdout)
	return err
}

// flow writes a value on one line, as JSON, which YAML reads with no guess at a type.
func flow(value any) string {
	line, _ := audit.Marshal(value) // it came from JSON
	return string(line)
}

func writeNamed[T any](out *bytes.Buffer, key string, values map[string]T) {
	for i, name := range slices.Sorted(maps.Keys(values)) {
		if i == 0 {
			fmt.Fprintf(out, "%s:\n", key)
		}
		fmt.Fprintf(out, "  %s: %s\n", flow(name), flow(values[name]))
	}
}

func writeList[T any](out *bytes.Buffer, key string, values []T) {
	for i, value := range values {
		if i == 0 {
			fmt.Fprintf(out, "%s:\n", key)
		}
		fmt.Fprintf(out, "  - %s\n", flow(value))
	}
}

type storeImportCommand struct {
	configFlag
	File    string `arg:"" help:"A governance file, such as an export."`
	Replace bool   `help:"Also remove the stored rules and grants that the file lacks."`
	DryRun  bool   `help:"Say what would change, and change nothing."`
	Offline bool   `help:"Do not have Trino validate the filters and custom masks."`
	Reason  string `placeholder:"TEXT" help:"For the audit event."`

	AcknowledgeOpens bool `help:"Import it even if it lets one project read what another protects."`
}

func (c *storeImportCommand) Run(ctx context.Context, cfg *config.Config) error {
	text, err := os.ReadFile(c.File)
	if err != nil {
		return err
	}
	var file governance.File
	source, err := governance.Decode(c.File, text, &file)
	if err != nil {
		return err
	}
	if !bytes.HasSuffix(bytes.TrimSpace(bytes.ReplaceAll(text, []byte{0}, nil)), []byte(file.EndsWith)) { // dropping zero bytes makes ASCII of UTF-16
		return source.Problem([]any{"ends_with"}, "the file's last line is not %q; was it cut short?", file.EndsWith)
	}
	// Without the stored rules, so that an import can mend those that no longer fit the files.
	engine, _, err := inspectPolicy(ctx, cfg, policy.Options{State: store.NewState()}, true)
	if err != nil {
		return err
	}
	var edits []store.Edit
	change := func(tx *store.Tx) error {
		if err := store.Import(tx, file, c.Replace); err != nil {
			return err
		}
		edits = tx.Edits()
		return errors.Join(tx.Err(), c.check(engine, tx, file))
	}
	// It is tried first, since Trino must not be asked inside a transaction.
	state, err := readStore(ctx, cfg)
	tried := store.Begin(state)
	if err = unlessNoStore(err); err == nil {
		err = change(tried)
	}
	if err == nil && !c.Offline {
		err = validateImport(ctx, cfg, engine, tried)
	}
	if err == nil && !c.DryRun {
		if err = ensureStore(ctx, cfg); err == nil {
			err = changeStore(ctx, cfg, "store.import", c.Reason, change)
		}
	}
	if mistake, ok := errors.AsType[*store.FileError](err); ok {
		err = source.Problem(mistake.At, "%s", mistake.Message)
	}
	if err != nil {
		return fmt.Errorf("%w\nNothing was imported.", err)
	}
	c.report(edits)
	return nil
}

func (c *storeImportCommand) check(engine *policy.Engine, tx *store.Tx, file governance.File) error {
	if !engine.Snapshot().BuiltIn() {
		return errors.New("the built-in Rego is replaced (policy.rego or policy.bundle), so nothing would enforce stored rules")
	}
	state := tx.After()
	after, err := engine.Candidate(state)
	if err != nil {
		return err
	}
	for i, rule := range file.Grants {
		g, _ := rule.Parse() // Import has
		if err := after.Model().CheckGrant(&g); err != nil && !tx.Before().Grants().Has(&g) {
			return &store.FileError{At: []any{"grants", i}, Message: err.Error()}
		}
		if g.Privilege == governance.Assignee && state.Grants().WouldCycle(&g, after.Model().Grants()) {
			return &store.FileError{At: []any{"grants", i}, Message: fmt.Sprintf("this would put the role %q inside itself", g.Object.Name.Object)}
		}
	}
	before, err := engine.Candidate(tx.Before())
	if err != nil { // the stored rules no longer fit the files
		before = engine.Snapshot()
	}
	opens := authz.DescribeOpenings(governance.Openings(before.Model(), after.Model()), nil)
	if len(opens) > 0 && !c.AcknowledgeOpens {
		return errors.New(audit.PrintableLines(strings.Join(opens, "\n")) + "\nIf that is meant, add --acknowledge-opens.")
	}
	tx.Event.Opens = opens
	return nil
}

func (c *storeImportCommand) report(edits []store.Edit) {
	counts := map[string]int{}
	for _, e := range edits {
		switch {
		case e.Value == nil:
			counts[e.Kind+" removed"]++
		case e.Version == 0:
			counts[e.Kind+" added"]++
		default:
			counts[e.Kind+" changed"]++
		}
	}
	for _, what := range slices.Sorted(maps.Keys(counts)) {
		fmt.Printf("%s: %d\n", what, counts[what])
	}
	if c.DryRun {
		fmt.Printf("%s would change.\n", count(len(edits), "record"))
	} else {
		fmt.Printf("%s changed.\n", count(len(edits), "record"))
	}
}
