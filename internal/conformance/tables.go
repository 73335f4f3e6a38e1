package conformance

import (
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

const (
	icsi       = "urn:urn-7:3gpp-service.ims.icsi.mcptt"
	featureTag = "+g.3gpp.mcptt"
	icsiTag    = "+g.3gpp.icsi-ref"
)

// comparison lists the fields of a message that differ from its table.
type comparison struct {
	*sipnet.Message
	faults []string
}

func (c *comparison) require(holds bool, field, fault string) {
	if !holds {
		c.faults = append(c.faults, field+" "+fault)
	}
}

// header checks one that must be there.
func (c *comparison) header(name string, holds bool, fault string) {
	if c.Get(name) == "" {
		holds, fault = false, "is missing"
	}
	c.require(holds, name, fault)
}

func (c *comparison) result(name string) string {
	if len(c.faults) == 0 {
		return ""
	}
	return name + ": " + strings.Join(c.faults, "; ")
}

func sameURI(a, b string) bool { return strings.EqualFold(sipnet.BareURI(a), sipnet.BareURI(b)) }

func has(value, param string) bool {
	_, found := sipnet.Param(value, param)
	return found
}

func namesService(value string) bool {
	listed, _ := sipnet.Param(value, icsiTag)
	plain, err := url.PathUnescape(listed)
	return err == nil && slices.Contains(strings.Split(plain, ","), icsi)
}

func branch(m *sipnet.Message) string {
	if vias := m.List("Via"); len(vias) > 0 {
		value, _ := sipnet.Param(vias[0], "branch")
		return value
	}
	return ""
}

// request checks what the tables ask of every request.
func (c *comparison) request(targets ...string) {
	c.require(slices.ContainsFunc(targets, func(uri string) bool { return sameURI(c.URI.String(), uri) }), "Request-URI", "is not "+targets[0])
	c.require(strings.HasPrefix(branch(c.Message), "z9hG4bK"), "Via", "has no branch that starts with z9hG4bK")
	c.require(sipnet.Tag(c.From) != "", "From", "has no tag")
	hops, _ := strconv.Atoi(c.Get("Max-Forwards"))
	c.header("Max-Forwards", hops > 0, "is zero")
	c.header("P-Access-Network-Info", true, "")
}

func (c *comparison) contact() {
	contact := c.Get("Contact")
	if c.header("Contact", true, ""); contact != "" {
		c.require(has(contact, featureTag), "Contact", "lacks "+featureTag)
		c.require(namesService(contact), "Contact", "lacks "+icsiTag+" for MCPTT")
		c.require(has(contact, "audio"), "Contact", "lacks audio")
	}
}

// invitation checks what tables 5.4.3.3-1 and 5.4.3.3-4 share.
func (c *comparison) invitation() {
	c.header("Supported", c.Lists("Supported", "timer"), "lacks timer")
	_, timed := sipnet.Seconds(c.Get("Session-Expires"))
	c.header("Session-Expires", timed, "is not a number")
	c.header("Accept", c.Lists("Accept", "application/sdp") && c.Lists("Accept", "application/vnd.3gpp.mcptt-info+xml"),
		"lacks application/sdp or application/vnd.3gpp.mcptt-info+xml")
	c.header("P-Preferred-Service", c.Lists("P-Preferred-Service", icsi), "is not "+icsi)
	demands := func(wanted func(string) bool) bool {
		return slices.ContainsFunc(append(c.List("Accept-Contact"), c.List("a")...), func(v string) bool { return wanted(v) && has(v, "require") && has(v, "explicit") })
	}
	c.require(demands(func(v string) bool { return has(v, featureTag) }), "Accept-Contact", "lacks "+featureTag+" with require and explicit")
	c.require(demands(namesService), "Accept-Contact", "lacks "+icsiTag+" with require and explicit")
}

func line(pattern string) *regexp.Regexp { return regexp.MustCompile(`(?mi)^` + pattern + `\s*$`) }

// sdpLines are those of the tables' message body. The floor parameters are left
// out, as TS 24.380 14.2 makes each depend on the client.
var sdpLines = []struct {
	name    string
	pattern *regexp.Regexp
}{
	{"v=0", line(`v=0`)},
	{"o=", line(`o=\S+ \d+ \d+ IN IP[46] \S+`)},
	{"s=", line(`s=[^\r\n]+`)},
	{"c=", line(`c=IN IP[46] \S+`)},
	{"b=AS", line(`b=AS:\d+`)},
	{"t=0 0", line(`t=0 0`)},
	{"m=audio with a dynamic format", line(`m=audio \d+ RTP/S?AVP( \d+)* (9[6-9]|1[01]\d|12[0-7])( \d+)*`)},
	{"i=speech", line(`i=speech`)},
	{"a=rtpmap for AMR-WB/16000", line(`a=rtpmap:\d+ AMR-WB/16000(/1)?`)},
	{"mode-change-capability=2", line(`a=fmtp:\d+ .*mode-change-capability=2\b.*`)},
	{"max-red of 0 to 220", line(`a=fmtp:\d+ .*max-red=(1?\d?\d|2[01]\d|220)\b.*`)},
	{"a=ptime:20", line(`a=ptime:20`)},
	{"a=maxptime:240", line(`a=maxptime:240`)},
	{"m=application for MCPTT", line(`m=application \d+ udp MCPTT`)},
}

var candidate = line(`a=candidate:.+`)

func (c *comparison) sdp() {
	if c.header("Content-Type", true, ""); len(c.Body) == 0 {
		c.require(false, "SDP", "is missing")
		return
	}
	for _, l := range sdpLines {
		c.require(l.pattern.Match(c.Body), "SDP", "lacks "+l.name)
	}
}

// inviteDiffers applies table 5.4.3.3-1.
func (s *Sheet) inviteDiffers(m *sipnet.Message) string {
	c := comparison{Message: m}
	c.request(s.psi)
	c.require(sameURI(sipnet.Address(m.To), s.psi), "To", "is not "+s.psi)
	c.require(m.CallID != s.session.registerCallID, "Call-ID", "is that of the REGISTER")
	c.contact()
	c.invitation()
	c.sdp()
	c.require(candidate.Match(m.Body), "SDP", "lacks ICE candidates") // TS 24.379 8.2.1
	return c.result("INVITE")
}

// modificationDiffers applies table 5.4.3.3-3 or 5.4.3.3-4. The latter names the
// participating function where RFC 3261 wants the session, so either passes.
func (s *Sheet) modificationDiffers(m *sipnet.Message) string {
	c, name := comparison{Message: m}, "UPDATE"
	if m.Method == name {
		c.request(s.session.uri)
	} else {
		name = "re-INVITE"
		c.request(s.session.uri, s.psi)
		c.invitation()
	}
	c.contact()
	c.sdp()
	return c.result(name)
}

// byeDiffers applies table 5.4.3.3-8.
func (s *Sheet) byeDiffers(m *sipnet.Message) string {
	c := comparison{Message: m}
	c.request(s.session.uri)
	return c.result("BYE")
}

// responseDiffers applies table 5.4.3.3-6 or 5.4.3.3-11. The former has no body,
// but TS 24.379 8.3.1.2 wants an SDP answer.
func responseDiffers(m, request *sipnet.Message) string {
	c, name := comparison{Message: m}, "response to "+m.Method
	if c.require(m.Status == 200, "Status-Code", "is "+strconv.Itoa(m.Status)); m.Status != 200 {
		return c.result(name)
	}
	sameParty := func(a, b string) bool {
		return sameURI(sipnet.Address(a), sipnet.Address(b)) && sipnet.Tag(a) == sipnet.Tag(b)
	}
	c.require(branch(m) == branch(request), "Via", "is not the request's")
	c.require(sameParty(m.From, request.From), "From", "is not the request's")
	c.require(sameParty(m.To, request.To), "To", "is not the request's")
	if m.Method != "BYE" {
		c.contact()
		c.require(len(m.Body) > 0, "SDP", "is missing")
	}
	return c.result(name)
}
