// Package pemfile reads certificates and keys as editors save them.
package pemfile

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"

	"github.com/mcxload/mcxload/bench/internal/textfile"
)

const largestFile = 4 // MiB; a system's whole bundle of roots takes a quarter of one

// Read returns the text of a file of PEM blocks, without any indent.
func Read(path string) ([]byte, error) {
	text, err := textfile.Read(path, largestFile, nil)
	if _, binary := errors.AsType[*textfile.Problem](err); binary || err == nil && !strings.Contains(text, "-----BEGIN ") {
		return nil, fmt.Errorf("%s is not PEM, which has a -----BEGIN line; openssl converts DER and PKCS #12", path)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	var blocks []byte
	for line := range strings.Lines(text) {
		blocks = append(append(blocks, strings.TrimSpace(line)...), '\n')
	}
	return blocks, nil
}

// Roots returns the certificates of a file, of which there must be one.
func Roots(path string) (*x509.CertPool, error) {
	blocks, err := Read(path)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(blocks) {
		return nil, fmt.Errorf("%s holds no PEM certificate", path)
	}
	return roots, nil
}

// KeyPair returns a certificate with its private key.
func KeyPair(certPath, keyPath string) (tls.Certificate, error) {
	cert, err := Read(certPath)
	if err != nil {
		return tls.Certificate{}, err
	}
	key, err := Read(keyPath)
	if err != nil {
		return tls.Certificate{}, err
	}
	pair, err := tls.X509KeyPair(cert, key)
	if err != nil && strings.Contains(string(key), "ENCRYPTED") { // in the block's type, or in its Proc-Type
		err = fmt.Errorf("%s has a passphrase; take it off with `openssl pkey`", keyPath)
	}
	return pair, err
}
