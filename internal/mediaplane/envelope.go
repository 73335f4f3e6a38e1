package mediaplane

import (
	"time"

	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/mikey"
)

var (
	mapTypes = map[string]mikey.MapType{signalling.MapGeneric: mikey.GenericMap, signalling.MapSRTP: mikey.SRTPMap}
	sessions = map[mikey.Purpose][]mikey.Session{
		mikey.GMK: {{ID: mikey.VoiceGroup}}, mikey.PCK: {{ID: mikey.VoiceFromInitiator}, {ID: mikey.VoiceFromReceiver}}, mikey.CSK: {{ID: mikey.VoiceControl}},
	}
)

// Envelope addresses a key in the form that the profile asks for.
func Envelope(p *signalling.Profile, key mikey.Key, to string) mikey.Envelope {
	e := mikey.Envelope{To: to, Time: time.Now(), UIDs: p.MIKEYUIDs, Map: mapTypes[p.MIKEYMap]}
	if e.Map != mikey.EmptyMap {
		e.Sessions = sessions[key.Purpose()]
	}
	return e
}
