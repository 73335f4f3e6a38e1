package control

import (
	"errors"
	"fmt"
	"strings"

	"github.com/mcxload/mcxload/codecs/rtcpapp"
	"github.com/mcxload/mcxload/internal/text"
)

// ErrUnknown means a well-framed APP packet of another name or subtype.
var ErrUnknown = errors.New("unknown control message")

// Unknown returns ErrUnknown for a packet with this header.
func Unknown(h rtcpapp.Header) error {
	return fmt.Errorf("%w: name %+q, subtype %d", ErrUnknown, string(h.Name[:]), h.Subtype)
}

// Protocol is what Explain needs to know of a family of messages of type M.
type Protocol[M any] struct {
	// These are as for [Parse].
	NextField NextField
	SetHeader func(*M, rtcpapp.Header) error
	SetField  func(*M, rtcpapp.Field) bool
	// Parse finds what is wrong with the first packet as a whole.
	Parse func(*M, []byte) (rest []byte, err error)
	// Name names a message, even one whose header was refused.
	Name func(*M) string
	// Field describes the one field that has been set.
	Field func(*M, rtcpapp.Field) string
}

// Explain describes each packet of a datagram, a field to a line. It fails if a
// packet is malformed or none is known, and then also returns what it could read.
func (p Protocol[M]) Explain(datagram []byte) (string, error) {
	var (
		out     strings.Builder
		unknown error
		known   bool
	)
	for rest := datagram; ; {
		offset := len(datagram) - len(rest)
		var err error
		if rest, err = p.explainPacket(&out, rest); err == nil {
			known = true
		} else if err = fmt.Errorf("packet at octet %d: %w", offset, err); errors.Is(err, rtcpapp.ErrMalformed) {
			return out.String(), err
		} else if unknown == nil {
			unknown = err
		}
		if len(rest) == 0 {
			break
		}
	}
	if known {
		return out.String(), nil
	}
	return out.String(), unknown
}

func (p Protocol[M]) explainPacket(out *strings.Builder, datagram []byte) (rest []byte, err error) {
	h, fields, rest, err := rtcpapp.Next(datagram)
	if errors.Is(err, rtcpapp.ErrNotApp) {
		fmt.Fprintf(out, "RTCP packet of type %d, not a control message\n", datagram[1])
	}
	if err != nil {
		return rest, err
	}
	var blank M
	err = p.SetHeader(&blank, h)
	fmt.Fprintf(out, "%s (%s, subtype %d)", p.Name(&blank), text.Printable(string(h.Name[:])), h.Subtype)
	if h.HasSSRC() {
		fmt.Fprintf(out, ", SSRC 0x%08x", h.SSRC)
	}
	if err == nil && h.Subtype&AckBit != 0 {
		out.WriteString(", acknowledgement required")
	}
	out.WriteString("\n")
	if err != nil {
		return rest, err
	}
	for len(fields) > 0 {
		var f rtcpapp.Field
		if f, fields, err = p.NextField(h.Name, fields); err != nil {
			return rest, err
		}
		line := fmt.Sprintf("Field %d, not understood: [% x]", f.ID, f.Value)
		if m := blank; p.SetField(&m, f) {
			line = p.Field(&m, f)
		}
		fmt.Fprintf(out, "  %s\n", text.Printable(line))
	}
	_, err = p.Parse(&blank, datagram)
	return rest, err
}

// Named gives a number and, if it has one, its name.
func Named[N ~uint8 | ~uint16, S string | []byte](number N, names map[N]S) string {
	if name, ok := names[number]; ok {
		return fmt.Sprintf("%d (%s)", number, name)
	}
	return fmt.Sprintf("%d", number)
}

// Either words a flag.
func Either(flag rtcpapp.Optional[bool], set, unset string) string {
	if flag.Value {
		return set
	}
	return unset
}

// Cause gives a cause, its meaning, and its phrase if that says something else.
func Cause[N ~uint16](cause N, phrase []byte, meanings map[N][]byte) string {
	line := Named(cause, meanings)
	if len(phrase) > 0 && string(phrase) != string(meanings[cause]) {
		line += `, "` + string(phrase) + `"`
	}
	return line
}

// Queue describes a Queue Info field.
func Queue[Q queueInfo](info Q) string {
	q := place(info)
	return fmt.Sprintf("Queue Info: position %s, priority %d", Named(q.Position, map[uint8]string{254: "not queued", 255: "unknown"}), q.Priority)
}

// Source describes a Source field.
func Source[N ~uint16](source N) string {
	return "Source: " + Named(source, map[N]string{
		0: "participant", 1: "participating function", 2: "controlling function", 3: "non-controlling function",
	})
}

// Indicator gives a Floor or Transmission Indicator and the names of its bits.
func Indicator[N ~uint16](indicator N) string {
	var set []string
	for i, name := range []string{
		"normal call", "broadcast", "system call", "emergency", "imminent peril",
		"queueing supported", "dual floor", "temporary group", "multi-talker",
	} {
		if indicator&(0x8000>>i) != 0 {
			set = append(set, name)
		}
	}
	if set == nil {
		return fmt.Sprintf("0x%04x", indicator)
	}
	return fmt.Sprintf("0x%04x (%s)", indicator, strings.Join(set, ", "))
}
