// Package opa compares the gateway with Trino's own OPA plugin, under the same Rego.
// It is a package of its own because only it imports OPA's server.
package opa
