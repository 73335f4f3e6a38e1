package mikey

import (
	"fmt"
	"math/big"
	"strings"
	"time"

	"github.com/mcxload/mcxload/mikey/sakke"
)

// policyNames are the SRTP parameters of RFC 3830 6.10.1, RFC 4771 and RFC 7714.
var policyNames = map[byte]string{
	0: "encryption algorithm", 1: "key length", 2: "authentication algorithm", 4: "salt length", 5: "PRF",
	6: "key derivation rate", 13: "ROC rate", 18: "SRTP tag length", 19: "SRTCP tag length", 20: "AEAD tag length",
}

// Explain describes the message, a field a line. Text from the message is quoted
// and escaped, so the result is safe to print on a terminal.
func (m *Message) Explain() string {
	var out strings.Builder
	field := func(name, format string, args ...any) {
		fmt.Fprintf(&out, "%-15s %s\n", name, fmt.Sprintf(format, args...))
	}
	field("message", "MIKEY-SAKKE I_MESSAGE with a %s", m.Purpose())
	if m.Purpose() == GMK {
		field("CSB ID", "%08x (the recipient's GUK-ID)", m.CSBID)
	} else {
		field("CSB ID", "%08x", m.CSBID)
	}
	field("CS ID map", "%s", map[MapType]string{EmptyMap: "empty", GenericMap: "GENERIC-ID", SRTPMap: "SRTP-ID"}[m.Map])
	for _, s := range m.Sessions {
		spi := ""
		if s.SPI != nil {
			spi = fmt.Sprintf(", SPI %x", s.SPI)
		}
		field("session", "CS ID %d, SSRC %08x, ROC %d%s", s.ID, s.SSRC, s.ROC, spi)
	}
	field("time", "%s", m.Time.Format(time.RFC3339))
	field("RAND", "%x", m.Rand)
	field("sender", "%s, KMS %q", m.Sender, m.Sender.KMS)
	field("recipient", "%s, KMS %q", m.Recipient, m.Recipient.KMS)
	for _, p := range m.policies {
		name, known := policyNames[p.kind]
		if !known {
			name = fmt.Sprintf("parameter %d", p.kind)
		}
		field("policy", "%s = %d", name, new(big.Int).SetBytes(p.value))
	}
	if err := sakke.Check(m.encapsulation); err != nil {
		field("SAKKE", "%v", err)
	} else {
		field("SAKKE", "parameter set 1, point on the curve")
	}
	if m.parameters != nil {
		field("key parameters", "%d octets", len(m.parameters))
	}
	field("signature", "ECCSI, not checked")
	return out.String()
}
