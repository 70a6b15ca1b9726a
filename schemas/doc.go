// Package schemas holds JSON Schemas of gateway.yaml, of governance files and
// of test cases, for editors. The gateway does not read them.
//
// Its tests derive them from the Go types, and fail if the files here differ.
// Descriptions come from docs/configuration.md and from the comments on the
// fields of governance.File and cases.File.
package schemas

//go:generate go test . -run TestSchemasAreCurrent -update
