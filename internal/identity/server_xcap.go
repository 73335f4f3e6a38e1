package identity

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"

	"github.com/beevik/etree"

	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/internal/xmlsec"
)

var errNoDocument = errors.New("no such document")

func (s *Server) serveDocument(w http.ResponseWriter, r *http.Request, userURI string) {
	document, err := s.Document(userURI, strings.TrimPrefix(r.URL.EscapedPath(), xcapPath+"/"))
	switch {
	case errors.Is(err, ErrRefused):
		http.Error(w, err.Error(), http.StatusForbidden)
	case err != nil:
		http.Error(w, err.Error(), http.StatusNotFound)
	default:
		w.Header().Set("ETag", `"`+document.ETag+`"`)
		reply(w, http.StatusOK, document.ContentType, document.Body)
	}
}

// Document returns what a user gets for a selector; the body must not be changed.
// Another user's document, or a group that the user is not in, is ErrRefused.
func (s *Server) Document(userURI, selector string) (Document, error) {
	user := s.byURI[userURI]
	if user == nil {
		return Document{}, fmt.Errorf("%w: unknown user", ErrRefused)
	}
	if escaped, ok := strings.CutPrefix(selector, groupPrefix); ok {
		group, err := url.PathUnescape(escaped)
		switch {
		case err != nil || s.groups[group] == nil:
			return Document{}, errNoDocument
		case !slices.Contains(user.Groups, group):
			return Document{}, fmt.Errorf("%w: the user is not in the group", ErrRefused)
		}
		return s.groups[group](), nil
	}

	// application/global/name or application/users/XUI/[device/]name
	path := strings.Split(selector, "/")
	name, kind, _ := strings.Cut(strings.TrimPrefix(path[0], "org.3gpp."), ".")
	offered, known := service.Find(name)
	var root *etree.Element
	switch {
	case !known:
		return Document{}, errNoDocument
	case kind == "service-config" && selector == ConfigSelectors(offered, userURI)[2]:
		root = xmlsec.Root("service-configuration-info", "xmlns", "urn:3gpp:ns:"+name+"ServiceConfig:1.0")
		xmlsec.Add(root, "service-configuration-params", "domain", s.config.Domain)
	case len(path) < 4 || path[1] != "users":
		return Document{}, errNoDocument
	case !isXUI(path[2], userURI):
		return Document{}, fmt.Errorf("%w: the document is another user's", ErrRefused)
	case kind == "ue-config":
		root = xmlsec.Root(name+"-UE-configuration", "xmlns", "urn:3gpp:"+name+":"+name+"UEConfig:1.0", "domain", s.config.Domain)
		addTexts(root.CreateElement("on-network"), "IPv6Preferred", "false")
	case kind == "user-profile":
		root = userProfile(offered, user)
	default:
		return Document{}, errNoDocument
	}
	return newDocument("application/vnd.3gpp."+name+"-"+kind+"+xml", root), nil
}

// isXUI takes the URI as it is, or after "sip:" as TS 36.579-1 writes it.
func isXUI(segment, userURI string) bool {
	xui, err := url.PathUnescape(segment)
	return err == nil && (xui == userURI || xui == "sip:"+userURI)
}

func newDocument(contentType string, root *etree.Element) Document {
	body := xmlsec.Marshal(root)
	return Document{contentType, fmt.Sprintf("%.8x", sha256.Sum256(body)), body}
}

// userProfile holds the user's ID and groups (TS 36.579-1 5.5.8.3).
func userProfile(kind service.Kind, user *User) *etree.Element {
	title := kind.Title()
	root := xmlsec.Root(kind.Tag()+"-user-profile", "xmlns", "urn:3gpp:"+kind.Tag()+":user-profile:1.0",
		"XUI-URI", "sip:"+user.URI, "user-profile-index", "1")
	addTexts(root, "Status", "true")
	addTexts(xmlsec.Add(xmlsec.Add(root, "Common", "index", "0"), title+"UserID", "index", "0"), "uri-entry", user.URI)
	groups := xmlsec.Add(root, "OnNetwork", "index", "0").CreateElement(title + "GroupInfo")
	for i, group := range user.Groups {
		addTexts(xmlsec.Add(groups, "entry", "index", fmt.Sprint(i)), "uri-entry", group)
	}
	return root
}

// groupDocuments lists each group's members (TS 36.579-1 5.5.7.1). A document is
// written once, when the first member asks.
func groupDocuments(users []User) map[string]func() Document {
	members := map[string][]string{}
	for _, user := range users {
		for _, group := range user.Groups {
			members[group] = append(members[group], user.URI)
		}
	}
	documents := map[string]func() Document{}
	for group, uris := range members {
		documents[group] = sync.OnceValue(func() Document {
			root := xmlsec.Root("group", "xmlns", "urn:oma:xml:poc:list-service")
			list := xmlsec.Add(root, "list-service", "uri", group).CreateElement("list")
			for _, uri := range uris {
				xmlsec.Add(list, "entry", "uri", uri)
			}
			return newDocument("application/vnd.oma.poc.groups+xml", root)
		})
	}
	return documents
}
