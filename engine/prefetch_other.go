//go:build !amd64

package engine

import "unsafe"

// fetchLines has been measured only on amd64.
func fetchLines(unsafe.Pointer, uintptr) {}
