package conformance

import (
	"cmp"

	"github.com/mcxload/mcxload/floor"
)

// floorState is the procedure that is under way.
type floorState struct {
	asked    floor.Type // the client's message that has had no answer
	fault    string     // of that message, or of the request whose grant awaits its Floor Ack
	awaitAck bool
}

// answers has the procedure that each pair of messages makes.
var answers = map[[2]floor.Type]Purpose{
	{floor.FloorRequest, floor.FloorGranted}:                        RequestGranted,
	{floor.FloorRequest, floor.FloorQueuePositionInfo}:              RequestQueued,
	{floor.FloorQueuePositionRequest, floor.FloorQueuePositionInfo}: QueuePosition,
	{floor.FloorRequest, floor.FloorDeny}:                           RequestDenied,
	{floor.FloorRelease, floor.FloorIdle}:                           ReleaseIdle,
	{floor.FloorRelease, floor.FloorTaken}:                          ReleaseTaken,
}

// differs holds a message against its table in TS 36.579-1 5.5.6, on-network.
func differs(m *floor.Message) string {
	name := m.Type.String()
	switch {
	case len(m.UserID) > 0:
		return name + ": User ID is present"
	case len(m.TrackInfo) > 0:
		return name + ": Track Info is present"
	case (m.Type == floor.FloorRequest || m.Type == floor.FloorRelease) && !m.Indicator.Present:
		return name + ": Floor Indicator is missing"
	case m.Type == floor.FloorAck && m.Source != floor.Some(floor.FromParticipant):
		return name + ": Source is not the floor participant"
	case m.Type == floor.FloorAck && !m.Acked.Present:
		return name + ": Message Type is missing"
	}
	return ""
}

func (s *Sheet) withFloor(work func(*floorState)) {
	if s != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		work(&s.floor)
	}
}

// GotFloor takes a message from the client.
func (s *Sheet) GotFloor(m *floor.Message) {
	s.withFloor(func(f *floorState) {
		switch m.Type {
		case floor.FloorRequest, floor.FloorRelease, floor.FloorQueuePositionRequest:
			f.asked, f.fault = m.Type, differs(m)
		case floor.FloorAck:
			if f.awaitAck && (!m.Acked.Present || m.Acked.Value == floor.FloorGranted) {
				f.awaitAck = false
				s.conclude(RequestGranted, cmp.Or(f.fault, differs(m)))
			}
		}
	})
}

// SentFloor takes a message to the client. A grant that asks for no
// acknowledgement is not that of the procedure.
func (s *Sheet) SentFloor(m *floor.Message) {
	s.withFloor(func(f *floorState) {
		p, answered := answers[[2]floor.Type{f.asked, m.Type}]
		if !answered {
			return
		}
		if f.asked = 0; p == RequestGranted {
			f.awaitAck = m.AckRequired
		} else {
			s.conclude(p, f.fault)
		}
	})
}

// Unacknowledged is told the name of a message whose acknowledgement never came.
func (s *Sheet) Unacknowledged(name string) {
	s.withFloor(func(f *floorState) {
		if f.awaitAck && name == floor.FloorGranted.String() {
			f.awaitAck = false
			s.conclude(RequestGranted, "Floor Ack is missing")
		}
	})
}

// Left is told that the client is out of its call.
func (s *Sheet) Left() { s.withFloor(func(f *floorState) { *f = floorState{} }) }
