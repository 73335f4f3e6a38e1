package msrpnet

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/panjf2000/gnet/v2"

	"github.com/mcxload/mcxload/msrp"
)

const (
	// batchesPerTurn is how much one connection writes before the loop's others run.
	batchesPerTurn = 4

	// gnet does not say when its buffer has drained. Responses usually wake the
	// connection; failing that it is polled, the less often the longer it is stuck.
	minPoll = 200 * time.Microsecond
	maxPoll = 50 * time.Millisecond
)

// tcpCarrier runs a link on an event loop.
type tcpCarrier struct {
	*link
	enrolled   bool
	backlog    int       // bytes that the kernel had not taken at the last look
	stuckSince time.Time // when that last changed
}

func carryTCP(l *link, conn net.Conn) {
	t := &tcpCarrier{link: l}
	if _, err := l.endpoint.loops.EnrollContext(conn, t); !t.enrolled {
		l.end(cmp.Or(err, errors.New("the event loop refused an MSRP connection")))
	}
}

type loopHandler struct{ gnet.BuiltinEventEngine }

func (*loopHandler) OnOpen(c gnet.Conn) ([]byte, gnet.Action) {
	t := c.Context().(*tcpCarrier)
	t.enrolled = true
	t.setWake(func() { _ = c.Wake(nil) }) // fails only on a stopped loop, which has no links
	t.attend(nil)
	return nil, gnet.None
}

func (*loopHandler) OnClose(c gnet.Conn, err error) gnet.Action {
	c.Context().(*tcpCarrier).end(err)
	return gnet.None
}

func (*loopHandler) OnTraffic(c gnet.Conn) gnet.Action {
	now := time.Now()
	t := c.Context().(*tcpCarrier)
	data, _ := c.Next(-1) // asking for all there is cannot fail
	t.step(now, data)
	more, err := t.write(c)
	if err != nil {
		return gnet.None // gnet has called OnClose
	}
	var again time.Time
	if backlog := c.OutboundBuffered(); backlog > 0 {
		again = t.pollAt(now, backlog)
	} else if more {
		again = now
	}
	if t.err != nil {
		return gnet.Close
	}
	t.schedule(now, again)
	return gnet.None
}

// write takes output only while the kernel does, so gnet holds at most a batch.
func (t *tcpCarrier) write(c gnet.Conn) (more bool, err error) {
	batch := batches.Get().(*[]byte)
	defer batches.Put(batch)
	for range batchesPerTurn {
		if c.OutboundBuffered() > 0 {
			break
		}
		t.backlog = 0
		out := t.output(batch)
		if len(out) > 0 {
			_, err = c.Write(out)
		}
		if err != nil || len(out) < batchSize {
			return false, err
		}
	}
	return true, nil
}

func (t *tcpCarrier) pollAt(now time.Time, backlog int) time.Time {
	if backlog != t.backlog {
		t.backlog, t.stuckSince = backlog, now
	}
	stuck := now.Sub(t.stuckSince)
	if stuck >= t.endpoint.config.MSRP.Timeout {
		t.stop(fmt.Errorf("%w: nothing could be written for %v", msrp.ErrNotRead, stuck.Round(time.Millisecond)))
	}
	return now.Add(min(max(stuck/4, minPoll), maxPoll))
}
