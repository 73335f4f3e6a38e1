package transmission

import "github.com/mcxload/mcxload/floor"

// Stream names one transmission. A server need not give every part.
type Stream struct {
	Identity  string // of the transmitter
	SSRC      floor.Optional[uint32]
	VideoSSRC floor.Optional[uint32] // if absent, the video has SSRC too
}

// transmitter returns the identity of the transmitter that m is about, if it has one.
func (m *Message) transmitter() []byte {
	if len(m.Transmitter) == 0 && m.Type.userIsTransmitter() {
		return m.UserID
	}
	return m.Transmitter
}

// about reports whether nothing in m says that it concerns another stream.
func (m *Message) about(s Stream) bool {
	differ := func(a, b floor.Optional[uint32]) bool { return a.Present && b.Present && a != b }
	who := m.transmitter()
	return !differ(m.TalkerSSRC, s.SSRC) && !differ(m.VideoSSRC, s.VideoSSRC) &&
		(len(who) == 0 || s.Identity == "" || string(who) == s.Identity)
}

func (s Stream) message(t Type) Message {
	return Message{Type: t, Transmitter: []byte(s.Identity), TalkerSSRC: s.SSRC, VideoSSRC: s.VideoSSRC}
}

// answer returns a message that names the stream as m did.
func (m *Message) answer(t Type) Message {
	return Message{Type: t, Transmitter: m.transmitter(), TalkerSSRC: m.TalkerSSRC, VideoSSRC: m.VideoSSRC}
}
