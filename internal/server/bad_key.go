package server

import (
	"slices"
	"time"

	"github.com/mcxload/mcxload/internal/heavy"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/mikey"
)

// The ways in which a GMK's message can be spoiled.
const (
	FlippedBit     = "flipped_bit"
	WrongRecipient = "wrong_recipient"
	OffCurve       = "off_curve"
	ExpiredPeriod  = "expired_period"
	Truncated      = "truncated"
)

// sealGMK spoils the message if its recipient is among the fault's victims.
func (k *keyService) sealGMK(gmk mikey.Key, e mikey.Envelope) ([]byte, error) {
	defer heavy.Begin()()
	f := &k.config.Faults
	victims := k.config.Users[:min(f.BadKeyUsers, len(k.config.Users))]
	if !slices.ContainsFunc(victims, func(victim signalling.Identity) bool { return victim.ID == e.To }) {
		return k.signer.Seal(gmk, e)
	}
	switch f.BadKey {
	case WrongRecipient:
		e.To = k.config.Keys.GMKSigner
	case ExpiredPeriod:
		e.Time = e.Time.Add(-time.Duration(k.web.Domain().Certificate().Period) * time.Second)
	}
	message, err := k.signer.Seal(gmk, e)
	if err != nil {
		return nil, err
	}
	const inCSBID = 7
	switch f.BadKey {
	case FlippedBit:
		message[inCSBID] ^= 1
	case OffCurve:
		message[len(message)-1] ^= 1 // in the signer's public token
	case Truncated:
		message = message[:len(message)/2]
	}
	return message, nil
}
