//go:build !linux

package policy

// isOpenForWriting cannot tell on this system.
func isOpenForWriting(string) bool { return false }
