// Package api tests the administration API, and the commands that change the
// store, on the built binary with a real Trino and a real PostgreSQL.
package api
