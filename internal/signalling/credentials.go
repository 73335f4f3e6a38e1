package signalling

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"

	"github.com/icholy/digest"

	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// maxRealms bounds the challenges that one login remembers.
const maxRealms = 4

// credentials remembers the challenges of a login, and answers them in later requests unasked (RFC 3261 22.3).
type credentials struct {
	mu     sync.Mutex
	realms []*realm
}

type realm struct {
	header    string // Authorization or Proxy-Authorization
	method    string // the only one that gets it, if it is a server's own
	challenge *digest.Challenge
	password  string
	count     int
}

func (r *realm) key() string { return r.header + " " + r.challenge.Realm }

// learn takes the challenges of a 401 or 407, and reports whether the request
// is worth sending again. answered lists the realms that it was already sent again for.
func (c *credentials) learn(response *sipnet.Message, id Identity, answered *[]string) (bool, error) {
	name, template := "Proxy-Authenticate", realm{header: "Proxy-Authorization"}
	if response.Status == 401 {
		name, template = "WWW-Authenticate", realm{header: "Authorization", method: response.Method}
	}
	problem := errors.New("the response has no digest challenge")
	for _, value := range response.All(name) { // the server's favourite comes first
		r := template
		var err error
		if r.challenge, err = parseChallenge(value); err == nil {
			r.password, err = passwordFor(r.challenge, id)
		}
		if err != nil {
			problem = err
			continue
		}
		if slices.Contains(*answered, r.key()) && !r.challenge.Stale {
			return false, errors.New("the credentials were refused")
		}
		*answered = append(*answered, r.key())
		c.mu.Lock()
		defer c.mu.Unlock()
		c.realms = slices.DeleteFunc(c.realms, func(old *realm) bool { return old.key() == r.key() })
		c.realms = append(c.realms[max(0, len(c.realms)-maxRealms+1):], &r)
		return true, nil
	}
	return false, problem
}

// normalDigest rewrites the parameters as package digest reads them: lower-case names, no tabs.
func normalDigest(value string) string {
	scheme, rest, _ := strings.Cut(strings.ReplaceAll(value, "\t", " "), " ")
	params := sipnet.Items(rest)
	for i, param := range params {
		key, value, _ := strings.Cut(param, "=")
		params[i] = strings.ToLower(strings.TrimSpace(key)) + "=" + strings.TrimSpace(value)
	}
	return scheme + " " + strings.Join(params, ", ")
}

func parseChallenge(value string) (*digest.Challenge, error) {
	challenge, err := digest.ParseChallenge(normalDigest(value))
	if err != nil {
		return nil, err
	}
	for i, qop := range challenge.QOP {
		challenge.QOP[i] = strings.TrimSpace(qop)
	}
	return challenge, nil
}

// passwordFor returns the user's password, or for AKA the RES that stands for it.
func passwordFor(challenge *digest.Challenge, id Identity) (string, error) {
	if !strings.EqualFold(challenge.Algorithm, AuthAKA) {
		if !digest.CanDigest(challenge) {
			return "", fmt.Errorf("the digest algorithm %q with qop %q is not supported", challenge.Algorithm, challenge.QOP)
		}
		if id.Password == "" {
			return "", errors.New("the server asks for a password, and the user has none")
		}
		return id.Password, nil
	}
	subscriber, err := id.subscriber()
	if err != nil {
		return "", err
	}
	res, err := subscriber.Answer(challenge.Nonce)
	return string(res), err
}

// digestOf is digest.Digest with AKAv1-MD5, which is MD5 by another name.
func digestOf(challenge digest.Challenge, options digest.Options, body []byte) (*digest.Credentials, error) {
	algorithm := challenge.Algorithm
	if strings.EqualFold(algorithm, AuthAKA) {
		challenge.Algorithm = AuthMD5
	}
	options.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(body)), nil }
	answer, err := digest.Digest(&challenge, options)
	if err == nil {
		answer.Algorithm = algorithm
	}
	return answer, err
}

// authorize answers the remembered challenges in r.
func (c *credentials) authorize(r *sipnet.Request, username string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	var headers []Header
	for _, realm := range c.realms {
		if realm.method != "" && realm.method != r.Method {
			continue
		}
		realm.count++
		options := digest.Options{Method: r.Method, URI: r.URI, Count: realm.count, Username: username, Password: realm.password}
		if answer, err := digestOf(*realm.challenge, options, r.Body); err == nil {
			r.Remove(realm.header)
			headers = append(headers, header(realm.header, answer.String()))
		}
	}
	r.Headers = append(r.Headers, headers...)
}
