//go:build nobarrier

package rewrite

// This build shows that the leak tests can fail.
const barriersOn = false
