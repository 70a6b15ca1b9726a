// Package policies holds the built-in Rego, which enforces the governance
// files. Start at trino.rego.
package policies

import "embed"

// Files holds the Rego. Its tests are in the folder tests.
//
//go:embed *.rego sluice authorize
var Files embed.FS
