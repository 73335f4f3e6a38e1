package bench

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"
	"syscall"
	"time"

	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/bench/scenario"
	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/internal/signalling"
)

const (
	spareFiles   = 64
	filesPerLoop = 8
	// Endpoints on a shared socket, under the buffer that Linux grants by default.
	pooledPerFile, pooledVideoPerFile = 32, 3
	// Less than a logged-in user's live data, so that no run that fits is refused.
	leastBytesPerUser    = 10 << 10
	leastPort, mostPorts = 1024, 65536 - 1024
	poolAdvice           = "give users.addresses a pool of addresses, which share sockets"
)

// host holds the limits that can stop a run. Zero is not known, or no limit.
type host struct {
	files, ports, memory uint64
	sharesSockets        bool
	owns                 func(netip.Addr) bool
}

func thisHost() host {
	h := host{sharesSockets: runtime.GOOS == "linux", owns: canBind}
	var limit syscall.Rlimit // Go has already raised it as far as it may go
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) == nil {
		h.files = limit.Cur
	}
	var first, last uint64
	if text, err := os.ReadFile("/proc/sys/net/ipv4/ip_local_port_range"); err == nil {
		if _, err := fmt.Sscan(string(text), &first, &last); err == nil {
			h.ports = last - first + 1
		}
	}
	if text, err := os.ReadFile("/sys/fs/cgroup/memory.max"); err == nil {
		_, _ = fmt.Sscan(string(text), &h.memory) // or else it says "max"
	}
	return h
}

func canBind(addr netip.Addr) bool {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(addr, 0)))
	if err == nil {
		_ = conn.Close()
	}
	return !errors.Is(err, syscall.EADDRNOTAVAIL)
}

// checkHost refuses a run that would run into a limit half-way, which would look
// like a fault of the server.
func checkHost(s *spec.Scenario, loops int) error { return thisHost().check(s, loops) }

// check names every limit that is too low, with the command that raises it.
func (h host) check(s *spec.Scenario, loops int) error {
	users, ports, advice := len(s.Roster.Users), h.portsFor(s, loops), ""
	if h.sharesSockets && !s.Users.Addresses.IsValid() {
		advice = ", or " + poolAdvice
	}
	ports += dataConnections(s)
	files := ports
	if s.Server.Simulated() {
		files += acceptedConnections(s)
	}
	if s.Security == spec.SecurityMIKEY {
		files += min(2*users, secureLoginsAtOnce)
	}
	problems := []error{h.checkPool(s)}
	if err := h.checkFiles(files, loops); err != nil {
		problems = append(problems, fmt.Errorf("%w%s", err, advice))
	}
	if h.ports > 0 && uint64(ports) > h.ports {
		cure := fmt.Sprintf("widen it with `sysctl -w net.ipv4.ip_local_port_range='%d 65535'`", leastPort)
		if ports > mostPorts {
			cure = "no range is that wide, so split the users among hosts"
		}
		problems = append(problems, fmt.Errorf("%d users need %d ports, and net.ipv4.ip_local_port_range has %d; %s%s", users, ports, h.ports, cure, advice))
	}
	if need := uint64(users) * leastBytesPerUser; h.memory > 0 && need > h.memory {
		const headroom = 3 // for garbage
		problems = append(problems, fmt.Errorf("%d users need over %d MB, and this container may use %d MB; raise that, as with `docker run --memory %dm`",
			users, need>>20, h.memory>>20, headroom*need>>20))
	}
	return errors.Join(problems...)
}

func (h host) portsFor(s *spec.Scenario, loops int) int {
	users, perUser, cameras := len(s.Roster.Users), 2, 0
	if s.Media.RTCP > 0 {
		perUser++
	}
	for _, g := range s.Roster.Groups {
		if s.Entries[g.Entry].Service == service.Video {
			cameras += len(g.Members)
		}
	}
	ports := (users-dataUsers(s))*perUser + 2*cameras // video and its reports
	if s.Users.Addresses.IsValid() && h.sharesSockets {
		ports = (ports-cameras)/pooledPerFile + cameras/pooledVideoPerFile + (perUser+2)*loops
	}
	if s.Server.PerUser {
		ports += users
	}
	return ports
}

// checkPool leaves IPv6 on Linux alone: a pool there is used without being bound.
func (h host) checkPool(s *spec.Scenario) error {
	pool, users := s.Users.Addresses, s.Roster.Users
	if !pool.IsValid() || len(users) == 0 || pool.Addr().Is6() && h.sharesSockets {
		return nil
	}
	for _, addr := range [...]netip.Addr{users[0].Address, users[len(users)-1].Address} {
		if !h.owns(addr) {
			cure := fmt.Sprintf("take the pool with `ip route add local %s dev lo`", pool)
			if !h.sharesSockets {
				cure = fmt.Sprintf("add each address, as with `ifconfig lo0 alias %s`", addr)
			}
			return fmt.Errorf("users.addresses: %s is not an address of this host; %s", addr, cure)
		}
	}
	return nil
}

func acceptedConnections(s *spec.Scenario) int {
	if s.Server.PerUser && s.Server.Transport != signalling.UDP {
		return len(s.Roster.Users) + dataConnections(s)
	}
	return dataConnections(s)
}

func checkFiles(sockets, loops int) error { return thisHost().checkFiles(sockets, loops) }

func (h host) checkFiles(sockets, loops int) error {
	if need := uint64(sockets + loops*filesPerLoop + spareFiles); h.files > 0 && h.files < need {
		return fmt.Errorf("this scenario needs %d open files and the limit is %d; raise it with `ulimit -n %d`", need, h.files, need)
	}
	return nil
}

func checkBackEnd(io string) error {
	loop, err := engine.NewLoop(engine.Config{Epoch: time.Now(), IO: engine.IO(io)})
	if err != nil {
		return err
	}
	return loop.Close()
}

// Check finds what would keep Run from starting on this host, and sends nothing.
func Check(loaded *scenario.Scenario, o Options) error {
	s, err := open(loaded, o)
	if err != nil {
		return err
	}
	s = played(s)
	_, clipErr := loadClip(s.Media)
	_, tlsErr := clientTLS(s.Server.TLS, nil)
	_, ownErr := simulatorCertificate(s, "")
	_, keysErr := loadKeyFiles(s)
	_, videoErr := loadVideos(s)
	return errors.Join(clipErr, videoErr, tlsErr, ownErr, keysErr, checkBackEnd(o.IO), checkHost(s, o.loops(s, s.Server.Simulated())))
}
