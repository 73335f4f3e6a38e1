package spec

import (
	"encoding/binary"
	"errors"
	"net/url"
	"time"

	"github.com/mcxload/mcxload/internal/identity"
	"github.com/mcxload/mcxload/internal/keyring"
	"github.com/mcxload/mcxload/internal/signalling"
)

// Login is how users get their tokens and keys under SecurityMIKEY.
type Login struct {
	keyring.Steps
	// Endpoints that are empty are those of a server of ours.
	identity.Endpoints
	ClientID, ClientSecret, RedirectURI string
	Protection                          identity.Protection
	// KMSCertificate and KeySets are files that stand in for the KMS.
	KMSCertificate, KeySets string
}

// Rekey orders new keys during the run.
type Rekey struct {
	Every time.Duration // zero: never
	CSK   bool
	URL   string // empty for that of a server of ours
}

func webURL(s string) (string, error) {
	if u, err := url.Parse(s); err != nil || u.Host == "" || u.User != nil || u.Scheme != "https" && u.Scheme != "http" {
		return "", errors.New("is not a URL such as https://idms.example.org/token, without a password")
	}
	return s, nil
}

// secureSection is a section that means something under SecurityMIKEY only.
func secureSection(root *section, key string) *section {
	s := root.sub(key)
	if root.scenario.Security != SecurityMIKEY {
		root.refuse(len(s.node.children) > 0 && root.sound("security"), key, "needs security: mikey")
		delete(root.public, key)
	}
	return s
}

func readLogin(root *section) Login {
	s, server := secureSection(root, "login"), root.scenario.Server
	carrier := signalling.InRegister
	if server.Profile.PublishSettings {
		carrier = signalling.InPublish
	}
	l := Login{
		Steps: keyring.Steps{
			Authorisation:       get(s, "authorisation", carrier, oneOf(signalling.InRegister, signalling.InPublish, "none")),
			Configuration:       get(s, "configuration", "true", boolean),
			Groups:              get(s, "groups", "true", boolean),
			UnwrapEach:          get(s, "unwrap", "once", oneOf("once", "each")) == "each",
			ConfigurationServer: get(s, "configuration_server", "sip:cms@"+server.Domain, sipURI),
			GroupServer:         get(s, "group_server", "sip:gms@"+server.Domain, sipURI),
			CSKRecipient:        get(s, "csk_recipient", server.PSI, anyText),
		},
		Endpoints: identity.Endpoints{
			Authorization: get(s, "authorisation_url", "", webURL), Token: get(s, "token_url", "", webURL), KMS: get(s, "kms_url", "", webURL),
			ConfigRoot: get(s, "configuration_url", "", webURL), GroupRoot: get(s, "group_url", "", webURL),
		},
		ClientID:       get(s, "client_id", "mcxload", anyText),
		ClientSecret:   getSecret(s, "client_secret", anyText),
		RedirectURI:    get(s, "redirect_uri", "http://127.0.0.1/callback", anyText),
		Protection:     identity.Protection{Transport: readSharedKey(s, "transport_key"), Integrity: readSharedKey(s, "integrity_key")},
		KMSCertificate: get(s, "kms_certificate", "", s.file("kms_certificate")),
		KeySets:        get(s, "key_sets", "", s.file("key_sets")),
	}
	l.GMKSigner = get(s, "gmk_signer", l.GroupServer, anyText)
	s.refuse(l.Authorisation == signalling.InPublish && !server.Profile.PublishSettings, "authorisation", "publish needs server.publish_settings")
	return l
}

func readSharedKey(login *section, name string) *identity.SharedKey {
	s := login.sub(name)
	delete(login.public, name)
	id, secret := getSecret(s, "id", hexBytes(4, 4)), getSecret(s, "key", hexBytes(32, 32))
	if login.has(name) {
		s.require("id")
		s.require("key")
	}
	if id == nil || secret == nil {
		return nil
	}
	return &identity.SharedKey{ID: binary.BigEndian.Uint32(id), Secret: [32]byte(secret)}
}

func readRekey(root *section) Rekey {
	s := secureSection(root, "rekey")
	r := Rekey{Every: get(s, "every", "0s", interval(time.Second)), CSK: get(s, "csk", "false", boolean), URL: getSecret(s, "url", webURL)}
	s.refuse(r.Every == 0 && (r.CSK || r.URL != ""), "every", "is required with csk or url")
	s.refuse(r.Every > 0 && !root.scenario.Login.Groups, "every", "needs login.groups, which brings the keys")
	s.refuse(r.CSK && r.URL != "", "csk", "is for the simulator; what another server changes is up to it")
	return r
}
