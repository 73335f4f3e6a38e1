package mediaplane

import (
	"time"

	"github.com/pion/stun/v3"

	"github.com/mcxload/mcxload/codecs/rtcpapp"
	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/transmission"
)

// Indicator returns the Floor Indicator of a call.
func Indicator(call signalling.Call, queueing bool) (indicator floor.Indicator) {
	if call.Type == signalling.Broadcast {
		indicator = floor.BroadcastCall
	}
	switch {
	case call.Urgency == signalling.Emergency:
		indicator |= floor.EmergencyCall
	case call.Urgency == signalling.ImminentPeril:
		indicator |= floor.ImminentPerilCall
	case indicator == 0:
		indicator = floor.NormalCall
	}
	if queueing {
		indicator |= floor.QueueingSupported
	}
	return indicator
}

// Machine is a state machine that may have a timer running.
type Machine interface {
	Deadline() (time.Duration, bool)
}

// Schedule sets the timer for the machine's deadline.
func Schedule(timer *engine.Timer, m Machine) {
	if at, running := m.Deadline(); running {
		timer.Set(at)
	} else {
		timer.Stop()
	}
}

// IsSTUN tells STUN from RTP and RTCP on one port (RFC 7983).
func IsSTUN(data []byte) bool { return len(data) > 0 && data[0]>>6 == 0 && stun.IsMessage(data) }

// IsRTCP tells RTCP from RTP on one port (RFC 5761 4).
func IsRTCP(data []byte) bool { return len(data) > 1 && data[1] >= 192 && data[1] <= 223 }

// Dialect returns the forms of transmission control that the profile sends.
func Dialect(p *signalling.Profile) transmission.Dialect {
	return transmission.Dialect{VideoSSRC24: p.VideoSSRC24, ResultFirst: p.ResultFirst, UserIDOnly: p.UserIDOnly}
}

// Explain describes the control packets in a datagram, of whichever service.
func Explain(datagram []byte) (string, error) {
	if header, _, _, err := rtcpapp.Next(datagram); err == nil && string(header.Name[:3]) == "MCV" {
		return transmission.Explain(datagram)
	}
	return floor.Explain(datagram)
}
