package mediaplane

import (
	"time"

	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/mikey"
)

var mapTypes = map[string]mikey.MapType{signalling.MapGeneric: mikey.GenericMap, signalling.MapSRTP: mikey.SRTPMap}

// Envelope addresses a key in the form that the profile asks for.
func Envelope(p *signalling.Profile, kind service.Kind, key mikey.Key, to string) mikey.Envelope {
	e := mikey.Envelope{To: to, Time: time.Now(), UIDs: p.MIKEYUIDs, Map: mapTypes[p.MIKEYMap]}
	if e.Map != mikey.EmptyMap {
		initiator, receiver, group, control := sessionsOf(kind)
		e.Sessions = map[mikey.Purpose][]mikey.Session{
			mikey.GMK: {{ID: group}}, mikey.PCK: {{ID: initiator}, {ID: receiver}}, mikey.CSK: {{ID: control}},
		}[key.Purpose()]
	}
	return e
}
