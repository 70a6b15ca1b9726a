package config

// Keycloak says how to reach Keycloak's admin API.
type Keycloak struct{}

func (k *Keycloak) check(section) {}
