#include "textflag.h"

// MARK compares the halves of the block, in Y0 and Y1, with one of the characters, and writes one field of marks.
#define MARK(character, field) \
	VPBROADCASTB character(DX), Y2 \
	VPCMPEQB     Y0, Y2, Y3        \
	VPCMPEQB     Y1, Y2, Y4        \
	VPMOVMSKB    Y3, AX            \
	VPMOVMSKB    Y4, BX            \
	SHLQ         $32, BX           \
	ORQ          AX, BX            \
	MOVQ         BX, field(DI)

// func markByVectors(block *[64]byte, m *marks, characters *[5]byte)
TEXT ·markByVectors(SB), NOSPLIT, $0-24
	MOVQ    block+0(FP), SI
	MOVQ    m+8(FP), DI
	MOVQ    characters+16(FP), DX
	VMOVDQU 0(SI), Y0
	VMOVDQU 32(SI), Y1
	MARK(0, 0)
	MARK(1, 8)

	// With caseBit set, brackets are braces.
	VPBROADCASTB 2(DX), Y2
	VPOR         Y2, Y0, Y0
	VPOR         Y2, Y1, Y1
	MARK(3, 16)
	MARK(4, 24)
	VZEROUPPER
	RET
