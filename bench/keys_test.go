package bench_test

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/bench/result"
)

const (
	secure    = "security=mikey"
	sharedKey = "{id: 01020304, key: 00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff}"
)

var loginSteps = []string{"authentication", "kms_init", "key_provisioning", "service_authorisation", "configuration", "group_configuration"}

func TestEachLoginStepIsTimedOrLeftOut(t *testing.T) {
	type variant struct {
		without   string
		overrides []string
	}
	cases(t, map[string]variant{
		"all":               {},
		"in REGISTER":       {"", []string{"login.authorisation=register", "simulator.challenge=md5", "users.password=pw{n}", "server.transport=tcp"}},
		"wrapped key sets":  {"", []string{"login.transport_key=" + sharedKey, "login.integrity_key=" + sharedKey}},
		"UIDs, generic map": {"", []string{"server.mikey_uids=true", "server.mikey_map=generic", "server.mikey_bare=true", "server.xml_protection=sign"}},
		"SRTP map":          {"", []string{"server.mikey_map=srtp", "server.xml_protection=encrypt", "groups.0.session=on_demand", "users.location_rate=9/s"}},
		"given tokens":      {"authentication", []string{"users.token=token-{n}"}},
		"no configuration":  {"configuration", []string{"login.configuration=false", "groups.0.also_affiliated=1"}},
		"static GMK":        {"group_configuration", []string{"login.groups=false"}},
		"static CSK":        {"service_authorisation", []string{"login.authorisation=none"}},
	}, func(t *testing.T, v variant) {
		o := run(t, append(v.overrides, secure)...)
		o.clean()
		for _, step := range loginSteps {
			o.equals(step, map[bool]int64{true: 6}[step != v.without])
		}
	})
}

func TestAGroupsKeyIsUnwrappedOnceOrByEach(t *testing.T) {
	cases(t, map[string]int64{"once": 2, "each": 6}, func(t *testing.T, unwrapped int64) {
		o := run(t, secure, "duration=1s", "login.unwrap="+t.Name()[strings.Index(t.Name(), "/")+1:])
		o.clean()
		o.equals("keys_unwrapped", unwrapped)
		o.equals("keys_verified", 6-unwrapped)
	})
}

func TestPrivateCallsHaveKeysOfTheirOwn(t *testing.T) {
	cases(t, map[string]string{"in Connect": "pre_established", "in SDP": "on_demand"}, func(t *testing.T, session string) {
		o := run(t, secure, "duration=3s", "login.unwrap=each", "media.rtcp=100ms",
			"groups.0={count: 2, type: private, talk: 300ms, gap: 200ms, call: 700ms, session: "+session+"}")
		o.clean()
		o.has("rtcp_received")
		if calls := o.figure("calls_started"); calls < 2 || o.figure("keys_unwrapped") < calls {
			t.Errorf("%d keys for %d calls", o.figure("keys_unwrapped"), calls)
		}
	})
}

func TestARekeyInMidCallLosesNothing(t *testing.T) {
	var pcap bytes.Buffer
	o := runWith(t, bench.Options{Capture: &pcap}, secure, "duration=7s", "rekey={every: 3s, csk: true}", "groups.0.gap=0s", "simulator.token_lifetime=4s")
	o.clean()
	o.has("token_refresh")
	o.equals("key_delivery", 2*6)
	o.equals("keys_unwrapped", 3*2+2*6)
	for _, secret := range []string{"<mcpttString>", "<GKTP", "eyJhbGci"} {
		if bytes.Contains(pcap.Bytes(), []byte(secret)) {
			t.Errorf("%s is in the clear", secret)
		}
	}
}

func TestABadKeyMessageFailsOnlyItsUser(t *testing.T) {
	cases(t, map[string]string{
		"flipped_bit": "bad MIKEY signature", "wrong_recipient": "another recipient", "off_curve": "off the curve",
		"expired_period": "key period", "truncated": "truncated",
	}, func(t *testing.T, cause string) {
		o := run(t, secure, "duration=1s", fault+"bad_key.kind="+t.Name()[strings.Index(t.Name(), "/")+1:])
		o.equals("keys_refused", 1)
		o.equals("users_ready", 5)
		o.has("media_received")
		o.equals("media_lost", 0)
		if f := o.Failures; len(f) != 1 || f[0].Count != 1 || !strings.Contains(f[0].Cause, cause) || o.Verdict != result.Fail {
			t.Errorf("%s: %+v", o.Verdict, f)
		}
	})
}

func TestTheSimulatorRefusesWhatIsWrong(t *testing.T) {
	type wrong struct {
		words     string
		overrides []string
	}
	cases(t, map[string]wrong{
		"password":     {"authentication: refused", []string{secure, "users.password=guess"}},
		"token":        {"KMS init: refused", []string{secure, "users.token=guess{n}"}},
		"recipient":    {"136 authentication of the MIKEY", []string{secure, "login.csk_recipient=sip:other@mcx.example.org"}},
		"signer":       {"wrong sender", []string{secure, "login.gmk_signer=sip:other@mcx.example.org"}},
		"unsigned XML": {"139 integrity", []string{secure, "server.xml_protection=encrypt"}},
		"no token":     {"101 user authorisation failed", nil},
	}, func(t *testing.T, w wrong) {
		address, _ := serve(t, secure)
		_, err := bench.Run(t.Context(), load(t, append(w.overrides, "server.address="+address)...), bench.Options{})
		if !errors.Is(err, bench.ErrNoLogin) || !strings.Contains(err.Error(), w.words) {
			t.Errorf("got %v", err)
		}
	})
}

func TestAServerLeftToItsDefaultTakesBothKindsOfClient(t *testing.T) {
	t.Parallel()
	address, _ := serve(t, "security=null")
	for _, security := range []string{secure, "security=null"} {
		run(t, security, "server.address="+address, "duration=1s").clean()
	}
}

func TestAnotherServerNeedsItsURLs(t *testing.T) {
	t.Parallel()
	address, _ := serve(t)
	_, err := bench.Run(t.Context(), load(t, secure, "server.address="+address, "login.groups=false"), bench.Options{})
	if err == nil || !strings.Contains(err.Error(), "login.kms_url, login.configuration_url, as") {
		t.Errorf("got %v", err)
	}
}
