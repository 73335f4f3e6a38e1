package client

import (
	"net/netip"
	"testing"

	"github.com/pion/stun/v3"
)

var checker = netip.MustParseAddrPort("127.0.0.9:4000")

func check(password string) *stun.Message {
	return stun.MustBuild(stun.TransactionID, stun.BindingRequest, stun.NewUsername("ours:theirs"), stun.NewShortTermIntegrity(password), stun.Fingerprint)
}

func TestAConnectivityCheckIsAnsweredOnlyWithOurPassword(t *testing.T) {
	request := check("right")
	raw, _ := answerCheck(request.Raw, checker, "right")
	var answer stun.Message
	var mapped stun.XORMappedAddress
	if err := stun.Decode(raw, &answer); err != nil {
		t.Fatal(err)
	}
	if err := answer.Check(stun.NewShortTermIntegrity("right"), stun.Fingerprint); err != nil {
		t.Error(err)
	}
	if mapped.GetFrom(&answer) != nil || mapped.String() != checker.String() || answer.Type != stun.BindingSuccess || answer.TransactionID != request.TransactionID {
		t.Errorf("answered %v, mapped to %v", &answer, mapped)
	}
	if raw, ok := answerCheck(check("wrong").Raw, checker, "right"); raw != nil || ok {
		t.Error("answered a check with the wrong password")
	}
	if raw, ok := answerCheck(keepalive, checker, "right"); raw != nil || !ok {
		t.Error("a keep-alive needs no answer, and is no fault")
	}
}
