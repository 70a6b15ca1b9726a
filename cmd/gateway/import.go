package main

import (
	"fmt"
	"io"
	"os"

	"sluice/internal/rulesjson"
	"sluice/internal/yamlfile"
)

type importCommand struct {
	configFlag
	File *os.File `arg:"" help:"The file that security.config-file names in access-control.properties, or - for standard input."`
}

func (c *importCommand) Run() error {
	defer c.File.Close() //nolint:errcheck // it is only read
	text, err := io.ReadAll(io.LimitReader(c.File, yamlfile.MaxBytes+1))
	if err != nil {
		return err
	}
	file, warnings, err := rulesjson.Import(c.File.Name(), text)
	if err != nil {
		return fmt.Errorf("%w\nNothing was imported.", err)
	}
	for _, warning := range warnings {
		warning.Message = "warning: " + warning.Message
		complain(warning)
	}
	_, err = os.Stdout.Write(file)
	return err
}
