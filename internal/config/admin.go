package config

// Admin configures the API.
type Admin struct{}

func (c *Config) checkAdmin(section) {}
