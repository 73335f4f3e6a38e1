package bench

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/mcxload/mcxload/bench/scenario"
	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/mediaplane"
	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/mikey"
)

const (
	mikeyVersion   = 1  // no RTCP packet starts with it
	shortestBase64 = 16 // characters, for the 12 octets of a bare header
)

// Decode explains a control packet or an I_MESSAGE, given in base64 or in hex, which
// may have spaces or colons in it. A packet under the scenario's static CSK is
// decrypted first.
func Decode(text string, loaded *scenario.Scenario) (string, error) {
	s, err := open(loaded, Options{})
	if err != nil {
		return "", err
	}
	digits := strings.Join(strings.FieldsFunc(strings.ReplaceAll(text, "0x", ""), func(r rune) bool {
		return unicode.IsSpace(r) || r == ':' || r == ','
	}), "")
	packet, err := hex.DecodeString(digits)
	if err != nil && len(digits) >= shortestBase64 {
		_, encoded, found := strings.Cut(text, "mikey ") // as in an SDP line
		if !found {
			encoded = text
		}
		packet, err = base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.Join(strings.Fields(encoded), ""), "="))
	}
	if err != nil || len(packet) == 0 {
		return "", errors.New("give a packet as pairs of hex digits, such as 80cc0002000000014d435054, or an I_MESSAGE in base64")
	}
	if packet[0] == mikeyVersion {
		m, err := mikey.Parse(packet)
		if err != nil {
			return "", err
		}
		return m.Explain(), nil
	}
	var refused error
	for _, kind := range []service.Kind{service.Voice, service.Video} {
		var opener engine.Opener
		opener.SetKeys(mediaplane.ControlKeys(kind, staticKey(s, s.CSK)))
		var plain []byte
		if plain, refused = opener.Open(nil, packet); refused == nil {
			packet = plain
			break
		}
	}
	if errors.Is(refused, engine.ErrAuthentication) {
		return "", fmt.Errorf("the packet names the scenario's CSK, but %w", refused)
	}
	explanation, err := mediaplane.Explain(packet)
	if err != nil {
		err = fmt.Errorf("%w (if the packet is encrypted, name the scenario that has its CSK)", err)
	}
	return explanation, err
}
