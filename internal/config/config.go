// Package config reads gateway.yaml. A Config that Load returns has its
// defaults filled in and its paths absolute, and has passed every check.
package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"sluice/internal/yamlfile"
)

// Config is the content of gateway.yaml.
type Config struct {
	// Listen is the host and port on which the gateway serves HTTP.
	Listen string `yaml:"listen"`
	// PublicURL is the address at which clients reach the gateway.
	PublicURL string `yaml:"public_url"`
	// BehindProxy lists the networks of the proxies that end TLS for the gateway.
	BehindProxy Networks `yaml:"behind_proxy"`
	// DataDir holds the audit journal and all else that the gateway stores.
	DataDir string `yaml:"data_dir"`
	// Memory is the budget that the gateway shares out among its callers, and keeps to.
	Memory Size `yaml:"memory"`

	TLS    TLS    `yaml:"tls"`
	Trino  Trino  `yaml:"trino"`
	Auth   Auth   `yaml:"auth"`
	Policy Policy `yaml:"policy"`
	Audit  Audit  `yaml:"audit"`
	Links  Links  `yaml:"links"`

	Queries   Queries   `yaml:"queries"`
	Authorize Authorize `yaml:"authorize"`

	Postgres Postgres `yaml:"postgres"`
	Tracing  *Tracing `yaml:"tracing"`

	Store     Store     `yaml:"store"`
	Keycloak  *Keycloak `yaml:"keycloak"`
	Provision Provision `yaml:"provision"`
}

// Links configures the sealed links that clients follow from page to page.
type Links struct {
	// KeyFile holds the sealing key. If empty, one is generated in DataDir.
	KeyFile string `yaml:"key_file"`
}

// JournalDir returns the folder of the audit journal.
func (c *Config) JournalDir() string {
	return filepath.Join(c.DataDir, "audit")
}

// Load reads the file at path. If the file has mistakes, the error is a
// yamlfile.Problems that lists them all.
func Load(path string) (*Config, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("read the configuration: %w", err)
	}
	dir, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return nil, fmt.Errorf("read the configuration: %w", err)
	}

	cfg := &Config{
		Listen:    "127.0.0.1:8443",
		DataDir:   "data",
		Memory:    DefaultMemory,
		Auth:      Auth{MaxRequestsPerSecond: 10_000},
		Queries:   DefaultQueries(),
		Authorize: Authorize{MaxAnonymousPerSecond: 100},
		Trino:     Trino{User: "sluice", SchemaCacheTTL: time.Minute, LookupTimeout: 25 * time.Second},
	}
	file, err := yamlfile.DecodeEnv(path, data, cfg, os.LookupEnv)
	if !file.Has(nil) {
		return nil, err
	}

	root := section{checker: &checker{source: file, dir: dir}}
	errors.As(err, &root.unread)
	cfg.check(root)
	if err := append(root.unread, root.problems...).Err(); err != nil {
		return nil, err
	}
	return cfg, nil
}

func (c *Config) check(s section) {
	if s.required("data_dir", c.DataDir) {
		s.resolve(&c.DataDir)
	}
	if c.Memory < minMemory {
		s.fail("memory", "must be at least %dMB", minMemory>>20)
	}
	c.checkListener(s)
	c.Trino.check(s.in("trino"))
	c.checkAuth(s.in("auth"))
	c.Policy.check(s.in("policy"))
	c.Audit.check(s.in("audit"))
	s.in("links").file("key_file", &c.Links.KeyFile)
	c.Queries.check(s.in("queries"))
	c.Authorize.check(s.in("authorize"))
	c.checkPostgres(s.in("postgres"))
	c.Tracing.check(s.in("tracing"))
	c.Store.check(s.in("store"))
	c.Keycloak.check(s.in("keycloak"))
	c.checkProvision(s.in("provision"))
}
