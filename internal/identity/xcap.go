package identity

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/mcxload/mcxload/internal/service"
)

const groupPrefix = "org.openmobilealliance.groups/global/byGroupID/"

// Document is a configuration or group document.
type Document struct {
	ContentType string
	ETag        string // without its quotes, as an xcap-diff gives it
	Body        []byte
}

// ConfigSelectors returns the paths, below the XCAP root, of a user's UE
// configuration, user profile and service configuration.
func ConfigSelectors(kind service.Kind, userURI string) []string {
	application, user := "org.3gpp."+kind.Tag(), "/users/"+url.PathEscape("sip:"+userURI)+"/"+kind.Tag()
	return []string{
		application + ".ue-config" + user + "-ue-configuration.xml",
		application + ".user-profile" + user + "-user-profile-1.xml",
		application + ".service-config/global/service-config.xml",
	}
}

// GroupSelector returns the path of a group's document below the XCAP root.
func GroupSelector(groupURI string) string { return groupPrefix + url.PathEscape(groupURI) }

// Fetch gets the document that a selector names. The selector may come from a
// server's xcap-diff: it picks one of the configured roots and cannot leave it.
func (s *Session) Fetch(ctx context.Context, selector string) (Document, error) {
	root := s.client.config.ConfigRoot
	if strings.HasPrefix(selector, "org.openmobilealliance.groups/") {
		root = s.client.config.GroupRoot
	}
	if root == "" {
		return Document{}, failed(StepDocument, errNoURL)
	}
	if path, err := url.PathUnescape(selector); err != nil || slices.Contains(strings.Split(path, "/"), "..") {
		return Document{}, failed(StepDocument, fmt.Errorf("%.200q is not a path below the XCAP root", selector))
	}
	a, err := s.authorized(ctx, http.MethodGet, strings.TrimSuffix(root, "/")+"/"+selector, nil)
	if err != nil {
		return Document{}, failed(StepDocument, fmt.Errorf("%.200q: %w", selector, err))
	}
	return Document{a.header.Get("Content-Type"), strings.Trim(a.header.Get("ETag"), `"`), a.body}, nil
}
