//go:build nofence

package rewrite

// These are left out of this build, which shows that the leak tests can fail.
const fence, hold = "", ""
