package identity

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"slices"
	"unicode/utf8"

	"github.com/beevik/etree"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/mcxload/mcxload/internal/xmlsec"
	"github.com/mcxload/mcxload/mikey"
)

const (
	maxDomains  = 16
	maxFileSize = 256 << 20 // some 100,000 key sets
	// maxFileMarkup bounds memory, as four bytes of XML can stand for a whole element.
	maxFileMarkup = 8_000_000
)

// InitKMS fetches the KMS's certificate. Users that get the same one share its Domain.
func (s *Session) InitKMS(ctx context.Context) (*mikey.Domain, error) {
	response, err := s.askKMS(ctx, "init", "")
	if err != nil {
		return nil, failed(StepKMSInit, err)
	}
	certificate, err := readCertificate(response)
	if err != nil {
		return nil, failed(StepKMSInit, err)
	}
	domain, err := s.client.domainOf(certificate)
	return domain, failed(StepKMSInit, err)
}

func (c *Client) domainOf(certificate mikey.Certificate) (*mikey.Domain, error) {
	key := fmt.Sprintf("%x", certificate)
	c.mu.Lock()
	defer c.mu.Unlock()
	if domain := c.domains[key]; domain != nil {
		return domain, nil
	}
	if len(c.domains) == maxDomains {
		return nil, fmt.Errorf("the KMS has sent more than %d different certificates", maxDomains)
	}
	domain, err := mikey.NewDomain(certificate)
	if err == nil {
		c.domains[key] = domain
	}
	return domain, err
}

// Provision fetches the user's keys.
func (s *Session) Provision(ctx context.Context, domain *mikey.Domain) (*mikey.Identity, error) {
	response, err := s.askKMS(ctx, "keyprov", domain.Certificate().KMS)
	if err != nil {
		return nil, failed(StepKeyProvision, err)
	}
	sets, err := readKeySets(response, s.client.config.Protection)
	if err != nil {
		return nil, failed(StepKeyProvision, err)
	}
	sets = slices.DeleteFunc(sets, func(set mikey.KeySet) bool { return set.URI != s.uri })
	if len(sets) == 0 {
		return nil, failed(StepKeyProvision, fmt.Errorf("the answer has no unrevoked key set for %q", s.uri))
	}
	id, err := mikey.NewIdentity(domain, sets...)
	return id, failed(StepKeyProvision, err)
}

// askKMS names the KMS by the host of its URL until its certificate has given kmsURI.
func (s *Session) askKMS(ctx context.Context, operation, kmsURI string) (*etree.Element, error) {
	config := &s.client.config
	base, err := url.Parse(config.KMS)
	if err != nil || config.KMS == "" {
		return nil, errNoURL
	}
	target := base.JoinPath(operation).String()
	var body io.Reader
	if config.Protection.Integrity != nil {
		request := newKMSMessage("KmsRequest", "1.1.0", s.uri, cmp.Or(kmsURI, base.Hostname()), target)
		signed, err := config.Protection.finish(request, s.uri)
		if err != nil {
			return nil, err
		}
		body = bytes.NewReader(signed)
	}
	a, err := s.authorized(ctx, http.MethodPost, target, body)
	if err != nil {
		return nil, err
	}
	response, err := readKMSMessage(a.body, "KmsResponse")
	if err != nil {
		return nil, err
	}
	if response.SelectElement("KmsError") != nil {
		code := fields{Element: response}
		return nil, fmt.Errorf("the KMS reports error %d", code.number("KmsError/ErrorCode"))
	}
	return response, config.Protection.verify(response, s.uri)
}

// LoadDomain reads a file that holds a KMS's answer to init. It trusts the file,
// and so checks no signature.
func LoadDomain(path string) (*mikey.Domain, error) {
	return load(path, func(root *etree.Element) (*mikey.Domain, error) {
		certificate, err := readCertificate(root)
		if err != nil {
			return nil, err
		}
		return mikey.NewDomain(certificate)
	})
}

// LoadKeySets reads the unrevoked KmsKeySet elements of a file of up to 256 MiB,
// such as a KMS's answer to keyprov, and returns them by user URI. It trusts the
// file, and so checks no signature.
func LoadKeySets(path string, p Protection) (map[string][]mikey.KeySet, error) {
	return load(path, func(root *etree.Element) (map[string][]mikey.KeySet, error) {
		sets, err := readKeySets(root, p)
		if err != nil {
			return nil, err
		}
		byUser := map[string][]mikey.KeySet{}
		for _, set := range sets {
			byUser[set.URI] = append(byUser[set.URI], set)
		}
		return byUser, nil
	})
}

func load[T any](path string, read func(*etree.Element) (T, error)) (value T, err error) {
	file, err := os.Open(path)
	if err != nil {
		return value, err
	}
	defer func() { _ = file.Close() }()
	root, err := parseFile(file)
	if err == nil {
		value, err = read(root.Parent()) // the document, since the root may itself be what is wanted
	}
	if err != nil {
		return value, fmt.Errorf("%s: %w", path, err)
	}
	return value, nil
}

func parseFile(file *os.File) (*etree.Element, error) {
	if info, err := file.Stat(); err == nil && info.Size() > maxFileSize {
		return nil, errTooLarge(maxFileSize)
	}
	// XML 1.0 4.3.3 allows UTF-16, with a byte-order mark.
	data, err := readAtMost(transform.NewReader(file, unicode.BOMOverride(transform.Nop)), maxFileSize)
	if err != nil {
		return nil, err
	}
	if bytes.Count(data, []byte("<"))+bytes.Count(data, []byte("=")) > maxFileMarkup {
		return nil, fmt.Errorf("more than the limit of %d tags and attributes", maxFileMarkup)
	}
	if declared := declaredEncoding.FindSubmatch(data); declared != nil && !utf8.Valid(data) {
		if page, err := htmlindex.Get(string(declared[1])); err == nil && page != unicode.UTF8 {
			data, _ = page.NewDecoder().Bytes(data) // what it cannot read, it replaces
		}
	}
	return xmlsec.Parse(data)
}

var declaredEncoding = regexp.MustCompile(`^<\?xml[^>]*\sencoding\s*=\s*["']([\w.-]+)`)
