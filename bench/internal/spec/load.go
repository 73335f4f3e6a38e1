package spec

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"time"

	"github.com/mcxload/mcxload/bench/internal/textfile"
	"github.com/mcxload/mcxload/bench/internal/traffic"
)

// Purpose tags of key identifiers, TS 36.579-1 clause 5.5.9.1.
const (
	gmkTag = 0
	cskTag = 2
)

// loader holds the state of reading one scenario.
type loader struct {
	scenario *Scenario
	problems problems
	failed   map[string]bool // by the key's full path
	sections []*section
	homes    map[string]*section
	cdfs     map[string]*traffic.Distribution // by path
}

// Load reads a scenario file. Each override is "key.path=value". The error
// lists every problem, one a line, and is safe to print.
func Load(path string, overrides []string) (*Scenario, error) {
	text, err := textfile.Read(path, largestScenario, nil)
	if err != nil {
		var found problems
		found.addFile(path, err)
		return nil, found.err()
	}
	return Parse(path, text, overrides)
}

// Parse is Load for the text of a scenario that lies at path.
func Parse(path, text string, overrides []string) (*Scenario, error) {
	l := newLoader(filepath.Base(path))
	builder := treeBuilder{problems: &l.problems, source: path, numbered: true, folder: filepath.Dir(path)}
	tree := builder.parse(text)
	if tree == nil {
		return nil, l.problems.err()
	}
	for _, flag := range overrides {
		override(tree, flag, &l.problems)
	}
	root := l.section("", tree)
	l.read(root)
	for _, s := range l.sections {
		s.reportUnknown()
	}
	err := l.problems.err()
	if err == nil {
		l.scenario.JSON, err = json.Marshal(root.public)
	}
	if err != nil {
		return nil, err
	}
	return l.scenario, nil
}

func newLoader(name string) *loader {
	return &loader{scenario: &Scenario{Name: name}, failed: map[string]bool{}, cdfs: map[string]*traffic.Distribution{}}
}

func (l *loader) read(root *section) {
	s := l.scenario
	get(root, "version", "1", version)
	s.Seed = get(root, "seed", "1", seed)
	s.Warmup = get(root, "warmup", "0s", duration(0, 24*time.Hour))
	s.Duration = get(root, "duration", "30s", duration(100*time.Millisecond, traffic.Longest))
	s.Drain = get(root, "drain", "2s", duration(10*time.Millisecond, time.Minute))
	s.FailFast = get(root, "fail_fast", "0s", interval(time.Second))
	s.Rest = get(root, "rest", "2s", duration(0, time.Hour))
	s.Generator = readGenerator(root.sub("generator"))
	s.Server = readServer(root.sub("server"))
	security := SecurityStatic
	if s.Server.Simulated() && !root.has("keys") {
		security = SecurityMIKEY
	}
	s.Security, s.SecurityStated = get(root, "security", security, oneOf(SecurityMIKEY, SecurityStatic, SecurityNone)), root.has("security")
	s.Login = readLogin(root)
	s.Rekey = readRekey(root)
	keys := root.sub("keys")
	s.GMK, s.CSK = readKey(keys, "gmk", gmkTag), readKey(keys, "csk", cskTag)
	delete(root.public, "keys")
	users := readUsers(root.sub("users"))
	s.Media = readMedia(root.sub("media"))
	s.Floor = readFloor(root.sub("floor"))
	s.Data = readDataSettings(root)
	entries := readEntries(root)
	root.refuse(s.Security == SecurityMIKEY && s.Server.Profile.ReferBare && slices.ContainsFunc(s.Entries, func(e Entry) bool { return e.Type == Private && !e.OnDemand }),
		"security", "a bare REFER cannot carry the key of a private call; use static, or session: on_demand")
	simulator := root.sub("simulator")
	s.Simulator = readSimulator(simulator)
	if users.buildRoster(entries) {
		checkCredentials(simulator)
	}
	s.Clients = readClients(root)
	readThresholds(root)
}

func version(s string) (int, error) {
	if s != "1" && s != "1.0" {
		return 0, errors.New("is not a version that this mcxload reads; it reads 1")
	}
	return 1, nil
}

func readGenerator(s *section) Generator {
	return Generator{
		MaxSendLateness:   get(s, "max_send_lateness", "10ms", duration(time.Microsecond, time.Hour)),
		MaxStall:          get(s, "max_stall", "1s", duration(time.Millisecond, time.Hour)),
		MaxLocalDrops:     get(s, "max_local_drops", "0", integer(0, math.MaxInt32)),
		MaxDroppedPresses: get(s, "max_dropped_presses", "0", integer(0, math.MaxInt32)),
	}
}

// readKey derives a key that is left out from the seed, so that a client and a
// server started apart agree on it.
func readKey(keys *section, name string, tag byte) Key {
	s := keys.sub(name)
	id, key, random := getSecret(s, "id", hexBytes(4, 4)), getSecret(s, "key", hexBytes(16, 16)), getSecret(s, "rand", hexBytes(16, 255))
	if keys.has(name) {
		s.require("id")
		s.require("key")
		s.require("rand")
	}
	if id == nil {
		derive := func(part string) []byte {
			sum := sha256.Sum256(fmt.Appendf(nil, "mcxload %d %s %s", s.scenario.Seed, name, part))
			return sum[:16]
		}
		id, key, random = derive("id"), derive("key"), derive("rand")
		id[0] = tag<<4 | id[0]&0x0f
	}
	s.refuse(id[0]>>4 != tag, "id", "its first digit is the purpose tag, which has to be %d for a %s and is %x", tag, name, id[0]>>4)
	return Key{ID: binary.BigEndian.Uint32(id), Key: key, Rand: random}
}

func readMedia(s *section) Media {
	const frame = 20 * time.Millisecond
	return Media{
		File:       get(s, "file", "", s.file("file")),
		OctetAlign: get(s, "octet_align", "false", boolean),
		Ptime:      get(s, "ptime", "20ms", multiple(frame, frame, 12*frame)),
		RTCP:       get(s, "rtcp", "0s", interval(100*time.Millisecond)),
		DSCP:       get(s, "dscp", "0", dscp),
		Keepalive:  get(s, "keepalive", "15s", interval(100*time.Millisecond)),
		ICE:        get(s, "ice", "false", boolean),
	}
}

func readFloor(s *section) Floor {
	timer := duration(10*time.Millisecond, 255*time.Second)
	return Floor{
		Queueing: get(s, "queueing", "true", boolean),
		T100:     get(s, "t100", "1s", timer),
		T101:     get(s, "t101", "1s", timer),
		C100:     get(s, "c100", "3", integer(1, 255)),
		C101:     get(s, "c101", "3", integer(1, 255)),
	}
}
