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
	File string `arg:"" help:"The file that security.config-file names in access-control.properties, or - for standard input."`
}

func (c *importCommand) Run() error {
	text, err := c.read()
	if err != nil {
		return err
	}
	file, warnings, err := rulesjson.Import(c.File, text)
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

func (c *importCommand) read() (_ []byte, err error) {
	var in io.ReadCloser = os.Stdin
	if c.File != "-" {
		if in, err = os.Open(c.File); err != nil {
			return nil, err
		}
	}
	defer in.Close()
	return io.ReadAll(io.LimitReader(in, yamlfile.MaxBytes+1))
}
