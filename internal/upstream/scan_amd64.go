package upstream

import "golang.org/x/sys/cpu"

func mark(block *[blockBytes]byte, m *marks) {
	if cpu.X86.HasAVX2 {
		markByVectors(block, m, &marked)
	} else {
		markByWords(block, m)
	}
}

var marked = [...]byte{'"', '\\', caseBit, '{', '}'}

//go:noescape
func markByVectors(block *[blockBytes]byte, m *marks, characters *[5]byte)
