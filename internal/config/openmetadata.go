package config

import "time"

// OpenMetadata is a server from which tags are synced.
type OpenMetadata struct {
	// URL is the server's base URL, with or without /api.
	URL       string `yaml:"url"`
	Token     Secret `yaml:"token"`
	TokenFile string `yaml:"token_file"`
	ClientTLS

	// Catalogs says which of the server's databases to read, and what Trino calls them.
	Catalogs []CatalogMapping `yaml:"catalogs"`
	// Interval is the time between syncs. Zero means five minutes.
	Interval time.Duration `yaml:"interval"`
	// ConfirmedOnly leaves out tags that are only suggested.
	ConfirmedOnly bool `yaml:"confirmed_only"`
}

// CatalogMapping ties one database of OpenMetadata to a Trino catalog.
type CatalogMapping struct {
	// Service is the name of a database service in OpenMetadata.
	Service string `yaml:"service"`
	// Database is the name of a database of that service.
	Database string `yaml:"database"`
	// Catalog is Trino's name for the database. Empty means the same name.
	Catalog string `yaml:"catalog"`
}

func (o *OpenMetadata) check(s section) {
	if s.required("url", o.URL) {
		s.url("url", o.URL)
	}
	s.secret("token", o.Token, &o.TokenFile)
	o.ClientTLS.check(s)
	if len(o.Catalogs) == 0 {
		s.fail("catalogs", "is required: list each service and database whose tags apply")
	}
	for i, mapping := range o.Catalogs {
		s := s.in("catalogs", i)
		s.required("service", mapping.Service)
		s.required("database", mapping.Database)
	}
}
