package engine

import (
	"compress/zlib"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"io"
	"strings"
)

// checkGeometry reads just the header of an encoded histogram, as the decoder
// allocates whatever that declares.
func checkGeometry(text string) error {
	const envelope = 8 // bytes before the compressed part
	var header struct {
		_               [3]int32 // cookie, length, offset
		Digits          int32
		Lowest, Highest int64
	}
	raw := base64.NewDecoder(base64.StdEncoding, strings.NewReader(text))
	_, err := io.CopyN(io.Discard, raw, envelope)
	if err == nil {
		if raw, err = zlib.NewReader(raw); err == nil {
			err = binary.Read(raw, binary.BigEndian, &header)
		}
	}
	switch {
	case err != nil:
		return errors.New("the histogram is not in HdrHistogram's compressed encoding")
	case header.Digits != significantDigits || header.Lowest != 1 || header.Highest != longestSample.Microseconds():
		return errors.New("the histogram has another range or precision")
	}
	return nil
}
