package control

import "github.com/mcxload/mcxload/codecs/rtcpapp"

// NextField reads a field of a packet of this name, as [rtcpapp.NextField] does.
type NextField func(name rtcpapp.Name, fields []byte) (f rtcpapp.Field, rest []byte, err error)

// Seen has the IDs of the fields that were taken from a packet.
type Seen [256]bool

// Parse gives the first packet of a datagram to header and then to field, and
// returns what can be read after it. Once field reports true for an ID, repeats of
// that ID are skipped.
func Parse(datagram []byte, seen *Seen, next NextField, header func(rtcpapp.Header) error, field func(rtcpapp.Field) bool) (rest []byte, err error) {
	h, fields, rest, err := rtcpapp.Next(datagram)
	if err == nil {
		err = header(h)
	}
	for err == nil && len(fields) > 0 {
		var f rtcpapp.Field
		if f, fields, err = next(h.Name, fields); err == nil && !seen[f.ID] {
			seen[f.ID] = field(f)
		}
	}
	return rest, err
}
