// Package mediaplane holds what the client and the simulator must do alike on
// the media ports: keys, SSRCs, floor indicators and timers.
package mediaplane

import (
	"encoding/binary"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/mikey"
)

// sessionsOf lists a service's crypto sessions. A video call's speech is under the
// same keys as its pictures.
func sessionsOf(kind service.Kind) (initiator, receiver, group, control mikey.CryptoSession) {
	if kind == service.Video {
		return mikey.VideoFromInitiator, mikey.VideoFromReceiver, mikey.VideoGroup, mikey.VideoControl
	}
	return mikey.VoiceFromInitiator, mikey.VoiceFromReceiver, mikey.VoiceGroup, mikey.VoiceControl
}

// ControlKeys returns the SRTCP keys of floor and call control. A nil CSK gives nil,
// which is no protection.
func ControlKeys(kind service.Kind, csk *mikey.Key) *engine.Keys {
	if csk == nil {
		return nil
	}
	keys := &engine.Keys{MKI: binary.BigEndian.AppendUint32(nil, csk.ID)}
	_, _, _, session := sessionsOf(kind)
	keys.Key, keys.Salt = csk.Master(session, csk.ID)
	return keys
}

// PrivateKeys returns the SRTP keys of one end of a private call.
func PrivateKeys(kind service.Kind, pck mikey.Key, initiator bool) *engine.Keys {
	first, session, _, _ := sessionsOf(kind)
	if initiator {
		session = first
	}
	keys := &engine.Keys{MKI: binary.BigEndian.AppendUint32(nil, pck.ID)}
	keys.Key, keys.Salt = pck.Master(session, pck.ID)
	return keys
}

// GroupKeys returns the SRTP keys of one talker in a group. A nil GMK gives nil.
func GroupKeys(kind service.Kind, gmk *mikey.Key, talker string) *engine.Keys {
	if gmk == nil {
		return nil
	}
	gukID := gmk.GUKID(talker)
	keys := &engine.Keys{MKI: binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, gmk.ID), gukID), RolloverTrailer: true}
	_, _, session, _ := sessionsOf(kind)
	keys.Key, keys.Salt = gmk.Master(session, gukID)
	return keys
}
