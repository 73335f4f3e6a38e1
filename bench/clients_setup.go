package bench

import (
	"bytes"
	"cmp"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/internal/atomicfile"
	"github.com/mcxload/mcxload/internal/certificate"
	"github.com/mcxload/mcxload/internal/identity"
	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/internal/text"
)

const clientsListed = 20

func (c *clients) say(format string, args ...any) {
	if c.options.Console != nil {
		c.console.Lock()
		defer c.console.Unlock()
		fmt.Fprintln(c.options.Console, text.Printable(fmt.Sprintf(format, args...)))
	}
}

// printSetup prints all that a client needs, but for secrets.
func (c *clients) printSetup() {
	s, sim := c.scenario, c.simulator
	row := func(label, format string, args ...any) { c.say("%-14s%s", label, fmt.Sprintf(format, args...)) }
	transport := "UDP and TCP"
	if s.Server.Transport == "tls" {
		transport = "TLS"
	}
	c.say("listening on %v", sim.address)
	row("SIP", "%s, domain %s, challenge %s", transport, s.Server.Domain, s.Simulator.Challenge)
	for _, kind := range s.Services() {
		row(kind.Title(), "participating function %s", cmp.Or([service.Kinds]string{1: s.Server.VideoPSI, 2: s.Server.DataPSI}[kind], s.Server.PSI))
	}
	if s.Server.SessionPSI != s.Server.PSI {
		row("Sessions", "%s", s.Server.SessionPSI)
	}
	var ports []string
	for _, at := range sim.MediaPorts() {
		ports = append(ports, fmt.Sprint(at.Port()))
	}
	row("Media", "UDP ports %s, security %s", strings.Join(ports, " "), s.Security)
	if s.HasData() {
		row("Data", "MSRP on TCP port %d, storage on HTTPS port %d", sim.MSRPPort(), sim.WebAddr().Port())
	}
	row("Certificate", "SHA-256 %s", certificate.Fingerprint(sim.certificate))
	if s.Security == spec.SecurityMIKEY {
		at := identity.EndpointsAt(sim.WebAddr().String())
		row("Identity", "%s and %s", at.Authorization, at.Token)
		row("KMS", "%s", at.KMS)
		row("XCAP root", "%s", at.ConfigRoot)
		row("Keys", "address the CSK to %s; GMKs are signed by %s", s.Login.CSKRecipient, s.Login.GMKSigner)
	}
	for _, o := range c.all[:min(len(c.all), clientsListed)] {
		g := s.Roster.Groups[o.Group]
		target := "group " + g.ID
		if s.Entries[o.entry].Type == spec.Private {
			target = "private calls with " + s.Roster.Users[g.Members[0]+g.Members[1]-o.index].ID
		}
		row("Client", "%s, SIP identity %s, login name %s, %s", o.ID, o.PublicID, o.PrivateID, target)
	}
	if more := len(c.all) - clientsListed; more > 0 {
		row("", "and %d more", more)
	}
	if c.options.Issue != "" {
		row("Secrets", "in %s", c.options.Issue)
	}
}

// issue writes the clients' secrets, for their owner alone to read.
func (c *clients) issue() error {
	dir := c.options.Issue
	if dir == "" {
		return nil
	}
	files, err := c.secrets()
	if err == nil {
		err = os.MkdirAll(dir, 0o700)
	}
	for name := range files {
		err = cmp.Or(err, atomicfile.Check(filepath.Join(dir, name), c.options.Overwrite))
	}
	for name, content := range files {
		if err == nil {
			err = atomicfile.WriteSecret(filepath.Join(dir, name), content, c.options.Overwrite)
		}
	}
	if err != nil {
		return fmt.Errorf("issuing keys: %w", err)
	}
	return nil
}

func (c *clients) secrets() (files map[string][]byte, err error) {
	s, roster := c.scenario, spec.Roster{Groups: c.scenario.Roster.Groups}
	var ids []string
	for _, o := range c.all {
		roster.Users, ids = append(roster.Users, o.User), append(ids, o.ID)
	}
	var users bytes.Buffer
	if err := roster.WriteCSV(&users); err != nil {
		return nil, err
	}
	files = map[string][]byte{
		"clients.csv": users.Bytes(), "server.pem": pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: c.simulator.certificate.Certificate[0]}),
	}
	switch s.Security {
	case spec.SecurityMIKEY:
		files["kms-certificate.xml"], files["key-sets.xml"], err = c.simulator.ExportKeys(ids)
	case spec.SecurityStatic:
		const key = "  %s: {id: \"%08x\", key: \"%x\", rand: \"%x\"}\n"
		files["keys.yaml"] = fmt.Appendf(nil, "keys:\n"+key+key, "gmk", s.GMK.ID, s.GMK.Key, s.GMK.Rand, "csk", s.CSK.ID, s.CSK.Key, s.CSK.Rand)
	}
	return files, err
}
