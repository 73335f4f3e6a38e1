package mikey

import (
	"fmt"
	"time"

	"github.com/mcxload/mcxload/mikey/eccsi"
)

// defaultPolicy is AEAD_AES_128_GCM, as in TS 36.579-1 table 5.5.9.1-1: a type,
// a length and a value for each of policyNames.
var defaultPolicy = []byte{0, 1, 6, 1, 1, 16, 4, 1, 12, 5, 1, 0, 6, 1, 0, 20, 1, 16}

const policyNumber = 0

// messageWriter chains payloads: each one's type goes into the one before.
type messageWriter struct {
	writer
	nextAt int
}

func (w *messageWriter) begin(kind byte) {
	w.data[w.nextAt] = kind
	w.nextAt = len(w.data)
	w.octets(0)
}

// signedPart returns the message up to the signature's value.
func (m *Message) signedPart() ([]byte, error) {
	switch {
	case m.Map > SRTPMap || (m.Map == EmptyMap) != (len(m.Sessions) == 0):
		return nil, fmt.Errorf("%w: map type %d with %d sessions", ErrMalformed, m.Map, len(m.Sessions))
	case len(m.Rand) == 0:
		return nil, fmt.Errorf("%w: the key has no RAND", ErrMalformed)
	}
	w := messageWriter{nextAt: 2}
	w.octets(version, dataTypeSAKKE, 0, prfSHA256)
	w.number("CSB ID", 4, uint64(m.CSBID))
	w.number("session count", 1, uint64(len(m.Sessions)))
	w.octets(mapCodes[m.Map])
	for _, s := range m.Sessions {
		w.session(m.Map, s)
	}

	w.begin(payloadTimestamp)
	w.octets(timeNTPUTC)
	w.number("timestamp", 8, uint64(m.Time.Unix()+secondsBeforeUnix)<<32|uint64(m.Time.Nanosecond())<<32/uint64(time.Second))
	w.begin(payloadRand)
	w.sized("RAND", 1, m.Rand)
	w.party(m.Sender, roleSender, roleSenderUID)
	w.party(m.Recipient, roleRecipient, roleRecipientUID)
	w.identity(roleSenderKMS, []byte(m.Sender.KMS))
	w.identity(roleRecipientKMS, []byte(m.Recipient.KMS))
	if len(m.Sessions) > 0 {
		w.begin(payloadPolicy)
		w.octets(policyNumber, protocolSRTP)
		w.sized("policy", 2, defaultPolicy)
	}
	w.begin(payloadSAKKE)
	w.octets(parameterSet, schemeHashedUID)
	w.sized("SAKKE data", 2, m.encapsulation)
	if m.parameters != nil {
		w.begin(payloadExtension)
		w.octets(extensionParameters)
		w.sized("key parameters", 2, m.parameters)
	}
	w.data[w.nextAt] = payloadSignature
	w.number("signature", 2, signatureECCSI<<12|eccsi.SignatureSize)
	if size := len(w.data) + eccsi.SignatureSize; size > maxMessageSize {
		return nil, fmt.Errorf("%w: it would take %d octets, and the limit is %d", ErrMalformed, size, maxMessageSize)
	}
	return w.data, w.err
}

func (w *messageWriter) session(kind MapType, s Session) {
	if kind == SRTPMap {
		w.octets(policyNumber)
		w.number("SSRC", 4, uint64(s.SSRC))
		w.number("ROC", 4, uint64(s.ROC))
		return
	}
	started := s.ROC != 0 || s.Sequence != 0
	flags := byte(1) // one policy
	if started {
		flags |= hasROCAndSequence
	}
	w.octets(byte(s.ID), protocolSRTP, flags, policyNumber)
	w.within("session data", func(data *writer) {
		if started || s.SSRC != 0 {
			data.number("SSRC", 4, uint64(s.SSRC))
		}
		if started {
			data.number("ROC", 4, uint64(s.ROC))
			data.number("sequence", 2, uint64(s.Sequence))
		}
	})
	w.sized("SPI", 1, s.SPI)
}

func (w *messageWriter) party(p Party, uriRole, uidRole byte) {
	if p.URI == "" {
		w.identity(uidRole, p.UID[:])
	} else {
		w.identity(uriRole, []byte(p.URI))
	}
}

func (w *messageWriter) identity(role byte, value []byte) {
	w.begin(payloadIdentity)
	w.octets(role, identityTypeURI)
	w.sized("identity", 2, value)
}
