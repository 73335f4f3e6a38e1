// Package mediaplane holds what the client and the simulator must do alike on
// the media ports: keys, SSRCs, floor indicators and timers.
package mediaplane

import (
	"encoding/binary"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/mikey"
)

// ControlKeys returns the SRTCP keys of floor and call control. A nil CSK gives nil,
// which is no protection.
func ControlKeys(csk *mikey.Key) *engine.Keys {
	if csk == nil {
		return nil
	}
	keys := &engine.Keys{MKI: binary.BigEndian.AppendUint32(nil, csk.ID)}
	keys.Key, keys.Salt = csk.Master(mikey.VoiceControl, csk.ID)
	return keys
}

// PrivateKeys returns the SRTP keys of one end of a private call.
func PrivateKeys(pck mikey.Key, initiator bool) *engine.Keys {
	session := mikey.VoiceFromReceiver
	if initiator {
		session = mikey.VoiceFromInitiator
	}
	keys := &engine.Keys{MKI: binary.BigEndian.AppendUint32(nil, pck.ID)}
	keys.Key, keys.Salt = pck.Master(session, pck.ID)
	return keys
}

// GroupKeys returns the SRTP keys of one talker in a group. A nil GMK gives nil.
func GroupKeys(gmk *mikey.Key, talker string) *engine.Keys {
	if gmk == nil {
		return nil
	}
	gukID := gmk.GUKID(talker)
	keys := &engine.Keys{MKI: binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, gmk.ID), gukID), RolloverTrailer: true}
	keys.Key, keys.Salt = gmk.Master(mikey.VoiceGroup, gukID)
	return keys
}
