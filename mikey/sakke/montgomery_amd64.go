//go:build !purego

package sakke

import "golang.org/x/sys/cpu"

var hasADX = cpu.X86.HasADX && cpu.X86.HasBMI2

//go:norace
func montgomery(t *[2 * limbs]uint64, x, y *element) (carry uint64) {
	if hasADX {
		return montgomeryADX(t, x, y, &modulus, negInverse)
	}
	return montgomeryPortable(t, x, y)
}

//go:noescape
func montgomeryADX(t *[2 * limbs]uint64, x, y, p *element, negInverse uint64) (carry uint64)
