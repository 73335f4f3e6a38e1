package body

import (
	"strings"

	"github.com/mcxload/mcxload/internal/service"
)

// Flag is an indicator that may be left out.
type Flag string

// The values of a Flag.
const (
	Absent Flag = ""
	True   Flag = "true"
	False  Flag = "false"
)

func readFlag(e element) Flag {
	switch e.text {
	case "":
		return Absent
	case "true", "1":
		return True
	}
	return False
}

// Info is the mcptt-info document, or its like for another service (tables 5.5.3.2.1-1 and 5.5.3.2.2-1). Empty fields are left out.
type Info struct {
	Service       service.Kind
	Token         string // the access token
	SessionType   string
	RequestURI    string
	CallingUser   string
	CalledParty   string
	CallingGroup  string
	Emergency     Flag
	Alert         Flag
	ImminentPeril Flag
	Broadcast     Flag
	ClientID      string

	// These are MCData's alone.
	RequestType, ControllerPSI, CallState string
	PreEstablished                        Flag
}

// InfoType returns the media type of a service's Info.
func InfoType(kind service.Kind) string { return "application/vnd.3gpp." + kind.Tag() + "-info+xml" }

// Info returns the Info body of whichever service, or nil.
func (parts Parts) Info() []byte {
	for _, mediaType := range infoTypes {
		if data := parts.Find(mediaType); data != nil {
			return data
		}
	}
	return nil
}

var infoTypes = [...]string{InfoType(service.Voice), InfoType(service.Video), InfoType(service.Data)}

// Part writes the document.
func (i Info) Part() Part {
	mc := i.Service.Tag()
	w := newWriter("<" + mc + `info xmlns="urn:3gpp:ns:` + mc + `Info:1.0"><` + mc + "-Params>")
	content := func(name, kind, value string) {
		if value != "" {
			w.text("<"+name+` type="Normal"><`+mc+kind+">", value, "</"+mc+kind+"></"+name+">")
		}
	}
	content(mc+"-access-token", "String", i.Token)
	w.optional("<session-type>", i.SessionType, "</session-type>")
	w.optional("<request-type>", i.RequestType, "</request-type>")
	content(mc+"-request-uri", "URI", i.RequestURI)
	content(mc+"-calling-user-id", "URI", i.CallingUser)
	content(mc+"-called-party-id", "URI", i.CalledParty)
	content(mc+"-calling-group-id", "URI", i.CallingGroup)
	content("emergency-ind", "Boolean", string(i.Emergency))
	content("alert-ind", "Boolean", string(i.Alert))
	content("imminentperil-ind", "Boolean", string(i.ImminentPeril))
	w.optional("<broadcast-ind>", string(i.Broadcast), "</broadcast-ind>")
	content(mc+"-client-id", "String", i.ClientID)
	content(mc+"-controller-psi", "URI", i.ControllerPSI)
	w.optional("<anyExt><pre-established-session-ind>", string(i.PreEstablished), "</pre-established-session-ind></anyExt>")
	w.optional("<anyExt><mcdata-communication-state>", i.CallState, "</mcdata-communication-state></anyExt>")
	return w.part("</"+mc+"-Params></"+mc+"info>", infoTypes[i.Service])
}

// ReadInfo reads the document; no document is an empty one.
func ReadInfo(data []byte) (Info, error) {
	if data == nil {
		return Info{}, nil
	}
	doc, err := readXML(data)
	if err != nil {
		return Info{}, err
	}
	kind, _ := service.Find(strings.TrimRight(strings.TrimSuffix(strings.ToLower(doc[0].name), "info"), "-"))
	mc := kind.Tag()
	return Info{
		Service:       kind,
		Token:         doc.find(mc + "-access-token").text,
		SessionType:   doc.find("session-type").text,
		RequestURI:    doc.find(mc + "-request-uri").text,
		CallingUser:   doc.find(mc + "-calling-user-id").text,
		CalledParty:   doc.find(mc + "-called-party-id").text,
		CallingGroup:  doc.find(mc + "-calling-group-id").text,
		Emergency:     readFlag(doc.find("emergency-ind")),
		Alert:         readFlag(doc.find("alert-ind")),
		ImminentPeril: readFlag(doc.find("imminentperil-ind")),
		Broadcast:     readFlag(doc.find("broadcast-ind")),
		ClientID:      doc.find(mc + "-client-id").text,

		RequestType:    doc.find("request-type").text,
		ControllerPSI:  doc.find(mc + "-controller-psi").text,
		CallState:      doc.find("mcdata-communication-state").text,
		PreEstablished: readFlag(doc.find("pre-established-session-ind")),
	}, nil
}

// ResourceList writes a list of URIs or XCAP paths (tables 5.5.3.3.1-1 and 5.5.3.3.1A-1).
func ResourceList(uris ...string) Part {
	w := newWriter(`<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>`)
	for _, uri := range uris {
		w.text(`<entry uri="`, uri, `"/>`)
	}
	return w.part("</list></resource-lists>", TypeResourceList)
}

// ReadResourceList returns the first URI of a list, or "" if there is no list.
func ReadResourceList(data []byte) (string, error) {
	if data == nil {
		return "", nil
	}
	doc, err := readXML(data)
	return doc.find("entry").attribute("uri"), err
}

// ReadResources returns all the entries of a list.
func ReadResources(data []byte) (uris []string, err error) {
	doc, err := readXML(data)
	for _, e := range doc {
		if strings.EqualFold(e.name, "entry") {
			uris = append(uris, e.attribute("uri"))
		}
	}
	return uris, err
}

// Settings writes the service settings (table 5.5.3.11.1-1).
func Settings(clientID string, manualAnswer bool) Part {
	mode := "automatic"
	if manualAnswer {
		mode = "manual"
	}
	w := newWriter(`<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings" xmlns:mcs10Set="urn:3gpp:mcsSettings:1.0">`)
	w.text(`<entity id="`, clientID, `">`)
	w.text("<am-settings><answer-mode>", mode, "</answer-mode></am-settings>")
	w.WriteString("<mcs10Set:selected-user-profile-index><mcs10Set:user-profile-index>0</mcs10Set:user-profile-index></mcs10Set:selected-user-profile-index>")
	return w.part("</entity></poc-settings>", TypeSettings)
}
