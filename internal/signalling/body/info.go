package body

import "strings"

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

// Info is the mcptt-info document (tables 5.5.3.2.1-1 and 5.5.3.2.2-1). Empty fields are left out.
type Info struct {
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
}

// Part writes the document.
func (i Info) Part() Part {
	w := newWriter(`<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>`)
	content := func(name, kind, value string) {
		if value != "" {
			w.text("<"+name+` type="Normal"><`+kind+">", value, "</"+kind+"></"+name+">")
		}
	}
	content("mcptt-access-token", "mcpttString", i.Token)
	w.optional("<session-type>", i.SessionType, "</session-type>")
	content("mcptt-request-uri", "mcpttURI", i.RequestURI)
	content("mcptt-calling-user-id", "mcpttURI", i.CallingUser)
	content("mcptt-called-party-id", "mcpttURI", i.CalledParty)
	content("mcptt-calling-group-id", "mcpttURI", i.CallingGroup)
	content("emergency-ind", "mcpttBoolean", string(i.Emergency))
	content("alert-ind", "mcpttBoolean", string(i.Alert))
	content("imminentperil-ind", "mcpttBoolean", string(i.ImminentPeril))
	w.optional("<broadcast-ind>", string(i.Broadcast), "</broadcast-ind>")
	content("mcptt-client-id", "mcpttString", i.ClientID)
	return w.part("</mcptt-Params></mcpttinfo>", TypeInfo)
}

// ReadInfo reads the document; no document is an empty one.
func ReadInfo(data []byte) (Info, error) {
	if data == nil {
		return Info{}, nil
	}
	doc, err := readXML(data)
	return Info{
		Token:         doc.find("mcptt-access-token").text,
		SessionType:   doc.find("session-type").text,
		RequestURI:    doc.find("mcptt-request-uri").text,
		CallingUser:   doc.find("mcptt-calling-user-id").text,
		CalledParty:   doc.find("mcptt-called-party-id").text,
		CallingGroup:  doc.find("mcptt-calling-group-id").text,
		Emergency:     readFlag(doc.find("emergency-ind")),
		Alert:         readFlag(doc.find("alert-ind")),
		ImminentPeril: readFlag(doc.find("imminentperil-ind")),
		Broadcast:     readFlag(doc.find("broadcast-ind")),
		ClientID:      doc.find("mcptt-client-id").text,
	}, err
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
