package bench

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/mcxload/mcxload/bench/scenario"
	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/mediaplane"
)

// Decode explains a control packet given in hex, which may have spaces or colons
// in it. A packet under the scenario's static CSK is decrypted first.
func Decode(text string, loaded *scenario.Scenario) (string, error) {
	s, err := open(loaded, Options{})
	if err != nil {
		return "", err
	}
	digits := strings.Join(strings.FieldsFunc(strings.ReplaceAll(text, "0x", ""), func(r rune) bool {
		return unicode.IsSpace(r) || r == ':' || r == ','
	}), "")
	packet, err := hex.DecodeString(digits)
	if err != nil || len(packet) == 0 {
		return "", errors.New("give the packet as pairs of hex digits, such as 80cc0002000000014d435054")
	}
	var opener engine.Opener
	opener.SetKeys(mediaplane.ControlKeys(staticKey(s, s.CSK)))
	if plain, err := opener.Open(nil, packet); err == nil {
		packet = plain
	} else if errors.Is(err, engine.ErrAuthentication) {
		return "", fmt.Errorf("the packet names the scenario's CSK, but %w", err)
	}
	explanation, err := floor.Explain(packet)
	if err != nil {
		err = fmt.Errorf("%w (if the packet is encrypted, name the scenario that has its CSK)", err)
	}
	return explanation, err
}
