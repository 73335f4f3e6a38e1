package bench

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/mcxload/mcxload/bench/internal/spec"
)

func TestEveryLimitComesWithItsCommand(t *testing.T) {
	everything := func(netip.Addr) bool { return true }
	usual := host{files: 20000, ports: 28232, sharesSockets: true, owns: everything}
	const pool = "users.addresses=127.1.0.0/16"
	for name, c := range map[string]struct {
		host      host
		overrides []string
		want      []string
	}{
		"50,000 users in a pool": {usual, []string{"groups.0.count=5000", pool}, nil},
		"a port each":            {usual, []string{"groups.0.count=2000"}, []string{"`ulimit -n 40072`, or give", "ip_local_port_range='1024 65535'"}},
		"too many for any range": {usual, []string{"groups.0.count=5000"}, []string{"ulimit", "split the users"}},
		"no shared sockets":      {host{files: 256, owns: everything}, []string{"groups.0.count=100", pool}, []string{"`ulimit -n 2072`"}},
		"little memory":          {host{memory: 64 << 20}, []string{"groups.0.count=1000"}, []string{"--memory 292m"}},
		"part of the pool": {
			host{sharesSockets: true, owns: netip.MustParsePrefix("127.1.0.0/24").Contains}, []string{"groups.0.count=30", pool},
			[]string{"`ip route add local 127.1.0.0/16 dev lo`"},
		},
	} {
		s, err := spec.Parse(name, "security: static\ngroups: [{count: 1, size: 10}]", c.overrides)
		if err != nil {
			t.Fatal(err)
		}
		var got []string
		if err := c.host.check(s, 1); err != nil {
			got = strings.Split(fmt.Sprint(err), "\n")
		}
		if len(got) != len(c.want) {
			t.Fatalf("%s: %q, want %q", name, got, c.want)
		}
		for i := range got {
			if !strings.Contains(got[i], c.want[i]) {
				t.Errorf("%s: %q lacks %q", name, got[i], c.want[i])
			}
		}
	}
}
