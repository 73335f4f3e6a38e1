package amrwb

// bitWriter appends bits to a slice, most significant first.
type bitWriter struct {
	out  []byte
	free int // unused low bits in the last octet
}

// put appends the low n bits of v, for n up to 8.
func (w *bitWriter) put(v byte, n int) {
	v <<= 8 - n
	if w.free > 0 {
		w.out[len(w.out)-1] |= v >> (8 - w.free)
	}
	if n > w.free {
		w.out = append(w.out, v<<w.free)
		w.free += 8
	}
	w.free -= n
}

// putData appends the first n bits of data.
func (w *bitWriter) putData(data []byte, n int) {
	for i, v := range data {
		width := min(8, n-8*i)
		w.put(v>>(8-width), width)
	}
}

// bitsAt returns n bits, up to 8, that the caller knows to lie within b.
func bitsAt(b []byte, at, n int) byte {
	v := b[at/8] << (at % 8)
	if at%8+n > 8 {
		v |= b[at/8+1] >> (8 - at%8)
	}
	return v >> (8 - n)
}

// dataAt copies n bits out of b and pads them to whole octets.
func dataAt(b []byte, at, n int) []byte {
	var data []byte
	if n > 0 {
		data = make([]byte, (n+7)/8)
	}
	for i := range data {
		width := min(8, n-8*i)
		data[i] = bitsAt(b, at+8*i, width) << (8 - width)
	}
	return data
}
