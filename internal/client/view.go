package client

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/mediaplane"
	"github.com/mcxload/mcxload/transmission"
)

const (
	// askGap is the least time between a listener's requests for a key frame.
	askGap = 250 * time.Millisecond
	// picturePatience is how much of a transmission a listener must have been due,
	// for a picture that never came to count as unanswered.
	picturePatience = time.Second
)

// viewer is one member's part in a showing.
type viewer struct {
	request                    span // until it is answered
	asked, receiving, pictured bool
}

// NotifyReception is told by the transmission participant of others' streams.
func (c *camera) NotifyReception(e transmission.ReceptionEvent) {
	g, talker := c.group, c.group.talkerNamed(e.Stream.Identity)
	if e.Kind == transmission.StreamOffered || e.Kind == transmission.StreamAutomatic {
		c.lastTaken = c.arrival
	}
	if talker == nil {
		if e.Kind == transmission.StreamOffered && len(g.others) > 0 && c.member < g.kind.Video.Viewers {
			c.machine.RequestReception(g.loop.Now(), e.Stream, 0)
		}
		return
	}
	s := talker.camera.showing
	if talker.press != nil && e.Kind != transmission.StreamEnded {
		s = talker.press.show(g)
	}
	if s == nil {
		return
	}
	switch v := &s.viewers[c.member]; e.Kind {
	case transmission.StreamOffered:
		if c.member < g.kind.Video.Viewers && c.machine.RequestReception(g.loop.Now(), e.Stream, 0) {
			v.asked, v.request = true, span{g.receptionAsked, s.measured}
			g.countIn(v.request, figure.ReceptionRequests)
		}
	case transmission.StreamAutomatic:
		c.receive(s)
	case transmission.ReceptionGranted:
		g.record(figure.ReceptionGrant, v.request, c.arrival)
		v.request = span{}
		if c.receive(s); g.kind.Video.Watch > 0 {
			g.after(c.arrival+g.kind.Video.Watch, func() { c.stopWatching(s, e.Stream) })
		}
	case transmission.ReceptionRejected:
		g.countIn(v.request, figure.ReceptionRejected)
		v.request = span{}
	case transmission.ReceptionGivenUp:
		g.unanswered(figure.ReceptionGrant, v.request)
		v.request = span{}
	case transmission.ReceptionRevoked:
		s.unwatch(c.member)
	case transmission.ReceptionRepeated:
		g.suspicions.repeats = true
	}
}

// receive expects a stream at the user, who needs a key frame if it has begun.
func (c *camera) receive(s *showing) {
	s.viewers[c.member].asked = true
	if s.watch(c.member); s.video != nil && c.group.loop.Now() > s.start && (s.manual || c.enteredAt > s.from) {
		c.askForKeyFrame(s.video, true)
	}
}

func (s *showing) watch(member int) {
	s.viewers[member].receiving = true
	for _, stream := range [...]*engine.Stream{s.speech, s.video} {
		if stream != nil {
			stream.Watch(member)
		}
	}
}

func (s *showing) unwatch(member int) {
	s.viewers[member].receiving = false
	for _, stream := range [...]*engine.Stream{s.speech, s.video} {
		if stream != nil {
			stream.Unwatch(member)
		}
	}
}

// stopWatching ends a reception once what was on its way has come.
func (c *camera) stopWatching(s *showing, name transmission.Stream) {
	g := c.group
	s.unwatch(c.member)
	g.after(g.loop.Now()+quietPatience, func() {
		if talker := g.talkerNamed(name.Identity); talker != nil && talker.press != nil && talker.press.showing == s {
			c.machine.EndReception(g.loop.Now(), name)
			mediaplane.Schedule(c.floorTimer, c.machine)
		}
	})
}

func (s *showing) pictured(g *group) func(*engine.Stream, int, time.Duration) {
	return func(_ *engine.Stream, member int, at time.Duration) {
		s.viewers[member].pictured = true
		g.record(figure.FirstPicture, span{max(s.from, g.users[member].enteredAt), s.measured}, at)
	}
}

// end stops the pictures, and later counts what never came.
func (s *showing) end(g *group, talker *user) {
	now := g.loop.Now()
	if s.video == nil {
		return
	}
	s.video.Stop()
	var due []int
	for _, u := range g.users {
		wanted := !s.manual || u.member < g.kind.Video.Viewers
		if u != talker && u.attached && wanted && now-max(s.from, u.enteredAt) >= picturePatience {
			due = append(due, u.member)
		}
	}
	limit := now + g.config.Drain
	var judge func()
	judge = func() {
		due = slices.DeleteFunc(due, func(member int) bool { return s.viewers[member].pictured })
		if len(due) > 0 && g.loop.Now() < limit {
			g.after(g.loop.Now()+pollInterval, judge)
			return
		}
		g.checks--
		for _, member := range due {
			g.unanswered(figure.FirstPicture, span{measured: s.measured})
			g.unanswered(figure.ReceptionGrant, s.viewers[member].request)
			s.viewers[member].request = span{}
		}
	}
	g.checks++
	judge()
}

func (g *group) onDamage(s *engine.Stream, member int, _ time.Duration) {
	g.users[member].camera.askForKeyFrame(s, g.kind.Video.Full)
}

func (c *camera) askForKeyFrame(s *engine.Stream, full bool) {
	g, now := c.group, c.group.loop.Now()
	if !g.kind.Video.Feedback || !full && now-c.askedAt < askGap || !c.remote.Video.RTCP.IsValid() {
		return
	}
	c.askedAt, c.firs = now, c.firs+1
	packet, err := g.viewers.Report(c.member, c.ownSSRC, fmt.Sprintf("%08x", c.ssrc))
	if err == nil {
		request := engine.KeyFrameRequest{Sender: c.ownSSRC, Media: s.SSRC(), Full: full, Sequence: c.firs}
		packet, err = c.reportSealer.Seal(nil, request.Append(packet))
	}
	if c.fail(err); err == nil {
		c.feedback.Send(c.remote.Video.RTCP, packet)
		g.countNow(figure.KeyFramesAsked)
	}
}

// onVideo is the path of every packet of video.
func (c *camera) onVideo(data []byte, from netip.AddrPort, at time.Duration) {
	g := c.group
	if c.keyless && c.lacksKeyFor(data) {
		g.count(figure.MediaAuthFailed)
		return
	}
	switch outcome, stream := g.viewers.Receive(c.member, data, at); outcome {
	case engine.Heard:
	case engine.Unexpected:
		talker := g.users[stream.Member()]
		if s := talker.camera.showing; s.video == stream && s.manual && !s.viewers[c.member].asked && c.standing == in {
			s.viewers[c.member].asked = true // once for each listener and transmission
			g.suspect(figure.UnrequestedVideo, c.user, "got the video of "+talker.id+" without asking")
		}
	default:
		c.considerMedia(g.viewers, c.pictures.Endpoint, outcome, data, from, at)
	}
}
