package dataclient

import (
	"context"
	"time"

	"github.com/mcxload/mcxload/codecs/mcdata"
	"github.com/mcxload/mcxload/internal/parcel"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/internal/signalling/body"
)

// Message implements signalling.DataReceiver.
func (u *User) Message(m signalling.DataMessage) (err error) {
	at, keys := time.Now(), parcel.KeySource(&u.Keys)
	if m.KeyMessage != "" {
		if keys, err = u.keysOf(m.Call); err != nil {
			return err
		}
	}
	u.take(m, at, keys.Current())
	return nil
}

func (u *User) take(m signalling.DataMessage, at time.Time, keys parcel.Keys) {
	p, err := u.group.ledger.Arrived(u.number, at, m.Parts, keys)
	switch {
	case err != nil: // the ledger has counted it, and the server could do nothing about it
	case p.Type != mcdata.FDSignalling:
		u.acknowledge(m.Caller, p)
	case !u.group.ledger.Excuses(p.ID, u.number):
		u.spawn(at, func(ctx context.Context) error { return u.download(ctx, m.Caller, p, keys) })
	}
}

// acknowledge sends, in the background, the notification that a sender asked for.
func (u *User) acknowledge(sender string, p parcel.Parcel) {
	if n, wanted := p.Acknowledgement(); wanted && !u.group.ledger.Excuses(p.ID, u.number) {
		u.spawn(time.Now(), func(ctx context.Context) error { return u.notify(ctx, sender, n) })
	}
}

func (u *User) notify(ctx context.Context, sender string, n parcel.Parcel) error {
	m := signalling.DataMessage{Call: signalling.Call{Data: signalling.ShortData, Type: signalling.Private, Target: sender}, Notification: true}
	if n.Sender = []byte(u.id); n.OfFile() {
		m.Data = signalling.FileData
	}
	return u.sendParcel(ctx, m, n, &u.Keys)
}

// accept makes the link of a call that the server offers.
func (u *User) accept(call signalling.Call, standing *signalling.Session) (*link, error) {
	if call.Data == "" || (call.Data == signalling.ShortSession) != (u.group.Procedure == ShortSession) {
		return nil, signalling.ErrNotAcceptable
	}
	keys, err := u.keysOf(call)
	if err != nil {
		return nil, err
	}
	var request parcel.Parcel
	if call.Signalling != "" {
		parts := body.Parts{{Type: mcdata.MediaSignalling, Data: []byte(call.Signalling)}}
		if request, err = u.group.ledger.Arrived(u.number, time.Now(), parts, keys.Current()); err != nil {
			return nil, &signalling.Refusal{Status: 403, Warning: err.Error()}
		}
		if u.group.ledger.Excuses(request.ID, u.number) {
			return nil, signalling.ErrBusy
		}
	}
	return u.newLink(call, keys, standing, func(l *link) {
		if !l.OneWay {
			return
		}
		l.FileID = request.ID
		l.OnParcel = func(p parcel.Parcel, err error) {
			if request = p; err == nil && p.Type == mcdata.SDSSignalling {
				u.acknowledge(call.Caller, p)
			}
		}
		l.OnFile = func(intact bool) {
			if intact {
				u.acknowledge(call.Caller, request)
			}
		}
	})
}

// Incoming answers a call on demand (5.3C.3).
func (u *User) Incoming(dialog *signalling.Session, call signalling.Call, offer signalling.Media) (signalling.Media, error) {
	config, role := &u.group.fleet.config, signalling.SetupActive
	if config.Passive {
		role = signalling.SetupPassive
	}
	if offer.Message.Secure() != config.TLS {
		return signalling.Media{}, &signalling.Refusal{Status: 488, Warning: "the offer's use of TLS is not that of the user's scenario"}
	}
	l, err := u.accept(call, nil)
	if err != nil {
		return signalling.Media{}, err
	}
	u.group.change(func() { l.dialog = dialog })
	answer := offer.Message.Answer(l.path, role)
	if answer.Setup == signalling.SetupActive {
		if err = l.dial(offer.Message); err != nil {
			l.end()
		}
	}
	return signalling.Media{Message: answer}, err
}

// Released takes the server's BYE (5.3C.7), or the failure of a session.
func (u *User) Released(dialog *signalling.Session) {
	var ended *link
	u.group.change(func() {
		for l := range u.links {
			if l.dialog == dialog {
				ended = l
			}
		}
	})
	if ended != nil {
		ended.end()
	}
}

// CallState implements signalling.DataReceiver.
func (u *User) CallState(standing *signalling.Session, state string, call signalling.Call) error {
	u.group.mu.Lock()
	l := u.onStanding
	u.group.mu.Unlock()
	switch {
	case state == signalling.CallOffered:
		l, err := u.accept(call, standing)
		if err == nil {
			if err = l.dialUnlessCalled(standing.Remote().Message); err != nil {
				l.end()
			}
		}
		return err
	case l == nil || l.sip() != standing:
	case state == signalling.CallEstablished:
		l.established.trip()
	default:
		l.end()
	}
	return nil
}
