//go:build !purego

#include "textflag.h"

// One limb of a row: t[at] += src[at]*DX + in, with the high half left in out.
// ADCX and ADOX keep two carry chains apart.
#define LIMB(at, src, in, out) \
	MULXQ at(src), R8, out; \
	ADCXQ in, R8;           \
	ADOXQ at(DI), R8;       \
	MOVQ  R8, at(DI)

// The 16 limbs at DI += src*DX, with the overflow left in over. AX is zero.
#define ROW(src, over) \
	XORQ over, over;                                    \
	LIMB(0, src, over, R9);   LIMB(8, src, R9, over);   \
	LIMB(16, src, over, R9);  LIMB(24, src, R9, over);  \
	LIMB(32, src, over, R9);  LIMB(40, src, R9, over);  \
	LIMB(48, src, over, R9);  LIMB(56, src, R9, over);  \
	LIMB(64, src, over, R9);  LIMB(72, src, R9, over);  \
	LIMB(80, src, over, R9);  LIMB(88, src, R9, over);  \
	LIMB(96, src, over, R9);  LIMB(104, src, R9, over); \
	LIMB(112, src, over, R9); LIMB(120, src, R9, over); \
	ADCXQ AX, over;                                     \
	ADOXQ AX, over

// montgomeryADX follows montgomeryPortable step for step.
TEXT ·montgomeryADX(SB), NOSPLIT, $0-48
	MOVQ t+0(FP), DI
	MOVQ x+8(FP), SI
	MOVQ y+16(FP), BX
	MOVQ p+24(FP), R10
	XORQ AX, AX
	XORQ R13, R13 // the carry between rows, as 0 or -1
	MOVQ $16, CX

row:
	MOVQ  (BX), DX
	ROW(SI, R11)
	MOVQ  (DI), DX
	IMULQ negInverse+32(FP), DX
	ROW(R10, R12)
	NEGQ  R13
	ADCQ  R12, R11
	SBBQ  R13, R13
	MOVQ  R11, 128(DI)
	ADDQ  $8, DI
	ADDQ  $8, BX
	DECQ  CX
	JNZ   row

	NEGQ R13
	MOVQ R13, carry+40(FP)
	RET
