//go:build nofence

package rewrite

// fence is left out of this build, which shows that the leak tests can fail.
const fence = ""
