package client

import (
	"fmt"
	"time"

	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/transmission"
)

const (
	messagesKept = 16
	// fanOutTime is how far apart the copies of one announcement may arrive.
	fanOutTime = 250 * time.Millisecond
)

// Message is a control message between a member and the server.
type Message struct {
	At         time.Duration
	User, Name string
	Sent       bool // by the member
	// Members is the number of members who sent or got it, User being the first.
	Members int32
	toAll   bool
}

// History holds a group's latest control messages. Media never touches it.
type History struct {
	ring  [messagesKept]Message
	added uint
}

// Messages returns them, oldest first.
func (h *History) Messages() (messages []Message) {
	for i := h.added - min(h.added, messagesKept); i < h.added; i++ {
		messages = append(messages, h.ring[i%messagesKept])
	}
	return messages
}

// add folds the copies of an announcement into one, so that a large group does
// not push out all else.
func (h *History) add(m Message) {
	const lookBack = 3 // acknowledgements and the grant come in between
	for back := uint(1); m.toAll && back <= min(h.added, lookBack); back++ {
		earlier := &h.ring[(h.added-back)%messagesKept]
		if m.At-earlier.At > fanOutTime || earlier.Sent && !earlier.toAll {
			break
		}
		if earlier.Name == m.Name && earlier.Sent == m.Sent && earlier.User != m.User {
			earlier.Members++
			return
		}
	}
	m.Members = 1
	h.ring[h.added%messagesKept] = m
	h.added++
}

// announcements are the messages that all members get or send, or nearly all.
var announcements = map[string]bool{}

func init() {
	for _, t := range []fmt.Stringer{
		floor.FloorTaken, floor.FloorIdle, floor.FloorAck, floor.Connect, floor.Disconnect, floor.Acknowledge,
		transmission.Notification, transmission.ReceiveRequest, transmission.ReceiveResponse, transmission.EndNotify, transmission.Idle, transmission.Ack,
	} {
		announcements[t.String()] = true
	}
}

func (u *user) noteControl(name string, sent bool, at time.Duration) {
	u.group.history.add(Message{At: at, User: u.id, Name: name, Sent: sent, toAll: announcements[name]})
}

func (u *user) noteJoin() {
	name := "SIP INVITE"
	if u.session != nil {
		name = "SIP REFER"
	}
	u.group.history.add(Message{At: u.group.loop.Now(), User: u.id, Name: name, Sent: true, toAll: true})
}
