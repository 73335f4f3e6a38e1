package spec

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"github.com/mcxload/mcxload/bench/internal/userfile"
)

const hostForm = `(?:[\w-]+(?:\.[\w-]+)*\.?|\[[0-9A-Fa-f:.]+\])`

var (
	hostName = regexp.MustCompile(`^` + hostForm + `$`)
	// uriForm is the SIP-URI of RFC 3261 25.1 without password or headers.
	uriForm  = regexp.MustCompile(`^sips?:((?:[\w.!~*'()&=+$,;?/-]|%[0-9A-Fa-f]{2})+@)?` + hostForm + `(?::\d{1,5})?(?:;[\w.!~*'()&=+$/:%-]+)*$`)
	counter  = regexp.MustCompile(`\{n(?:\+(\d{1,18}))?(?::(\d\d?))?\}`)
	numbered = regexp.MustCompile(`^[\d.]+$`)
)

func host(s string) (string, error) {
	if _, err := netip.ParseAddr(s); !hostName.MatchString(s) || len(s) > 253 || numbered.MatchString(s) && err != nil {
		return "", errors.New("is not a host name such as mcx.example.org")
	}
	return s, nil
}

// hostPort reads host:port, or a host alone.
func hostPort(defaultPort string, lowestPort int) parser[string] {
	return func(s string) (string, error) {
		name, port, err := net.SplitHostPort(s)
		if err != nil {
			name, port = strings.TrimSuffix(strings.TrimPrefix(s, "["), "]"), defaultPort
		}
		_, notAddress := netip.ParseAddr(name)
		_, notName := host(name)
		number, err := integer(lowestPort, 65535)(port)
		if err != nil || notAddress != nil && notName != nil {
			return "", errors.New("is not a host and port such as 127.0.0.1:5060 or [::1]:5060")
		}
		return net.JoinHostPort(name, strconv.Itoa(number)), nil
	}
}

func localAddress(s string) (netip.Addr, error) {
	address, err := netip.ParseAddr(s)
	if address = address.Unmap(); err != nil || address.IsUnspecified() || address.IsMulticast() {
		return netip.Addr{}, errors.New("is not one of this host's IP addresses, such as 127.0.0.1")
	}
	return address, nil
}

func pool(s string) (netip.Prefix, error) {
	prefix, err := netip.ParsePrefix(s)
	if first := prefix.Masked().Addr(); err != nil || first.IsUnspecified() || first.IsMulticast() || first.Is4In6() {
		return netip.Prefix{}, errors.New("is not a range of this host's addresses, such as 127.1.0.0/16")
	}
	return prefix.Masked(), nil
}

// poolSize leaves out the first and the last address, which name the network
// and its broadcast.
func poolSize(p netip.Prefix) int { return max(1<<min(p.Addr().BitLen()-p.Bits(), 30)-2, 0) }

func sipURI(s string) (string, error) {
	if len(s) > userfile.LongestValue || !uriForm.MatchString(s) {
		return "", errors.New("is not a SIP URI such as sip:mcptt@mcx.example.org")
	}
	return s, nil
}

// namedURI reads the URI of a user or a group.
func namedURI(s string) (string, error) {
	if _, err := sipURI(s); err != nil || !strings.Contains(s, "@") {
		return "", errors.New("is not a SIP URI such as sip:name@mcx.example.org")
	}
	return s, nil
}

// credential reads a password or a private identity.
func credential(s string) (string, error) {
	if len(s) > userfile.LongestValue || hasControl(s) || s != strings.TrimSpace(s) {
		return "", fmt.Errorf("is over %d bytes, holds a control character, or has a space at one end", userfile.LongestValue)
	}
	return s, nil
}

// bearerToken reads a token that goes into an HTTP header.
func bearerToken(s string) (string, error) {
	if strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", errors.New("holds a space or a character that is not printable ASCII")
	}
	return s, nil
}

// privateID reads a name that goes between the quotes of a digest header.
func privateID(s string) (string, error) {
	if strings.ContainsAny(s, `"\`) {
		return "", errors.New("holds a quotation mark or a backslash")
	}
	return credential(s)
}

// pattern is a text in which {n} counts from 1. {n+100} starts at 101, and
// {n:5} pads with zeros to five digits.
type pattern struct {
	texts    []string // around the counters
	counters []struct{ offset, width int }
}

func patternOf(check parser[string]) parser[pattern] {
	return func(s string) (pattern, error) {
		p := pattern{texts: counter.Split(s, -1)}
		for _, match := range counter.FindAllStringSubmatch(s, -1) {
			// A part that is left out reads as 0.
			offset, _ := strconv.Atoi(match[1])
			width, _ := strconv.Atoi(match[2])
			p.counters = append(p.counters, struct{ offset, width int }{offset, width})
		}
		for _, n := range []int{1, userfile.MaxUsers} {
			if _, err := check(p.fill(n)); err != nil {
				return pattern{}, err
			}
		}
		return p, nil
	}
}

// fill returns "" for the zero pattern.
func (p pattern) fill(n int) string {
	if len(p.texts) == 0 {
		return ""
	}
	s := p.texts[0]
	for i, c := range p.counters {
		s += fmt.Sprintf("%0*d", c.width, c.offset+n) + p.texts[i+1]
	}
	return s
}
