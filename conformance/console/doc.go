// Package console drives the web console in headless Chromium, through the
// built gateway and a real Trino. docs/console.md says how to run it.
package console
