// Command gateway is Sluice: an authorization proxy in front of Trino.
package main

import (
	"context"
	"fmt"
	"os"

	"github.com/alecthomas/kong"

	"sluice/internal/audit"
	"sluice/internal/config"
)

// commands lists the subcommands. Each has a file of its own, and a Run method.
type commands struct {
	Init     initCommand     `cmd:"" help:"Write a commented configuration and governance file to start from."`
	Serve    serveCommand    `cmd:"" help:"Serve Trino's client protocol."`
	Policy   policyCommands  `cmd:"" help:"Check and test the policy."`
	Explain  explainCommand  `cmd:"" help:"Show how a statement would be decided and rewritten, without running it."`
	Classify classifyCommand `cmd:"" help:"Find personal data in tables, and write tags for it."`
	Audit    auditCommands   `cmd:"" help:"Read, verify, replay and ship the audit journal."`
	Block    blockCommand    `cmd:"" help:"Shut a user, a client or a table out at once."`
	Store    storeCommands   `cmd:"" help:"Export and import the stored rules."`
	Keys     keysCommands    `cmd:"" help:"Make the secret keys of the mask pseudonym."`
	Doctor   doctorCommand   `cmd:"" help:"Check all that the gateway depends on, and say how to mend it."`
	Version  versionCommand  `cmd:"" help:"Print the version."`
}

type policyCommands struct {
	Check  checkCommand  `cmd:"" help:"List every mistake in the policy, and compare it with Trino's tables."`
	Test   testCommand   `cmd:"" help:"Run the policy's test cases. It needs no Trino."`
	Import importCommand `cmd:"" help:"Print the governance file for a rules.json of Trino's file-based access control."`
	Who    whoCommand    `cmd:"" help:"List who reaches a table or column, clear or masked."`
}

// configFlag is embedded in every subcommand.
type configFlag struct {
	Config string `default:"gateway.yaml" env:"SLUICE_CONFIG" placeholder:"FILE" help:"The configuration file (default: ${default})."`
}

// ProvideConfig is called by kong, for a Run method that takes the configuration.
func (f configFlag) ProvideConfig() (*config.Config, error) { return config.Load(f.Config) }

func main() {
	chosen := kong.Parse(&commands{},
		kong.Name("gateway"),
		kong.Description("Sluice filters rows and masks columns between SQL clients and Trino."),
		kong.ShortUsageOnError())
	chosen.BindTo(context.Background(), (*context.Context)(nil))
	if err := chosen.Run(); err != nil {
		complain(err)
		os.Exit(1)
	}
}

// complain prints a mistake or a warning, which may quote what users wrote. It
// adds no prefix, so that editors can follow a file:line:column.
func complain(problem any) { fmt.Fprintln(os.Stderr, audit.PrintableLines(fmt.Sprint(problem))) }
