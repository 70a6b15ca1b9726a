package main

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

//go:embed starter
var starter embed.FS

type initCommand struct {
	configFlag
	Trino    string `default:"http://127.0.0.1:8080" placeholder:"URL" help:"Trino's URL (default: ${default})."`
	Issuer   string `default:"https://idp.example/realms/main" placeholder:"URL" help:"The issuer of your tokens."`
	Audience string `default:"gateway" help:"The audience that they must have (default: ${default})."`
}

// Run writes both files or neither, and overwrites nothing.
func (c *initCommand) Run() error {
	governance := filepath.Join(filepath.Dir(c.Config), "governance.yaml")
	files := [][2]string{{"starter/gateway.yaml", c.Config}, {"starter/governance.yaml", governance}}
	if filepath.Clean(c.Config) == governance {
		return errors.New("the configuration needs another name than governance.yaml")
	}
	for _, file := range files {
		if _, err := os.Lstat(file[1]); !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%s is already there, so nothing was written; name another folder with --config", file[1])
		}
	}
	if err := os.MkdirAll(filepath.Dir(c.Config), 0o750); err != nil {
		return err
	}
	quote := func(value string) string { return strconv.Quote(strings.ReplaceAll(value, "${", "$${")) }
	fill := strings.NewReplacer("TRINO_URL", quote(c.Trino), "ISSUER_URL", quote(c.Issuer), "AUDIENCE", quote(c.Audience))
	for _, file := range files {
		text, _ := starter.ReadFile(file[0]) // it is in the binary
		if err := os.WriteFile(file[1], []byte(fill.Replace(string(text))), 0o600); err != nil {
			return err
		}
	}
	_, err := fmt.Printf("Wrote %s and %s. Edit them, and then run:\n  gateway doctor --config %[1]s\n  gateway serve --config %[1]s\n", c.Config, governance)
	return err
}
