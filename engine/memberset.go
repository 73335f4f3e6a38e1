package engine

import "math/bits"

// memberSet has a bit for each member of an audience.
type memberSet []uint64

func (s memberSet) has(member int) bool { return s[member/64]>>(uint(member)%64)&1 != 0 }
func (s memberSet) add(member int)      { s[member/64] |= 1 << (uint(member) % 64) }
func (s memberSet) remove(member int)   { s[member/64] &^= 1 << (uint(member) % 64) }

// keep removes the members that other lacks.
func (s memberSet) keep(other memberSet) {
	for i := range s {
		s[i] &= other[i]
	}
}

func (s memberSet) count() (n int) {
	for _, word := range s {
		n += bits.OnesCount64(word)
	}
	return n
}
