package config

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // a container may have no zone files

	"sluice/internal/schema"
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
	// EntryPoints are for Rego that replaces the built-in Rego.
	EntryPoints EntryPoints `yaml:"entry_points"`
	// Env names the environment variables that opa.runtime().env has.
	Env []string `yaml:"env"`
	// BuiltinErrors says what a failing built-in does: BuiltinErrorsStrict or BuiltinErrorsUndefined.
	BuiltinErrors string `yaml:"builtin_errors"`

	// Context is sent as input.context.properties, like the plugin's opa.context-file.
	Context map[string]string `yaml:"context"`
	// OpenMetadata is a server whose tags join those of the files.
	OpenMetadata *OpenMetadata `yaml:"openmetadata"`

	// TimeZone is the IANA name of the zone in which masks and filters are evaluated.
	TimeZone string `yaml:"time_zone"`

	// KeyTable holds the keys of the mask pseudonym.
	KeyTable string `yaml:"key_table"`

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
	// Token is a bearer token for the server.
	Token     Secret `yaml:"token"`
	TokenFile string `yaml:"token_file"`
	ClientTLS
	// PublicKeyFile holds the PEM key that the bundle must be signed with.
	PublicKeyFile string `yaml:"public_key_file"`
	// Scope is the one that the signature must have.
	Scope string `yaml:"scope"`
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
	p.RegoVersion = cmp.Or(p.RegoVersion, "v1")
	p.BuiltinErrors = cmp.Or(p.BuiltinErrors, BuiltinErrorsStrict)
	p.TimeZone = cmp.Or(p.TimeZone, "UTC")
	p.Timeout = cmp.Or(p.Timeout, 5*time.Second)
	p.Cache.TTL = cmp.Or(p.Cache.TTL, 5*time.Minute)
	p.Cache.Entries = cmp.Or(p.Cache.Entries, 10_000)
	if p.Bundle != nil {
		p.Bundle = new(*p.Bundle)
		p.Bundle.Interval = cmp.Or(p.Bundle.Interval, 30*time.Second)
	}
	return p
}

// ReplacesBuiltIn reports whether the user's Rego stands in for the built-in Rego.
func (p Policy) ReplacesBuiltIn() bool {
	return len(p.Rego) > 0 || p.Bundle != nil && !p.Bundle.Extension
}

var (
	sha256Text = regexp.MustCompile(`^[0-9a-f]{64}$`)
	// zoneName leaves out what only Go knows, such as Local and posix/UTC.
	zoneName = regexp.MustCompile(`^[A-Z][a-zA-Z]*(/[\w+-]+)+$`)
)

func (p *Policy) check(s section) {
	*p = p.WithDefaults()
	s.resolveAll(p.Files, p.Rego, p.Extensions)
	if p.RegoVersion = strings.ToLower(p.RegoVersion); p.RegoVersion != "v0" && p.RegoVersion != "v1" {
		s.fail("rego_version", "must be v0 or v1")
	}
	p.checkRego(s)
	if strings.EqualFold(p.TimeZone, "UTC") {
		p.TimeZone = "UTC"
	} else if _, err := time.LoadLocation(p.TimeZone); err != nil || !zoneName.MatchString(p.TimeZone) {
		s.fail("time_zone", "must be UTC or an IANA name such as Europe/Paris, in its own letter case")
	}
	if p.KeyTable != "" && (p.Keys().Object == "" || strings.ContainsAny(p.KeyTable, "@*$")) {
		s.fail("key_table", "must be catalog.schema.table, without @, * or $")
	}
	if p.Cache.Entries < 0 {
		s.in("cache").fail("entries", "must be 1 or more")
	}
	if len(p.Extensions) > 0 && p.ReplacesBuiltIn() {
		s.fail("extensions", "add to the built-in Rego, which is replaced here; list these folders under rego")
	}
	if b := p.Bundle; b != nil {
		if len(p.Rego) > 0 && b.Extension {
			s.in("bundle").fail("extension", "adds to the built-in Rego, which policy.rego replaces")
		}
		b.check(s.in("bundle"))
	}
	if p.OpenMetadata != nil {
		p.OpenMetadata.check(s.in("openmetadata"))
	}
	for i := range p.TrustedViews {
		s, trusted := s.in("trusted_views", i), &p.TrustedViews[i]
		if s.required("view", trusted.View) && strings.Count(trusted.View, ".") < 2 {
			s.fail("view", "must be catalog.schema.view")
		}
		if trusted.SHA256 = strings.ToLower(trusted.SHA256); !sha256Text.MatchString(trusted.SHA256) {
			s.fail("sha256", "must be the 64 hexadecimal digits of the hash of the view's definition")
		}
	}
}

func (b *PolicyBundle) check(s section) {
	if s.required("url", b.URL) {
		s.endpoint("url", b.URL)
	}
	s.secret("token", b.Token, &b.TokenFile)
	s.file("public_key_file", &b.PublicKeyFile)
	if b.Scope != "" && b.PublicKeyFile == "" {
		s.fail("scope", "is a part of the signature, which is not checked without public_key_file")
	}
	b.ClientTLS.check(s)
}

// Keys returns the name of the key table, or the zero name.
func (p Policy) Keys() schema.Name {
	if parts := schema.SplitName(strings.ToLower(strings.TrimSpace(p.KeyTable))); len(parts) == 3 && !slices.Contains(parts, "") {
		return schema.Name{Catalog: parts[0], Schema: parts[1], Object: parts[2]}
	}
	return schema.Name{}
}
