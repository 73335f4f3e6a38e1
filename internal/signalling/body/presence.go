package body

import (
	"strings"

	"github.com/mcxload/mcxload/internal/service"
)

func presenceNamespace(kind service.Kind) string { return "urn:3gpp:ns:" + kind.Tag() + "PresInfo:1.0" }

// The statuses of an affiliation that is under way or complete.
const (
	Affiliating = "affiliating"
	Affiliated  = "affiliated"
)

// Affiliation is a client's tie to a group. Only a server gives the Status.
type Affiliation struct{ Group, Status string }

// Presence is the PIDF document that lists a client's affiliations (clause 5.5.3.5).
type Presence struct {
	User, ClientID string
	Affiliations   []Affiliation
	PublishID      string // p-id, which ties a NOTIFY to the PUBLISH that caused it
}

// Part writes the document. The MCPTT elements declare a default namespace,
// which is the same XML as with a prefix and is understood by more servers.
func (p Presence) Part(kind service.Kind) Part {
	w := newWriter(`<presence xmlns="urn:ietf:params:xml:ns:pidf"`)
	w.text(` entity="`, p.User, `">`)
	w.text(`<tuple id="`, p.ClientID, `"><status>`)
	for _, a := range p.Affiliations {
		w.text(`<affiliation xmlns="`+presenceNamespace(kind)+`" group="`, a.Group, `"`)
		w.optional(` status="`, a.Status, `"`)
		w.WriteString("/>")
	}
	w.WriteString("</status></tuple>")
	w.optional(`<p-id xmlns="`+presenceNamespace(kind)+`">`, p.PublishID, "</p-id>")
	return w.part("</presence>", TypePresence)
}

// ReadPresence reads the document.
func ReadPresence(data []byte) (Presence, error) {
	doc, err := readXML(data)
	p := Presence{
		User:      doc.find("presence").attribute("entity"),
		ClientID:  doc.find("tuple").attribute("id"),
		PublishID: doc.find("p-id").text,
	}
	for _, e := range doc {
		if strings.EqualFold(e.name, "affiliation") {
			p.Affiliations = append(p.Affiliations, Affiliation{e.attribute("group"), strings.ToLower(e.attribute("status"))})
		}
	}
	return p, err
}

// Filter writes the filter that limits notifications to one client (table 5.5.3.6-1).
func Filter(kind service.Kind, clientID string) Part {
	w := newWriter(`<filter-set xmlns="urn:ietf:params:xml:ns:simple-filter"><ns-bindings>` +
		`<ns-binding prefix="pidf" urn="urn:ietf:params:xml:ns:pidf"/>` +
		`<ns-binding prefix="` + kind.Tag() + `PI10" urn="` + presenceNamespace(kind) + `"/></ns-bindings>`)
	w.text(`<filter id="1"><what><include>//presence/tuple[@id="`, clientID, `"]</include></what></filter>`)
	return w.part("</filter-set>", TypeFilter)
}
