package spec

import (
	"errors"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcxload/mcxload/internal/signalling"
)

const mostHeaders = 32 // for one method

var (
	methods    = []string{"REGISTER", "PUBLISH", "SUBSCRIBE", "INVITE", "ACK", "PRACK", "CANCEL", "UPDATE", "REFER", "INFO", "MESSAGE", "OPTIONS", "BYE"}
	headerName = regexp.MustCompile("^[\\w.!%*+`'~-]+$")
)

func readServer(s *section) Server {
	const year = 365 * 24 * time.Hour
	server := Server{Transport: get(s, "transport", "udp", oneOf("udp", "tcp", "tls"))}
	server.Address = get(s, "address", "", hostPort(server.defaultPort(), 1))
	server.Domain = get(s, "domain", "mcx.example.org", host)
	server.PSI = get(s, "psi", "sip:mcptt@"+server.Domain, sipURI)
	server.VideoPSI, server.DataPSI = get(s, "video_psi", "sip:mcvideo@"+server.Domain, sipURI), get(s, "data_psi", "sip:mcdata@"+server.Domain, sipURI)
	server.ProfileName = get(s, "profile", "3gpp", oneOf(slices.Sorted(maps.Keys(signalling.Profiles))...))
	server.SessionPSI = server.PSI
	if server.ProfileName == "vectorcore" {
		server.SessionPSI = "sip:mcptt-pes@" + server.Domain
	}
	server.SessionPSI = get(s, "session_psi", server.SessionPSI, sipURI)
	server.Profile = readProfile(s, signalling.Profiles[server.ProfileName])
	server.Proxy = get(s, "proxy", "", hostPort(server.defaultPort(), 1))
	server.PerUser = get(s, "connections", "shared", oneOf("shared", "per_user")) == "per_user"
	tls := s.sub("tls")
	server.TLS.CA = get(tls, "ca", "", tls.file("ca"))
	server.TLS.Cert, server.TLS.Key = tls.keyPair()
	server.TLS.ServerName = get(tls, "server_name", "", host)
	server.TLS.Insecure = get(tls, "insecure", "false", boolean)
	server.Headers = readHeaders(s.sub("headers"))
	server.Registration = get(s, "registration", "600s", multiple(time.Second, time.Second, year))
	server.SessionExpires = get(s, "session_expires", "1800s", multiple(time.Second, time.Second, year))
	server.Timeout = get(s, "timeout", "8s", duration(10*time.Millisecond, 32*time.Second)) // RFC 3261 timers B and F
	server.DSCP = get(s, "dscp", "0", dscp)
	return server
}

func (s Server) defaultPort() string {
	if s.Transport == "tls" {
		return "5061"
	}
	return "5060"
}

// readProfile offers each field of the profile as a key, by its yaml tag.
func readProfile(s *section, profile signalling.Profile) signalling.Profile {
	for field, value := range reflect.ValueOf(&profile).Elem().Fields() {
		key := field.Tag.Get("yaml")
		switch setting := value.Addr().Interface().(type) {
		case *string:
			*setting = strings.ToLower(get(s, key, *setting, anyText))
		case *bool:
			*setting = get(s, key, strconv.FormatBool(*setting), boolean)
		case *time.Duration:
			*setting = get(s, key, setting.String(), duration(0, time.Hour))
		}
	}
	if joined, ok := profile.Validate().(interface{ Unwrap() []error }); ok {
		for _, err := range joined.Unwrap() {
			if bad, ok := errors.AsType[*signalling.SettingError](err); ok {
				s.fail(bad.Key, "%s", bad.Problem)
			}
		}
	}
	return profile
}

// readHeaders treats the values as secrets: they often carry tokens.
func readHeaders(s *section) map[string][]Header {
	for _, n := range s.node.children {
		if upper := strings.ToUpper(n.key); slices.Contains(methods, upper) {
			s.refuse(upper != n.key && s.has(upper), upper, "is given twice")
			n.key = upper
		}
	}
	headers := map[string][]Header{}
	for _, method := range methods {
		var names []string
		for _, item := range s.items(method, mostHeaders) {
			header, err := parseHeader(item)
			if err != nil {
				s.problems.add(item.at, "%s%s: the header %v", s.path, method, err)
				continue
			}
			headers[method], names = append(headers[method], header), append(names, header.Name)
			s.public[method] = names
		}
	}
	return headers
}

func parseHeader(n *node) (Header, error) {
	// Without quotes, YAML reads "Name: value" as a mapping.
	if n.kind == mapping && len(n.children) == 1 && n.children[0].kind == scalar {
		n = &node{kind: scalar, text: n.children[0].key + ": " + n.children[0].text}
	}
	line, err := n.value()
	if err != nil {
		return Header{}, err
	}
	name, value, ok := strings.Cut(line, ":")
	if name = strings.TrimSpace(name); !ok || !headerName.MatchString(name) {
		return Header{}, errors.New(`needs the form "Name: value"`)
	}
	h := Header{Name: name, Value: strings.TrimSpace(value)}
	return h, signalling.CheckHeader(h)
}
