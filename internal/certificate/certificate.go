// Package certificate makes the simulator's TLS certificate.
package certificate

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"net"
	"time"
)

// New returns a self-signed certificate for the names and addresses that are
// not empty. It serves as its own CA, and as a client's certificate too.
func New(hosts ...string) (*tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: "mcxload simulator"},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().AddDate(1, 0, 0),
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageDigitalSignature | x509.KeyUsageCertSign,
	}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else if host != "" {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	leaf, err := x509.ParseCertificate(der)
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}, err
}

// Fingerprint returns the SHA-256 of a certificate, in hex.
func Fingerprint(c *tls.Certificate) string { return fingerprint(c.Certificate[0]) }

func fingerprint(der []byte) string { return fmt.Sprintf("%x", sha256.Sum256(der)) }

// Pinned returns settings that trust the one certificate with this fingerprint.
func Pinned(wanted string) *tls.Config {
	return &tls.Config{
		InsecureSkipVerify: true, // in favour of the check below
		VerifyConnection: func(state tls.ConnectionState) error {
			if fingerprint(state.PeerCertificates[0].Raw) != wanted {
				return errors.New("the certificate is not the one that the server announced")
			}
			return nil
		},
	}
}
