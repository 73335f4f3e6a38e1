package udp

import (
	"encoding/binary"
	"errors"
	"math"
	"net/netip"
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// Buffer groups, and how many buffers each has.
	smallGroup, smallBuffers = 0, 1024
	largeGroup, largeBuffers = 1, 256

	bellID = math.MaxUint64 // in place of a socket's index
)

// uring is the back end on io_uring. Each socket has a standing receive, so one
// system call reads from all of them, and another sends from all of them. Sends
// have a ring to themselves, so that their failures are known when Send returns.
type uring struct {
	table
	out             outgoing
	bell            bell
	sends, receives *ring
	pools           [2]*pool    // by group; the large one is nil until a bulk socket opens
	layout          unix.Msghdr // tells a receive how much room the name and control data have
	unarmed         []uint64    // sockets, or the bell, without a standing request
	started         bool
	load            gauge
	backlog         bool // the kernel may hold more than the last batch took
	batch           []Datagram
}

func newUring(epoch time.Time) (Backend, error) {
	u := &uring{table: newTable(epoch), unarmed: []uint64{bellID}, batch: make([]Datagram, 0, receiveBatch)}
	u.layout.Namelen = controlOffset - nameOffset
	u.layout.SetControllen(controlSize)
	var err error
	if u.bell, err = newBell(); err != nil {
		return nil, err
	}
	if err := u.setUp(); err != nil {
		return nil, errors.Join(err, u.Close())
	}
	return u, nil
}

func (u *uring) setUp() (err error) {
	if u.sends, err = newRing(SendBatch, SendBatch, 0); err != nil {
		return err
	}
	if errno := u.sends.submit(); errno != 0 {
		return explain("io_uring_enter", errno)
	}
	// The kernel reads the sockets only inside our wait, and never interrupts the
	// loop. That ties the ring to one thread: the one that enables it.
	if u.receives, err = newRing(receiveBatch, 4*smallBuffers, setupDeferTaskrun|setupSingleIssuer|setupDisabled); err != nil {
		return err
	}
	u.pools[smallGroup], err = newPool(u.receives, smallGroup, smallBuffers, MaxDatagram)
	return err
}

func (u *uring) Open(b Binding) (Port, netip.AddrPort, error) {
	return u.open(b, func(s *socket, id int) (err error) {
		if s.bulk && u.pools[largeGroup] == nil {
			if u.pools[largeGroup], err = newPool(u.receives, largeGroup, largeBuffers, maxTrain); err != nil {
				return err
			}
		}
		u.unarmed = append(u.unarmed, uint64(id))
		return nil
	})
}

func (s *socket) group() uint16 {
	if s.bulk {
		return largeGroup
	}
	return smallGroup
}

func (u *uring) Send(batch []Datagram) (refused int) {
	o := &u.out
	o.pack(batch, u.endpoints)
	for next := 0; next < o.count; {
		h := &o.headers[next]
		if h.Controllen > 0 {
			// Trains and shared sockets gain nothing over sendmmsg.
			refused += u.flush()
			taken, failed := o.sendRun(next)
			next, refused = next+taken, refused+failed
			continue
		}
		u.sends.push(submission{
			opcode: opSend, flags: sqeSkipSuccess, fd: int32(o.sockets[next].fd), opFlags: unix.MSG_DONTWAIT,
			addr: address(h.Iov.Base), length: uint32(h.Iov.Len), name: address(h.Name), nameLength: uint16(h.Namelen),
		})
		next++
	}
	return refused + u.flush()
}

// flush submits the queued sends. None may wait, so all have ended when the call
// returns, and only those that failed leave a completion.
func (u *uring) flush() (refused int) {
	if u.sends.pending() == 0 {
		return 0
	}
	_ = u.sends.submit() // what it could not take stays pending
	refused = u.sends.ready()
	u.sends.cqHead.Add(uint32(refused))
	return refused + u.sends.withdraw()
}

func (u *uring) Receive(until time.Duration) []Datagram {
	if u.receives.ready() == 0 {
		u.wait(until)
	}
	u.batch = u.batch[:0]
	u.stamps.sync()
	for n := u.receives.ready(); n > 0 && len(u.batch) < receiveBatch; n-- {
		u.complete(u.receives.pop())
	}
	u.load.count += len(u.batch)
	return u.batch
}

// wait lets the kernel read the sockets. All that it read before has been handled.
func (u *uring) wait(until time.Duration) {
	if !u.started {
		runtime.LockOSThread()
		u.started = u.receives.register(registerEnable, nil, 0) == 0
	}
	for _, p := range u.pools {
		if p != nil {
			p.publish()
		}
	}
	u.arm()
	now := time.Since(u.epoch)
	// The kernel serves about as many sockets as it is asked for completions, so a
	// poll asks for a whole batch too.
	want, timeout := receiveBatch, max(until-now, 0)
	switch napping := u.load.high(now); {
	case u.backlog:
		timeout = 0
	case napping:
		timeout = nap(timeout)
	case timeout > 0:
		want = 1
	}
	u.receives.wait(want, timeout)
	ready := u.receives.ready()
	if u.backlog = ready >= receiveBatch; ready == 0 {
		u.stamps.forgetStep()
	}
}

// arm queues a standing request for each socket that lacks one: at the start,
// and after the buffers ran out. Datagrams wait in the socket meanwhile.
func (u *uring) arm() {
	r := u.receives
	n := min(len(u.unarmed), len(r.submissions)-r.pending())
	for _, id := range u.unarmed[:n] {
		if id == bellID {
			r.push(submission{opcode: opPollAdd, fd: int32(u.bell.fd), opFlags: unix.POLLIN, userData: id})
			continue
		}
		s := u.sockets[id]
		r.push(submission{
			opcode: opRecvmsg, flags: sqeBufferSelect, opOptions: recvMultishot, fd: int32(s.fd),
			addr: address(&u.layout), length: 1, group: s.group(), userData: id,
		})
	}
	u.unarmed = u.unarmed[:copy(u.unarmed, u.unarmed[n:])]
	u.backlog = u.backlog || len(u.unarmed) > 0
}

func (u *uring) complete(c completion) {
	if c.flags&cqeMore == 0 {
		u.unarmed = append(u.unarmed, c.userData)
	}
	if c.userData == bellID {
		u.bell.silence()
	}
	if c.flags&cqeBuffer == 0 {
		return
	}
	s := u.sockets[c.userData]
	buffer := u.pools[s.group()].borrow(int(c.flags >> cqeBufferShift))
	if c.result >= payloadOffset {
		control := buffer[controlOffset:][:binary.NativeEndian.Uint32(buffer[4:])]
		u.batch = u.unpack(u.batch, s, buffer[nameOffset:], control, buffer[payloadOffset:c.result])
	}
}

// Wake does not cut a nap short.
func (u *uring) Wake() { u.bell.ring() }

func (u *uring) Close() error {
	if u.started {
		u.receives.cancelAll()
	}
	return errors.Join(u.sends.close(), u.receives.close(), u.pools[smallGroup].close(), u.pools[largeGroup].close(),
		u.bell.close(), u.closeSockets())
}
