package config

// Provision says what is made for a new project.
type Provision struct{}

func (c *Config) checkProvision(section) {}
