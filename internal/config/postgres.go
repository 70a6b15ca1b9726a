package config

// Postgres configures the PostgreSQL door.
type Postgres struct{}

func (c *Config) checkPostgres(section) {}
