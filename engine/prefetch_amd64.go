package engine

import "unsafe"

//go:noescape
func fetchLines(p unsafe.Pointer, size uintptr)
