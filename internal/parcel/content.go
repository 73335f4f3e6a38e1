package parcel

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"sync"
)

// Content is what a message carries. It is an msrp.Source that takes no memory
// whatever its size, and is safe for concurrent use.
type Content struct {
	seed uint64
	size int64
	text bool
	file *os.File
}

// Seeded content is made of blocks, each cut from a random pad at a place that
// follows from the seed and the block's number. So it is read as fast as memory
// is copied, and a block that is out of place does not match.
const (
	blockSize = 4 << 10
	padPlaces = 1 << 18
)

var (
	binaryPad = sync.OnceValue(func() []byte {
		pad := make([]byte, padPlaces+blockSize)
		_, _ = rand.NewChaCha8([32]byte{}).Read(pad) // it never fails
		return pad
	})
	textPad = sync.OnceValue(func() []byte {
		const letters = "abcdefghijklmnopqrstuvwxyz     ."
		pad := bytes.Clone(binaryPad())
		for i, b := range pad {
			pad[i] = letters[int(b)%len(letters)]
		}
		return pad
	})
)

// Binary returns octets that follow from the seed.
func Binary(seed uint64, size int64) Content { return Content{seed: seed, size: size} }

// Text returns letters and spaces that follow from the seed.
func Text(seed uint64, size int64) Content { return Content{seed: seed, size: size, text: true} }

// OpenFile returns a user's file as content. It must not change until Close.
func OpenFile(path string) (Content, error) {
	info, err := os.Stat(path) // first, as opening a pipe would wait
	if err != nil {
		return Content{}, err
	}
	if !info.Mode().IsRegular() {
		return Content{}, fmt.Errorf("%q is not a regular file", path)
	}
	file, err := os.Open(path)
	return Content{size: info.Size(), file: file}, err
}

// Close releases the file, if there is one.
func (c Content) Close() error {
	if c.file == nil {
		return nil
	}
	return c.file.Close()
}

// Size is in octets.
func (c Content) Size() int64 { return c.size }

// ReadAt implements io.ReaderAt.
func (c Content) ReadAt(p []byte, offset int64) (n int, err error) {
	if c.file != nil {
		return c.file.ReadAt(p, offset)
	}
	for n < len(p) {
		if offset+int64(n) >= c.size {
			return n, io.EOF
		}
		n += copy(p[n:], c.block(offset+int64(n)))
	}
	return n, nil
}

// block returns seeded content from the offset to the end of its block.
func (c Content) block(offset int64) []byte {
	pad := binaryPad
	if c.text {
		pad = textPad
	}
	const odd = 0x9E3779B97F4A7C15 // spreads neighbouring numbers apart
	place := rand.NewPCG(c.seed*odd, uint64(offset/blockSize)*odd).Uint64() % padPlaces
	rest := pad()[place:][offset%blockSize : blockSize]
	return rest[:min(int64(len(rest)), c.size-offset)]
}

var scratches = sync.Pool{New: func() any { return new([64 << 10]byte) }}

// matches says whether the content has these octets at the offset.
func (c Content) matches(offset int64, data []byte) bool {
	if offset+int64(len(data)) > c.size {
		return false
	}
	expected := c.block
	if c.file != nil {
		scratch := scratches.Get().(*[64 << 10]byte)
		defer scratches.Put(scratch)
		expected = func(offset int64) []byte {
			n, _ := c.file.ReadAt(scratch[:min(len(data), len(scratch))], offset) // too little is a mismatch
			return scratch[:n]
		}
	}
	for len(data) > 0 {
		want := expected(offset)
		n := min(len(want), len(data))
		if n == 0 || !bytes.Equal(want[:n], data[:n]) {
			return false
		}
		offset, data = offset+int64(n), data[n:]
	}
	return true
}
