// Package conformance tests the built binary from outside, on a real Trino and
// with real clients. It holds only tests; docs/testing.md is their guide.
package conformance
