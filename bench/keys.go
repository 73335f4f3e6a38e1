package bench

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"

	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/internal/certificate"
	"github.com/mcxload/mcxload/internal/identity"
	"github.com/mcxload/mcxload/internal/keyring"
	"github.com/mcxload/mcxload/internal/server"
)

// A secure login costs milliseconds of public-key work at each end. Past these
// many at once, logins would only queue for the generator's own cores.
const secureLoginsAtOnce, simulatedLoginsAtOnce = 256, 16

// loadKeyFiles returns all of the keyring's settings that need no server.
func loadKeyFiles(s *spec.Scenario) (c *keyring.Config, err error) {
	login := &s.Login
	c = &keyring.Config{Steps: login.Steps, Profile: s.Server.Profile, RekeyURL: s.Rekey.URL}
	if login.KMSCertificate != "" {
		if c.Domain, err = identity.LoadDomain(login.KMSCertificate); err != nil {
			return nil, fmt.Errorf("login.kms_certificate: %w", err)
		}
	}
	if login.KeySets == "" {
		return c, nil
	}
	if c.KeySets, err = identity.LoadKeySets(login.KeySets, login.Protection); err != nil {
		return nil, fmt.Errorf("login.key_sets: %w", err)
	}
	for _, u := range s.Roster.Users {
		if c.KeySets[u.ID] == nil {
			return nil, fmt.Errorf("login.key_sets: %s has no key set for %s", login.KeySets, u.ID)
		}
	}
	return c, nil
}

// missingURLs lists the keys that the scenario's steps need and that it leaves out.
func missingURLs(s *spec.Scenario) (keys []string) {
	login, passwords, refreshes := &s.Login, false, false
	for _, u := range s.Roster.Users {
		passwords, refreshes = passwords || u.Token+u.RefreshToken == "", refreshes || u.RefreshToken != ""
	}
	need := func(key, value string, needed bool) {
		if needed && value == "" {
			keys = append(keys, key)
		}
	}
	need("login.authorisation_url", login.Authorization, passwords)
	need("login.token_url", login.Token, passwords || refreshes)
	need("login.kms_url", login.KMS, login.KMSCertificate == "" || login.KeySets == "")
	need("login.configuration_url", login.ConfigRoot, login.Configuration)
	need("login.group_url", login.GroupRoot, login.Groups)
	need("rekey.url", s.Rekey.URL, s.Rekey.Every > 0)
	return keys
}

// ownWeb asks the server for its HTTPS services. If it is not ours, the address is empty.
func (r *rig) ownWeb(ctx context.Context) (address string, trust *tls.Config, err error) {
	web, err := r.stack.FindWeb(ctx)
	if err != nil {
		return "", nil, fmt.Errorf("%w to %s: %w", ErrNoLogin, r.server, err)
	}
	if web.Port == 0 {
		return "", nil, nil
	}
	host, _, err := net.SplitHostPort(r.server)
	return net.JoinHostPort(host, strconv.Itoa(int(web.Port))), certificate.Pinned(web.Fingerprint), err
}

// keyring returns nil unless users get their keys at login.
func (r *rig) keyring(ctx context.Context, s *spec.Scenario) (*keyring.Config, error) {
	if s.Security != spec.SecurityMIKEY {
		return nil, nil
	}
	login := &s.Login
	c, filesErr := loadKeyFiles(s)
	trust, trustErr := clientTLS(s.Server.TLS, nil)
	if err := errors.Join(filesErr, trustErr); err != nil {
		return nil, err
	}
	trust.ServerName = "" // that of the SIP server
	at := login.Endpoints
	if missing := missingURLs(s); len(missing) > 0 {
		address, pinned, err := r.ownWeb(ctx)
		if err != nil {
			return nil, err
		}
		if address == "" {
			return nil, fmt.Errorf("security: mikey needs %s, as %s is no mcxload with that security", strings.Join(missing, ", "), r.server)
		}
		own := identity.EndpointsAt(address)
		at = identity.Endpoints{
			Authorization: cmp.Or(at.Authorization, own.Authorization), Token: cmp.Or(at.Token, own.Token), KMS: cmp.Or(at.KMS, own.KMS),
			ConfigRoot: cmp.Or(at.ConfigRoot, own.ConfigRoot), GroupRoot: cmp.Or(at.GroupRoot, own.GroupRoot),
		}
		if c.RekeyURL = cmp.Or(c.RekeyURL, "https://"+address+server.RekeyPath); s.Rekey.CSK {
			c.RekeyURL += "?csk=1"
		}
		if trust.RootCAs == nil && !trust.InsecureSkipVerify {
			trust = pinned
		}
	}
	var err error
	c.Web, err = identity.NewClient(identity.Config{
		Endpoints: at, ClientID: login.ClientID, ClientSecret: login.ClientSecret, RedirectURI: login.RedirectURI,
		Services: s.Services(), Protection: login.Protection, TLS: trust, Timeout: s.Server.Timeout,
	})
	return c, err
}

func simulatorKeys(s *spec.Scenario, own *tls.Certificate) *server.KeyConfig {
	c := &server.KeyConfig{
		Identity:     identity.ServerConfig{Domain: s.Server.Domain, Certificate: own, TokenLifetime: s.Simulator.TokenLifetime, Protection: s.Login.Protection},
		CSKRecipient: s.Login.CSKRecipient, GMKSigner: s.Login.GMKSigner, Tokens: map[string]string{},
	}
	for _, u := range s.Roster.Users {
		if u.Token != "" {
			c.Tokens[u.ID] = u.Token
		}
	}
	return c
}
