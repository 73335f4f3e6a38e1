package bench

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"

	"github.com/mcxload/mcxload/bench/internal/pemfile"
	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/internal/certificate"
)

// clientTLS verifies the server against the system's roots unless the scenario
// says otherwise. own is the certificate of a simulator in this process.
func clientTLS(settings spec.ClientTLS, own *tls.Certificate) (*tls.Config, error) {
	config := &tls.Config{ServerName: settings.ServerName, InsecureSkipVerify: settings.Insecure}
	if settings.CA != "" {
		roots, err := pemfile.Roots(settings.CA)
		if err != nil {
			return nil, fmt.Errorf("server.tls.ca: %w", err)
		}
		config.RootCAs = roots
	} else if own != nil {
		config.RootCAs = x509.NewCertPool()
		config.RootCAs.AddCert(own.Leaf)
	}
	if settings.Cert != "" {
		pair, err := pemfile.KeyPair(settings.Cert, settings.Key)
		if err != nil {
			return nil, fmt.Errorf("server.tls.cert and key: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

// simulatorCertificate loads the scenario's certificate, or makes one for host.
func simulatorCertificate(s *spec.Scenario, host string) (*tls.Certificate, error) {
	if s.Simulator.Cert == "" {
		return certificate.New(host, s.Server.Domain, s.Server.TLS.ServerName)
	}
	pair, err := pemfile.KeyPair(s.Simulator.Cert, s.Simulator.Key)
	if err != nil {
		return nil, fmt.Errorf("simulator.tls: %w", err)
	}
	return &pair, nil
}
