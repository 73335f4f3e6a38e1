package testenv

import (
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
)

// Namespace is a network namespace of a test's own. It has loopback and the links
// that the test makes, and no way to the host's network.
type Namespace struct {
	t        testing.TB
	ip, name string
	links    int
}

// NewNamespace needs root and iproute2. The namespace and its links are removed
// when the test ends.
func NewNamespace(t testing.TB) *Namespace {
	t.Helper()
	n := &Namespace{t: t, ip: Program(t, "ip"), name: "mcxload-" + strings.ToLower(rand.Text()[:8])}
	if os.Geteuid() != 0 {
		Missing(t, "root, to make network namespaces")
	}
	if out, err := exec.Command(n.ip, "netns", "add", n.name).CombinedOutput(); err != nil {
		Missing(t, fmt.Sprintf("the right to make network namespaces: %s", out))
	}
	t.Cleanup(func() {
		if out, err := exec.Command(n.ip, "netns", "delete", n.name).CombinedOutput(); err != nil {
			t.Errorf("the namespace %s is left: %s", n.name, out)
		}
	})
	n.IP("link set lo up")
	return n
}

// IP runs an ip command in the namespace, such as "route add local 198.19.0.0/24 dev lo".
func (n *Namespace) IP(command string) {
	n.t.Helper()
	Output(n.t, n.ip, append([]string{"-netns", n.name}, strings.Fields(command)...)...)
}

// Link joins two namespaces by a veth pair. Each end gets an address with its
// prefix length, such as "198.18.0.1/24".
func (n *Namespace) Link(address string, peer *Namespace, peerAddress string) {
	n.t.Helper()
	near, far := n.nextLink(), peer.nextLink()
	n.IP(fmt.Sprintf("link add %s type veth peer name %s netns %s", near, far, peer.name))
	n.raise(near, address)
	peer.raise(far, peerAddress)
}

func (n *Namespace) nextLink() string {
	n.links++
	return fmt.Sprint("veth", n.links)
}

func (n *Namespace) raise(link, address string) {
	n.t.Helper()
	n.IP(fmt.Sprintf("address add %s dev %s", address, link))
	n.IP(fmt.Sprintf("link set %s up", link))
}

// Command prepares a program to run in the namespace, or on the host if n is nil.
// It is killed when the test ends, and the caller waits for it.
func (n *Namespace) Command(t testing.TB, program string, args ...string) *exec.Cmd {
	if n == nil {
		return exec.CommandContext(t.Context(), program, args...)
	}
	return exec.CommandContext(t.Context(), n.ip, append([]string{"netns", "exec", n.name, program}, args...)...)
}
