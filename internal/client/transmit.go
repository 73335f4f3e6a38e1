package client

import (
	"bytes"
	"errors"
	"net/netip"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/mediaplane"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/transmission"
)

var errNoVideo = errors.New("video: the server's SDP has no H.264 stream")

// camera is what a user of the video service has besides speech.
type camera struct {
	*user
	machine  *transmission.Participant
	pictures engine.Source
	feedback *engine.Endpoint
	ownSSRC  uint32
	showing  *showing // its latest transmission
	askedAt  time.Duration
	firs     uint8
}

// showing is one transmission, and what each member has had of it.
type showing struct {
	measured      bool
	manual        bool
	from, start   time.Duration // the permission, and the first frame
	speech, video *engine.Stream
	viewers       []viewer // by member
}

func (u *user) addCamera(open opener) {
	g := u.group
	c := &camera{user: u, ownSSRC: mediaplane.ClientSSRC()}
	c.pictures.Endpoint, c.feedback = open(videoLane, c.onVideo), open(feedbackLane, c.onFeedback)
	timers, own := transmission.DefaultTimers(), g.config.Floor
	timers.T100, timers.C100, timers.T101, timers.C101 = own.T101, own.C101, own.T100, own.C100 // MCVideo swaps the two names
	timers.T103, timers.C103 = own.T101, own.C101
	c.machine = transmission.NewParticipant(transmission.ParticipantConfig{
		Identity: u.id, Timers: timers, Dialect: mediaplane.Dialect(&g.config.Profile), AckRelease: g.config.Profile.ReleaseAck,
	}, c)
	u.camera, u.participant = c, c.machine
}

func (c *camera) describe() signalling.Video {
	v := c.group.kind.Video.Offer
	v.RTP, v.RTCP = c.pictures.Endpoint.Addr(), c.feedback.Addr()
	return v
}

// Send sends a message of the transmission participant.
func (c *camera) Send(m transmission.Message) {
	g := c.group
	if m.SSRC = c.controlSSRC(); m.Type == transmission.Ack && g.config.Faults.SkipAcks {
		return
	}
	var err error
	if g.encoded, err = m.Append(g.encoded[:0]); err != nil {
		return
	}
	c.noteControl(m.Type.String(), true, g.loop.Now())
	sentAt := c.sendControl(m.Type == transmission.Request, m.Type == transmission.EndRequest, m.Type == transmission.ReceiveRequest)
	if m.Type == transmission.ReceiveRequest {
		g.receptionAsked = sentAt
	}
}

func (c *camera) onTransmission(packet []byte, from netip.AddrPort, at time.Duration) {
	m := &c.group.videoMessage
	switch _, err := m.Parse(packet); {
	case errors.Is(err, floor.ErrMalformed):
		c.onMalformed(from, err)
	case err != nil:
		c.group.count(figure.PacketsUnknown)
	case c.standing != out:
		if m.Type == transmission.Idle {
			c.group.unstick()
		}
		c.arrival = at
		c.noteControl(m.Type.String(), false, at)
		c.machine.Receive(c.group.loop.Now(), m)
		mediaplane.Schedule(c.floorTimer, c.machine)
		c.attach()
	}
}

func (p *press) show(g *group) *showing {
	if p.showing == nil {
		p.showing = &showing{measured: p.planned.measured, viewers: make([]viewer, len(g.users))}
	}
	return p.showing
}

// transmit adds pictures to the speech that has just started. Like a camera's,
// the first frame comes a frame's time later.
func (c *camera) transmit(length time.Duration) {
	g, p, settings, theirs := c.group, c.press, c.group.kind.Video, c.remote.Video
	s, clip := p.show(g), settings.Clips[min(theirs.Mode, settings.Offer.Mode)]
	s.from, s.speech, c.showing = p.grantedAt, p.stream, s
	if s.manual = settings.Manual && !g.kind.Call.NoFloorControl && c.indicator()&floor.NormalCall != 0 && !g.upgraded(); s.manual {
		s.speech.Restrict()
	}
	switch {
	case !theirs.RTP.IsValid():
		c.fail(errNoVideo)
		return
	case clip == nil:
		c.fail(settings.Unfit)
		return
	}
	c.pictures.To, c.pictures.PayloadType, c.pictures.Clip, c.pictures.Keys = theirs.RTP, theirs.PayloadType, clip, c.source.Keys
	options := engine.VideoOptions{Frames: int(length/clip.Interval) - 1, OnPicture: s.pictured(g), OnDamage: g.onDamage}
	if !settings.Together {
		options.Phase = clip.Stagger(g.index*g.kind.Talkers + c.member%g.kind.Talkers)
	}
	if s.start = g.loop.Now() + clip.Interval; options.Frames > 0 {
		ssrc := c.videoSSRC()
		g.claim(ssrc)
		if s.video = g.viewers.Transmit(c.member, &c.pictures, ssrc, s.start, options); s.manual {
			s.video.Restrict()
		}
	}
	for member, v := range s.viewers {
		if v.receiving {
			s.watch(member)
		}
	}
}

func (c *camera) videoSSRC() uint32 {
	if granted := c.machine.VideoSSRC(); granted.Present && c.group.config.Profile.TalkerSSRC == signalling.TalkerSSRCGranted {
		return granted.Value
	}
	return c.ownSSRC
}

// speechSSRC keeps speech off the video's SSRC, where a server grants one for
// both: under one key that would repeat nonces.
func (c *camera) speechSSRC(granted uint32) uint32 {
	if granted == c.videoSSRC() && c.source.Keys != nil {
		return c.ssrc
	}
	return granted
}

func (g *group) upgraded() bool {
	for _, u := range g.pressing {
		if u.press.upgraded {
			return true
		}
	}
	return false
}

// onFeedback honours a PLI or a FIR.
func (c *camera) onFeedback(data []byte, from netip.AddrPort, _ time.Duration) {
	g := c.group
	if c.takeSTUN(c.feedback, data, from) || c.showing == nil || c.showing.video == nil {
		return
	}
	plain, err := c.openFeedback(data)
	if err != nil {
		g.count(figure.MediaAuthFailed)
		return
	}
	requests, err := engine.KeyFrameRequests(plain)
	if err != nil {
		g.count(figure.PacketsMalformed)
	}
	for _, r := range requests {
		if c.showing.video.RequestKeyFrame(r) {
			g.countNow(figure.KeyFramesHonoured)
		}
	}
}

// openFeedback keeps no list of replays, which would only bring a key frame forward.
func (c *camera) openFeedback(data []byte) ([]byte, error) {
	if c.source.Keys == nil {
		return data, nil
	}
	for _, u := range c.group.users {
		for _, keys := range [...]*engine.Keys{u.source.Keys, u.retired} {
			if u != c.user && keys != nil && bytes.HasSuffix(data, keys.MKI) {
				var opener engine.Opener
				opener.SetKeys(keys)
				return opener.Open(c.group.opened, data)
			}
		}
	}
	return nil, engine.ErrUnknownKey
}
