package msrp

import (
	"fmt"
	"net"
	"strconv"
	"strings"
)

const defaultPort = "2855"

// URI names one end of a session, or a relay (RFC 4975 section 6). A path is a
// list of them with spaces between, the nearest hop first.
type URI struct {
	TLS     bool
	Address string // host:port
	Session string // may be empty for a relay
}

// ParseURI reads a URI whose transport is tcp. It drops user and parameters.
func ParseURI(text string) (URI, error) {
	bad := func(cause string) (URI, error) { return URI{}, fmt.Errorf("msrp: URI %.80q %s", text, cause) }
	scheme, rest, _ := strings.Cut(text, "://")
	u := URI{TLS: strings.EqualFold(scheme, "msrps")}
	if !u.TLS && !strings.EqualFold(scheme, "msrp") {
		return bad("does not start with msrp:// or msrps://")
	}
	if !isText(text) || strings.ContainsAny(text, " \t") {
		return bad("has a space or a control character")
	}
	rest, parameters, _ := strings.Cut(rest, ";")
	if transport, _, _ := strings.Cut(parameters, ";"); !strings.EqualFold(transport, "tcp") {
		return bad("lacks the transport ;tcp")
	}
	u.Address, u.Session, _ = strings.Cut(rest, "/")
	u.Address = u.Address[strings.LastIndexByte(u.Address, '@')+1:]
	if !strings.Contains(u.Address, ":") || strings.HasSuffix(u.Address, "]") {
		u.Address += ":" + defaultPort
	}
	host, port, err := net.SplitHostPort(u.Address)
	if err != nil || host == "" {
		return bad("has no valid host")
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return bad("has no valid port")
	}
	return u, nil
}

// ParsePath reads a path of one or more URIs.
func ParsePath(text string) ([]URI, error) {
	var path []URI
	for hop := range strings.SplitSeq(text, " ") {
		u, err := ParseURI(hop)
		if err != nil {
			return nil, err
		}
		path = append(path, u)
	}
	return path, nil
}

func (u URI) String() string {
	text := "msrp://"
	if u.TLS {
		text = "msrps://"
	}
	text += u.Address
	if u.Session != "" {
		text += "/" + u.Session
	}
	return text + ";tcp"
}

func firstHop(path string) string {
	hop, _, _ := strings.Cut(path, " ")
	return hop
}

func lastHop(path string) string { return path[strings.LastIndexByte(path, ' ')+1:] }

// sessionID is all that sessions are matched by, since border controllers
// rewrite hosts and ports.
func sessionID(uri string) string {
	_, rest, _ := strings.Cut(uri, "://")
	_, rest, _ = strings.Cut(rest, "/")
	id, _, _ := strings.Cut(rest, ";")
	return id
}
