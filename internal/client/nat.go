package client

import (
	"net/netip"

	"github.com/pion/stun/v3"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/mediaplane"
)

// keepalive is a STUN Binding Indication, which needs no answer (RFC 5245 10).
var keepalive = stun.MustBuild(stun.TransactionID, stun.NewType(stun.MethodBinding, stun.ClassIndication), stun.Fingerprint).Raw

// keepOpen sends on each port, so that a NAT lets the server reach a user who
// never talks, and does so again after each interval.
func (u *user) keepOpen() {
	interval := u.group.config.Media.Keepalive
	if interval == 0 || !u.remote.Audio.IsValid() || u.group.closed {
		return
	}
	u.source.Endpoint.Send(u.remote.Audio, keepalive)
	if u.remote.Control.IsValid() {
		u.control.Send(u.remote.Control, keepalive)
	}
	if v := u.remote.Video; u.camera != nil && v.RTP.IsValid() {
		u.camera.pictures.Endpoint.Send(v.RTP, keepalive)
		u.camera.feedback.Send(v.RTCP, keepalive)
	}
	u.keepaliveTimer.Set(u.group.loop.Now() + interval)
}

// takeSTUN reports whether the datagram is STUN, and answers a connectivity
// check that carries our credentials.
func (u *user) takeSTUN(endpoint *engine.Endpoint, data []byte, from netip.AddrPort) bool {
	if !mediaplane.IsSTUN(data) {
		return false
	}
	answer, ok := answerCheck(data, from, u.local.ICE.Password)
	if !ok {
		u.group.count(figure.PacketsUnknown)
	} else if answer != nil {
		endpoint.Send(from, answer)
	}
	return true
}

// answerCheck returns the answer to a STUN message, or nil if it needs none.
// Without a password a Binding Request needs no credentials.
func answerCheck(data []byte, from netip.AddrPort, password string) (answer []byte, ok bool) {
	var request stun.Message
	if stun.Decode(data, &request) != nil {
		return nil, false
	}
	if request.Type != stun.BindingRequest {
		return nil, true
	}
	parts := []stun.Setter{&request, stun.BindingSuccess, &stun.XORMappedAddress{IP: from.Addr().AsSlice(), Port: int(from.Port())}}
	if password != "" {
		integrity := stun.NewShortTermIntegrity(password)
		if integrity.Check(&request) != nil {
			return nil, false
		}
		parts = append(parts, integrity)
	}
	response, err := stun.Build(append(parts, stun.Fingerprint)...)
	if err != nil {
		return nil, false
	}
	return response.Raw, true
}
