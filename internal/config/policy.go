package config

import (
	"path/filepath"
	"time"
)

// Policy says where the rules come from and how they are applied.
type Policy struct {
	// Files hold the data of the built-in Rego.
	Files []string `yaml:"files"`
	// Rego lists folders of Rego and data that replace the built-in Rego.
	Rego []string `yaml:"rego"`
	// Extensions lists folders of Rego and data that are added to it.
	Extensions []string `yaml:"extensions"`
	// Bundle is one more such folder, fetched from a server.
	Bundle *PolicyBundle `yaml:"bundle"`
	// RegoVersion is the syntax of the user's Rego: "v1" or "v0".
	RegoVersion string `yaml:"rego_version"`

	// Timeout bounds one evaluation. A policy that runs past it refuses.
	Timeout time.Duration `yaml:"timeout"`
	Cache   PolicyCache   `yaml:"cache"`

	TrustedViews []TrustedView `yaml:"trusted_views"`
	// HideDeniedColumns leaves denied columns out of * rather than refusing.
	HideDeniedColumns bool `yaml:"hide_denied_columns"`
	// KeepCounters shows row and byte counts even under a mask or filter.
	KeepCounters bool `yaml:"keep_counters"`
	// Warn adds a warning to each query that was masked or filtered.
	Warn bool `yaml:"warn"`
}

// PolicyBundle is an OPA bundle behind a URL.
type PolicyBundle struct {
	URL string `yaml:"url"`
	// Extension adds the bundle to the built-in Rego, which it otherwise replaces.
	Extension bool          `yaml:"extension"`
	Interval  time.Duration `yaml:"interval"`
	// TokenFile holds a bearer token for the server.
	TokenFile string `yaml:"token_file"`
	CAFile    string `yaml:"ca_file"`
	// PublicKeyFile holds the PEM key that the bundle must be signed with.
	PublicKeyFile string `yaml:"public_key_file"`
}

// PolicyCache bounds the cache of decisions.
type PolicyCache struct {
	Disabled bool          `yaml:"disabled"`
	TTL      time.Duration `yaml:"ttl"`
	Entries  int           `yaml:"entries"`
}

// TrustedView is a view that is read as stored, without the masks and filters
// of its base tables, for as long as its definition has this hash.
type TrustedView struct {
	View   string `yaml:"view"`
	SHA256 string `yaml:"sha256"`
}

// WithDefaults returns p with every unset limit at its default.
func (p Policy) WithDefaults() Policy {
	if p.Bundle != nil {
		bundle := *p.Bundle
		p.Bundle = &bundle
	}
	p.defaults()
	return p
}

func (p *Policy) defaults() {
	if p.RegoVersion == "" {
		p.RegoVersion = "v1"
	}
	if p.Timeout == 0 {
		p.Timeout = 5 * time.Second
	}
	if p.Cache.TTL == 0 {
		p.Cache.TTL = 5 * time.Minute
	}
	if p.Cache.Entries == 0 {
		p.Cache.Entries = 10_000
	}
	if p.Bundle != nil && p.Bundle.Interval == 0 {
		p.Bundle.Interval = 30 * time.Second
	}
}

func (p *Policy) resolvePaths(dir string) {
	resolve := func(path *string) {
		if *path != "" && !filepath.IsAbs(*path) {
			*path = filepath.Join(dir, *path)
		}
	}
	for _, paths := range [][]string{p.Files, p.Rego, p.Extensions} {
		for i := range paths {
			resolve(&paths[i])
		}
	}
	if b := p.Bundle; b != nil {
		resolve(&b.TokenFile)
		resolve(&b.CAFile)
		resolve(&b.PublicKeyFile)
	}
}
