//go:build !amd64

package upstream

func mark(block *[blockBytes]byte, m *marks) { markByWords(block, m) }
