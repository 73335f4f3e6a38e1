package bench

import (
	"errors"
	"fmt"
	"os"
	"syscall"

	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/bench/scenario"
	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/internal/signalling"
)

const (
	spareFiles    = 64
	filesPerLoop  = 8
	pooledPerFile = 32 // users on a shared socket, under the least buffer that Linux grants by default
	poolAdvice    = "give users.addresses a pool of addresses, which share sockets"
)

// checkHost refuses a run that would run out of files or ports half-way, which
// would look like a fault of the server.
func checkHost(s *spec.Scenario, loops int) error {
	users, perUser := len(s.Roster.Users), 2
	if s.Media.RTCP > 0 {
		perUser++
	}
	ports := users * perUser
	for _, e := range s.Entries {
		if e.Service == service.Video {
			ports += 2 * e.Count * e.Size
		}
	}
	if s.Users.Addresses.IsValid() {
		ports = ports/pooledPerFile + (perUser+2)*loops
	}
	if s.Server.PerUser {
		ports += users
	}
	files := ports
	if s.Server.Simulated() {
		files += acceptedConnections(s)
	}
	if s.Security == spec.SecurityMIKEY {
		files += min(2*users, secureLoginsAtOnce)
	}
	if err := checkFiles(files, loops); err != nil {
		return fmt.Errorf("%w, or %s", err, poolAdvice)
	}
	var first, last int
	if text, err := os.ReadFile("/proc/sys/net/ipv4/ip_local_port_range"); err == nil {
		if _, err := fmt.Sscan(string(text), &first, &last); err == nil && ports > last-first+1 {
			return fmt.Errorf("%d users need %d ports, and net.ipv4.ip_local_port_range has %d; widen it, or %s", users, ports, last-first+1, poolAdvice)
		}
	}
	return nil
}

func acceptedConnections(s *spec.Scenario) int {
	if s.Server.PerUser && s.Server.Transport != signalling.UDP {
		return len(s.Roster.Users)
	}
	return 0
}

func checkFiles(sockets, loops int) error {
	need := uint64(sockets + loops*filesPerLoop + spareFiles)
	var limit syscall.Rlimit // Go has already raised it as far as it may go
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) == nil && limit.Cur < need {
		return fmt.Errorf("this scenario needs %d open files and the limit is %d; raise it with `ulimit -n %d`", need, limit.Cur, need)
	}
	return nil
}

// Check finds what would keep Run from starting on this host, and sends nothing.
func Check(loaded *scenario.Scenario, o Options) error {
	s, err := open(loaded, o)
	if err != nil {
		return err
	}
	_, clipErr := loadClip(s.Media)
	_, tlsErr := clientTLS(s.Server.TLS, nil)
	_, keysErr := loadKeyFiles(s)
	_, videoErr := loadVideos(s)
	return errors.Join(clipErr, videoErr, tlsErr, keysErr, checkHost(s, o.loops(s, s.Server.Simulated())))
}
