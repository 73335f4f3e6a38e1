package amrwb

import (
	"bytes"
	"fmt"
	"io"
)

// The limits of Read. An hour in the fastest mode takes 11 MB.
const (
	maxFileFrames = 180_000
	maxFileSize   = 16 << 20
)

const magic = "#!AMR-WB\n"

// Read returns the frames of a file in the storage format of RFC 4867
// section 5. It refuses a file of more than an hour or 16 MiB.
func Read(r io.Reader) ([]Frame, error) {
	file, err := io.ReadAll(io.LimitReader(r, maxFileSize+1))
	if err != nil {
		return nil, fmt.Errorf("reading AMR-WB: %w", err)
	}
	if !bytes.HasPrefix(file, []byte(magic)) {
		return nil, fmt.Errorf("%w: offset 0: %s; convert it with ffmpeg -i IN -ac 1 -ar 16000 -c:a libvo_amrwbenc OUT.amr", ErrMalformed, otherFormat(file))
	}
	if len(file) > maxFileSize {
		return nil, fmt.Errorf("%w: the file is larger than %d MiB", ErrMalformed, maxFileSize>>20)
	}
	var frames []Frame
	for at := len(magic); at < len(file); {
		f := frameOf(file[at] >> 2)
		left := len(file) - at - 1
		switch {
		case len(frames) == maxFileFrames:
			return nil, fmt.Errorf("%w: offset %d: the file is longer than an hour", ErrMalformed, at)
		case !f.Type.valid():
			return nil, fmt.Errorf("%w: offset %d: frame %d has the reserved type %d", ErrMalformed, at, len(frames)+1, f.Type)
		case left < f.Type.octets():
			return nil, fmt.Errorf("%w: offset %d: frame %d is cut off after %d of its %d octets", ErrMalformed, at, len(frames)+1, left, f.Type.octets())
		}
		f.Data = dataAt(file, 8*(at+1), f.Type.bits())
		frames = append(frames, f)
		at += 1 + len(f.Data)
	}
	if len(frames) == 0 {
		return nil, fmt.Errorf("%w: offset %d: the file has no frames", ErrMalformed, len(magic))
	}
	return frames, nil
}

func otherFormat(file []byte) string {
	switch {
	case bytes.HasPrefix(file, []byte("#!AMR\n")):
		return "the file is narrowband AMR-NB"
	case bytes.HasPrefix(file, []byte("#!AMR_MC1.0\n")):
		return "the file is multichannel AMR-NB"
	case bytes.HasPrefix(file, []byte("#!AMR-WB_MC1.0\n")):
		return "the file is multichannel AMR-WB"
	}
	return fmt.Sprintf("the file does not start with %q", magic)
}

// Write writes frames as a file in the storage format.
func Write(w io.Writer, frames []Frame) error {
	if err := checkFrames(frames); err != nil {
		return err
	}
	file := []byte(magic)
	for _, f := range frames {
		file = append(append(file, f.entry()<<2), f.Data...)
	}
	if _, err := w.Write(file); err != nil {
		return fmt.Errorf("writing AMR-WB: %w", err)
	}
	return nil
}
