package signalling

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// leaveTarget returns the URI of a Refer-To without its method, and whether that is BYE.
func leaveTarget(referTo string) (identity string, leaves bool) {
	pieces := strings.Split(sipnet.Address(referTo), ";")
	kept := slices.DeleteFunc(slices.Clone(pieces), func(p string) bool { return strings.EqualFold(p, "method=BYE") })
	outside, _ := sipnet.Param(referTo, "method") // where it lands when the URI has no brackets
	return unescape(strings.Join(kept, ";")), len(kept) < len(pieces) || strings.EqualFold(outside, "BYE")
}

// readReferral reads the call that a REFER asks for, in a resource list or in Refer-To itself.
func readReferral(m *sipnet.Message, g *guard) (Call, error) {
	parts, err := g.unpack(m)
	if err != nil {
		return Call{}, err
	}
	entry, err := body.ReadResourceList(parts.Find(body.TypeResourceList))
	if err != nil {
		return Call{}, err
	}
	target, query, _ := strings.Cut(cmp.Or(entry, sipnet.Address(m.Get("Refer-To"))), "?")
	if checkURI("", target) != nil {
		return Call{}, errors.New("the REFER names no group or user")
	}
	fields := map[string]string{}
	for field := range strings.SplitSeq(query, "&") {
		name, value, _ := strings.Cut(field, "=")
		fields[strings.ToLower(name)] = unescape(value)
	}
	inner, err := body.Split(cmp.Or(fields["content-type"], body.InfoType(service.Voice)), []byte(fields["body"]))
	if err != nil {
		return Call{}, err
	}
	parts = append(inner, parts...)
	info, err := body.ReadInfo(parts.Info())
	if err != nil {
		return Call{}, err
	}
	offer, _, _ := readSDP(parts.Find(body.TypeSDP)) // it is optional, and brings only the floor options
	call := readCall(info, offer, fields["answer-mode"])
	if call.Target = target; info.RequestURI != "" && sipnet.EscapeURI(info.RequestURI) == target {
		call.Target = info.RequestURI
	}
	for urgency, priority := range resourcePriorities {
		if call.Urgency == Normal && m.Lists("Resource-Priority", priority) {
			call.Urgency = urgency
		}
	}
	return call, nil
}
