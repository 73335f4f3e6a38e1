package distributed

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nkeys"

	"github.com/mcxload/mcxload/internal/certificate"
	"github.com/mcxload/mcxload/internal/testenv"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestWorkersInNamespacesFollowTheManualsPoolRecipe(t *testing.T) {
	l := newLab(t)
	recipe := regexp.MustCompile(`(?m)^ip (route add [^#]+)#`).FindAllStringSubmatch(string(must(os.ReadFile("../../../../docs/distributed.md"))), -1)
	if len(recipe) != 2 {
		t.Fatalf("the manual has %d routes, want one for the worker and one for the server", len(recipe))
	}
	const hub = "198.18.0.1"
	l.write("s.yaml", small+"users: {password: hunter2}\nsimulator: {challenge: sha256}\n")
	l.space = testenv.NewNamespace(t)
	l.space.IP("address add " + hub + " dev lo")
	_, address := l.nats(hub+":4222", "")
	server := l.start("serve s.yaml --set simulator.listen=%s:5060 --pcap seen.pcap", hub)
	server.await("listening on")
	for n := 1; n <= 2; n++ {
		own := strings.NewReplacer("198.18.1.", fmt.Sprintf("198.18.%d.", n), "198.19.16.", fmt.Sprintf("198.19.%d.", 16*n)).Replace
		w := l
		w.space = testenv.NewNamespace(t)
		w.space.Link(own("198.18.1.2/24"), l.space, own("198.18.1.1/24"))
		w.space.IP(own("route add default via 198.18.1.1"))
		w.space.IP(own(recipe[0][1]))
		l.space.IP(own(recipe[1][1]))
		w.start("worker --nats %s --allow %s --addresses %s", address, hub, own("198.19.16.0/20"))
	}
	l.start("run s.yaml --set server.address=%s --out r --nats %s --workers 2", hub, address).exits(0, "15 of 15 users", "198.19.16.0/20", "198.19.32.0/20")
	if c := l.result("r").Counters; c["media_received"] == 0 || c["media_lost"] != 0 {
		t.Errorf("%v", c)
	}
	_ = server.Process.Signal(syscall.SIGINT)
	server.exits(130)
	sources := string(testenv.Output(t, "tshark", "-r", l.dir+"/seen.pcap", "-T", "fields", "-e", "ip.src"))
	for _, user := range []string{"198.19.16.1", "198.19.16.7", "198.19.32.1", "198.19.32.7"} {
		if !strings.Contains(sources, user+"\n") {
			t.Errorf("the server heard nothing from %s", user)
		}
	}
}

// operator returns the settings of a server that wants the credentials file that it writes.
func operator(l lab) (settings, credentials string) {
	operator, system, account, user := must(nkeys.CreateOperator()), must(nkeys.CreateAccount()), must(nkeys.CreateAccount()), must(nkeys.CreateUser())
	id := func(key nkeys.KeyPair) string { return must(key.PublicKey()) }
	claims := jwt.NewAccountClaims(id(account))
	claims.Limits.JetStreamLimits = jwt.JetStreamLimits{DiskStorage: -1, Streams: -1, Consumer: -1}
	settings = fmt.Sprintf("operator: %q\nsystem_account: %s\nresolver: MEMORY\nresolver_preload: {%[2]s: %[3]q, %s: %q}\n",
		must(jwt.NewOperatorClaims(id(operator)).Encode(operator)), id(system), must(jwt.NewAccountClaims(id(system)).Encode(operator)), id(account), must(claims.Encode(operator)))
	return settings, l.write("user.creds", string(must(jwt.FormatUserConfig(must(jwt.NewUserClaims(id(user)).Encode(account)), must(user.Seed())))))
}

func TestNATSWithCredentialsAndMutualTLS(t *testing.T) {
	l := newLab(t)
	own := must(certificate.New("127.0.0.1"))
	cert := l.write("cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: own.Certificate[0]})))
	key := l.write("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(own.PrivateKey))})))
	settings, credentials := operator(l)
	_, address := l.nats(anyPort, settings+fmt.Sprintf("tls: {cert_file: %q, key_file: %q, ca_file: %[1]q, verify: true, timeout: 20}", cert, key))
	secure := fmt.Sprintf("--nats-ca %s --nats-cert %[1]s --nats-key %s", cert, key)
	flags := fmt.Sprintf("--nats tls://%s %s --nats-creds %s", address, secure, credentials)
	l.workers(1, flags)
	l.start("run s.yaml --set duration=1s --workers 1 %s", flags).exits(0)

	l.start("worker --nats tls://%s --nats-creds %s", address, credentials).exits(2, "certificate")
	refused := l.start("worker --nats tls://me:hunter2@%s %s", address, secure)
	if refused.exits(2, "Authorization"); strings.Contains(refused.text(), "hunter2") {
		t.Error("the password was printed")
	}
}
