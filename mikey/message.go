package mikey

import (
	"fmt"
	"time"
)

// Message is a parsed I_MESSAGE. Nothing in it is trustworthy until it is verified.
type Message struct {
	CSBID     uint32 // the key's ID; for a GMK, the recipient's GUK-ID
	Map       MapType
	Sessions  []Session
	Time      time.Time
	Rand      []byte
	Sender    Party
	Recipient Party

	policies      []policyParameter
	encapsulation []byte
	parameters    []byte // the key-parameter extension; nil if absent
	signed        []byte
	signature     []byte
}

// Purpose returns the kind of key that the message delivers.
func (m *Message) Purpose() Purpose { return Key{ID: m.CSBID}.Purpose() }

// Party is a message's sender or recipient.
type Party struct {
	URI string // empty if the party is named by UID
	UID UID
	KMS string
}

// String returns the URI, quoted and escaped, or else the UID.
func (p Party) String() string {
	if p.URI == "" {
		return fmt.Sprintf("UID %x", p.UID[:])
	}
	return fmt.Sprintf("%q", p.URI)
}

// MapType is the form in which a header lists its crypto sessions.
type MapType uint8

// The CS ID maps.
const (
	EmptyMap   MapType = iota // no sessions: the default policy applies (RFC 4563)
	GenericMap                // GENERIC-ID (RFC 6043 6.1.1)
	SRTPMap                   // SRTP-ID (RFC 3830 6.1.1)
)

// mapCodes are the values on the wire.
var mapCodes = [...]byte{SRTPMap: 0, EmptyMap: 1, GenericMap: 2}

// Session is an entry of a CS ID map.
type Session struct {
	ID       CryptoSession // an SRTPMap numbers its entries from 1 instead
	SSRC     uint32
	ROC      uint32
	Sequence uint16 // GenericMap only
	SPI      []byte // GenericMap only: the MKI, which may be left out
}

type policyParameter struct {
	kind  byte
	value []byte
}

// Values from RFC 3830, RFC 6043, RFC 6509 and TS 33.180 annex E.
const (
	version       = 1
	dataTypeSAKKE = 26
	prfSHA256     = 1
	protocolSRTP  = 0

	payloadSignature = 4
	payloadTimestamp = 5
	payloadPolicy    = 10
	payloadRand      = 11
	payloadIdentity  = 14
	payloadExtension = 21
	payloadSAKKE     = 26

	timeNTPUTC   = 0
	timeNTP      = 1
	timeNTPUTC32 = 3

	roleSender       = 1
	roleRecipient    = 2
	roleSenderKMS    = 6
	roleRecipientKMS = 7
	roleSenderUID    = 8
	roleRecipientUID = 9
	identityTypeURI  = 1

	hasROCAndSequence   = 0x80 // the S flag of a GENERIC-ID entry
	parameterSet        = 1
	schemeHashedUID     = 2
	extensionParameters = 7
	signatureECCSI      = 2

	maxMessageSize = 1 << 16
)
