package spec

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// Allowed lists the servers that a machine may load. It looks no name up, so a
// name is allowed only as that name.
type Allowed struct {
	ranges []netip.Prefix
	names  []string
}

func plainName(name string) string { return strings.ToLower(strings.TrimSuffix(name, ".")) }

// ParseAllowed reads addresses, ranges and host names. None means loopback.
func ParseAllowed(list []string) (a Allowed, err error) {
	if len(list) == 0 {
		list = []string{"127.0.0.0/8", "::1", "localhost"}
	}
	for _, item := range list {
		if prefix, err := netip.ParsePrefix(item); err == nil {
			a.ranges = append(a.ranges, prefix)
		} else if address, err := netip.ParseAddr(item); err == nil {
			a.ranges = append(a.ranges, netip.PrefixFrom(address.Unmap(), address.Unmap().BitLen()))
		} else if _, err := host(item); err == nil {
			a.names = append(a.names, plainName(item))
		} else {
			return a, fmt.Errorf("%.80q is not an address, a range such as 127.0.0.0/8 or a host name, without a port", item)
		}
	}
	return a, nil
}

func (a Allowed) has(host string) bool {
	address, err := netip.ParseAddr(host)
	if err != nil {
		return slices.Contains(a.names, plainName(host))
	}
	return slices.ContainsFunc(a.ranges, func(p netip.Prefix) bool { return p.Contains(address.Unmap().WithZone("")) })
}

// Check names each host of the scenario that is not allowed.
func (a Allowed) Check(s *Scenario) error {
	var problems []error
	check := func(key, host string) {
		if !a.has(host) {
			problems = append(problems, fmt.Errorf("%s: %q is not in this worker's --allow list", key, host))
		}
	}
	for _, at := range [][2]string{{"server.address", s.Server.Address}, {"server.proxy", s.Server.Proxy}} {
		if host, _, _ := net.SplitHostPort(at[1]); at[1] != "" {
			check(at[0], host)
		}
	}
	login := &s.Login
	for _, at := range [][2]string{
		{"login.authorisation_url", login.Authorization}, {"login.token_url", login.Token}, {"login.kms_url", login.KMS},
		{"login.configuration_url", login.ConfigRoot}, {"login.group_url", login.GroupRoot}, {"rekey.url", s.Rekey.URL}, {"storage.url", s.Data.StorageURL},
	} {
		if u, err := url.Parse(at[1]); err == nil && at[1] != "" { // loading has refused what does not parse
			check(at[0], u.Hostname())
		}
	}
	return errors.Join(problems...)
}
