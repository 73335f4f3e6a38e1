//go:build !amd64 || purego

package sakke

func montgomery(t *[2 * limbs]uint64, x, y *element) (carry uint64) {
	return montgomeryPortable(t, x, y)
}
