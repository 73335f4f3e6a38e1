package spec

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcxload/mcxload/internal/server"
	"github.com/mcxload/mcxload/internal/signalling"
)

const smallest = "groups: [{count: 2, size: 3}]\n"

func mustParse(t *testing.T, text string, overrides ...string) *Scenario {
	t.Helper()
	s, err := Parse("s.yaml", text, overrides)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// loadFiles writes pairs of name and content to a folder and loads its s.yaml.
func loadFiles(t *testing.T, files ...string) (*Scenario, error) {
	t.Helper()
	folder := t.TempDir()
	for pair := range slices.Chunk(files, 2) {
		if err := os.WriteFile(filepath.Join(folder, pair[0]), []byte(pair[1]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return Load(filepath.Join(folder, "s.yaml"), nil)
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("got %v\nwant %q and no secret", err, want)
	}
}

func TestSettingsReachTheirFields(t *testing.T) {
	t.Setenv("KEY", "07d1a1677ac36d8e81620484689b3c2d")
	s := mustParse(t, `
warmup: 1s
duration: 2 m
drain: 3s
security: none
generator: {max_send_lateness: 1ms, max_stall: 2s, max_local_drops: 3, max_dropped_presses: 4}
server:
  address: "::1"
  transport: TLS
  domain: x.example
  profile: vectorcore
  refer: outside
  ping: 0s
  release_ack: yes
  connections: per_user
  dscp: AF41
  headers:
    register: ["X-A: 1", X-B: 2]
keys:
  gmk: {id: 0df9bc39, key: ${KEY}, rand: 00000000000000000000000000000001}
users: {login_rate: 30/min, location_rate: 4/s, churn: {sessions: 1/s, logins: 2/s, modifications: 3/s}}
media: {octet_align: true, ptime: 60ms, rtcp: 5s, dscp: ef, ice: on}
floor: {queueing: false, t100: 2s, t101: 3s, c100: 4, c101: 5}
groups:
  - {count: 1, type: private, session: on_demand, answer: manual, floor_control: false, urgency: emergency, priority: 7}
simulator:
  faults: {grant_delay: 40ms, media_delay: 25ms, jitter: 1ms, media_loss: 50%, reorder: 25%, control_loss: 12.5%, ignore_requests: 1%,
    max_talkers: 1, lose_tail: 2, deaf_listeners: 3, stall: {at: 4s, length: 5s}, rewrite_headers: true, double_grant: 2%,
    media_leak: 3%, skip_taken: 4%, skip_connect: 5%, priority_inversion: 6%, stuck_floor: 7%, garbage: 8%}
`)
	const ms, second = time.Millisecond, time.Second
	profile := signalling.Profiles["vectorcore"]
	profile.Refer, profile.Ping, profile.ReleaseAck = signalling.ReferOutsideDialog, 0, true
	equal(t, []time.Duration{s.Warmup, s.Duration, s.Drain}, []time.Duration{second, 120 * second, 3 * second})
	equal(t, s.Generator, Generator{ms, 2 * second, 3, 4})
	equal(t, s.Server, Server{
		Address: "[::1]:5061", Transport: "tls", Domain: "x.example", PSI: "sip:mcptt@x.example", SessionPSI: "sip:mcptt-pes@x.example",
		VideoPSI: "sip:mcvideo@x.example", DataPSI: "sip:mcdata@x.example", ProfileName: "vectorcore", Profile: profile,
		PerUser: true, DSCP: 34, Headers: map[string][]Header{"REGISTER": {{Name: "X-A", Value: "1"}, {Name: "X-B", Value: "2"}}},
		Registration: 600 * second, SessionExpires: 1800 * second, Timeout: 8 * second,
	})
	equal(t, fmt.Sprintf("%08x %x %x", s.GMK.ID, s.GMK.Key, s.GMK.Rand), "0df9bc39 07d1a1677ac36d8e81620484689b3c2d 00000000000000000000000000000001")
	equal(t, s.Users, Users{LoginRate: 0.5, SessionChurn: 1, LoginChurn: 2, ModificationChurn: 3, LocationRate: 4})
	equal(t, s.Media, Media{OctetAlign: true, Ptime: 60 * ms, RTCP: 5 * second, DSCP: 46, Keepalive: 15 * second, ICE: true})
	equal(t, s.Floor, Floor{false, 2 * second, 3 * second, 4, 5})
	equal(t, s.Entries[0], Entry{
		Name: "group", Count: 1, Size: 2, Type: Private, OnDemand: true, ManualAnswer: true, AnswerDelay: 500 * ms,
		Urgency: Emergency, Talkers: 1, Priority: 7, Traffic: s.Entries[0].Traffic, Video: s.Entries[0].Video,
	})
	equal(t, s.Simulator.Faults, server.Faults{
		GrantDelay: 40 * ms, MediaDelay: 25 * ms, Jitter: ms, MediaLoss: 0.5, Reorder: 0.25, ControlLoss: 0.125, IgnoreRequests: 0.01,
		MaxTalkers: 1, LoseTail: 2, DeafListeners: 3, StallAt: 4 * second, StallLength: 5 * second, RewriteHeaders: true,
		DoubleGrant: 0.02, MediaLeak: 0.03, SkipTaken: 0.04, SkipConnect: 0.05, PriorityInversion: 0.06, StuckFloor: 0.07, Garbage: 0.08,
	})
}

func TestKeysFollowFromTheSeed(t *testing.T) {
	a, b, other := mustParse(t, smallest), mustParse(t, smallest, "duration=1h"), mustParse(t, smallest, "seed=2")
	equal(t, []Key{a.GMK, a.CSK}, []Key{b.GMK, b.CSK})
	equal(t, []uint32{a.GMK.ID >> 28, a.CSK.ID >> 28}, []uint32{0, 2})
	if len(a.GMK.Key) != 16 || slices.Equal(a.GMK.Key, other.GMK.Key) || slices.Equal(a.GMK.Key, a.CSK.Key) || slices.Equal(a.GMK.Key, a.GMK.Rand) {
		t.Errorf("keys repeat: %x %x %x", a.GMK, a.CSK, other.GMK)
	}
}

func TestEveryProblemIsReportedWithItsPlace(t *testing.T) {
	_, err := Parse("s.yaml", `duraton: 5s
server:
  transport: upd
groups:
  - count: many
    talk: nsit
    login_rate: 5/s
thresholds:
  - acces_time p95 < 1s
`, []string{"floor.t100=5"})
	equal(t, strings.Split(fmt.Sprint(err), "\n"), []string{
		`--set floor.t100: floor.t100: "5" is not a duration with its unit, such as 20ms, 1.5s, 10m or 2h`,
		`s.yaml:1: unknown key "duraton" in the scenario; did you mean duration?`,
		`s.yaml:3: server.transport: "upd" is not one of udp, tcp, tls; did you mean udp?`,
		`s.yaml:5: groups.0.count: "many" is not a whole number from 1 to 500000`,
		`s.yaml:5: groups.0.size: is required`,
		`s.yaml:6: groups.0.talk: "nsit" is not a duration, exp(3s), uniform(1s,5s), nist or a CDF file; did you mean nist?`,
		`s.yaml:7: unknown key "login_rate" in groups.0; it belongs in users`,
		`s.yaml:9: thresholds: "acces_time p95 < 1s": no figure is called acces_time; did you mean access_time?`,
	})
}

func TestBadValues(t *testing.T) {
	t.Setenv("EMPTY", "")
	t.Setenv("TWO_LINES", "hunter2\r\nVia: x")
	for flags, want := range map[string]string{
		"version=2":                                                    "it reads 1",
		"login.token_url=idms":                                         "is not a URL",
		"rekey.csk=true":                                               "every: is required with csk or url",
		"groups.0.service=date":                                        "did you mean data?",
		"server.address=":                                              "has no value",
		"server.address=${EMPTY}":                                      "EMPTY is unset or empty",
		"server.address=127.0.0.1:99999":                               "not a host and port",
		"server.address=127.0.1":                                       "not a host and port",
		"server.psi=sip:a>b@x":                                         "not a SIP URI",
		"server.refer=within":                                          "server.refer: \"within\" is not one of",
		"server.headers.INVITE=X: ${TWO_LINES}":                        "line break",
		"server.headers.INVITE=Via: hunter2":                           "Via is written by mcxload",
		"server.headers.INVITE=hunter2":                                `"Name: value"`,
		"server.headers.INVIT=X: 1":                                    "did you mean INVITE?",
		"server.tls.key=hunter2":                                       "not the path of a regular file",
		"keys.gmk.key=hunter2":                                         "needs 32 hexadecimal digits",
		"keys.csk.id=1ddd5bf0":                                         "has to be 2 for a csk",
		"keys.csk.id=2ddd5bf0":                                         "keys.csk.rand: is required",
		"users={password:hunter2}":                                     "a colon and a space",
		"users={password: *hunter2}":                                   "starts with * in quotes",
		"users={password: !hunter2 }":                                  "starts with ! in quotes",
		"users.id=sip:a@x":                                             "needs {n}",
		"users.addresses=127.1.0.0/30":                                 "has 2 addresses for 6 users",
		"users.login_rate=200":                                         "not a rate",
		"users.login_rate=0":                                           "above 0/s",
		"users.file=.":                                                 "not a regular file",
		"media.file=absent.amr":                                        "no such file",
		"media.ptime=30ms":                                             "not a multiple of 20ms",
		"simulator.faults.media_loss=0.5":                              "percent sign",
		"simulator.faults.media_loss=NaN%":                             "not a share",
		"simulator.faults.rewrite_headers=true":                        "needs security: none",
		"simulator.faults.unasked_video=true":                          "needs a group with service: video",
		"simulator.faults.data_loss=1%":                                "need a group with service: data",
		"server.headers.INVITE=['Max-Forwards: 3']":                    "written by mcxload itself",
		"simulator.challenge=md5":                                      "needs passwords",
		"simulator.challenge=aka":                                      "needs keys",
		"groups=[]":                                                    "groups: is required",
		"groups.0.count=500000":                                        "over the limit of 1000000",
		"groups.0.id=sip:g@x":                                          "needs {n}",
		"groups.0.type=private":                                        "has 2 users",
		"groups.0.floor_control=false":                                 "only a private call",
		"groups.0.answer_delay=1s":                                     "needs answer: manual",
		"groups.0.talkers=4":                                           "more than the group's size",
		"groups.0.also_affiliated=2":                                   "only 1 other",
		"groups.0.talk=uniform(5s,1s)":                                 "not between 5s",
		"groups.0.talk=0s":                                             "not between 20ms",
		"groups.0.gap=nist":                                            "not a duration",
		"groups.0.call_rate=1/s":                                       "give call a length",
		"groups.0.call=5s|groups.0.call_rate=1/s":                      "at most 0.308 calls a second",
		"groups.0.type=broadcast|groups.0.upgrade=1%":                  "only its originator",
		"groups.0.upgrade=60%|groups.0.contention=50%":                 "over 100%",
		"groups.0.size=2|groups.0.late_entry=1%":                       "at least 3",
		"groups.0.stages=[{active: 1}]":                                "needs one of ramp",
		"groups.0.stages=[{hold: 1s, active: 1}]":                      "use step",
		"groups.0.stages=[{step: 1s, active: 3}]":                      "from 0 to 2",
		"groups.1={name: group, count: 1, size: 2}":                    "another entry",
		"groups.1={id: sip:group2@MCX.example.org, count: 1, size: 2}": "a group of groups.0 already",
		"groups.5.count=1":                                             "groups is a list of 1",
		"groups.0.count.x=1":                                           "is a single value",
		"seed":                                                         "write KEY=VALUE",
		"\x1b[2J=1":                                                    `--set \x1b[2J: unknown key`,
	} {
		_, err := Parse("s.yaml", smallest, strings.Split(flags, "|"))
		wantError(t, err, want)
	}
}

func TestBadFiles(t *testing.T) {
	bomb := "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n"
	for i := range 7 {
		bomb += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i+1, strings.Repeat(fmt.Sprintf("*a%d, ", i), 10))
	}
	for text, want := range map[string]string{
		bomb:                                         "limit of 100000 values",
		"a: &a [*a]":                                 "an alias holds itself",
		"a: " + strings.Repeat("[", 50_000):          "not valid YAML",
		strings.Repeat("#\n", 1<<20):                 "limit of 1 MiB",
		"seed: 1\nseed: 2\n":                         "s.yaml:2: seed is given twice",
		"seed: 1\n---\nseed: 2\n":                    "s.yaml:3: a second YAML document",
		"seed: 1\nserver:\n\taddress: a\n":           "s.yaml:3: not valid YAML: the line is indented with a tab",
		"seed: 1\n# \x01\n":                          "s.yaml:2: the line holds a control character",
		"users:\n  password: hunter2\xe9\n":          "s.yaml:2: users.password: is not UTF-8",
		"users:\n  password: “hunter2”\n":            "s.yaml:2: users.password: is in typographic quotes",
		"id,group\n":                                 "the scenario needs lines of the form KEY: VALUE",
		"groups: [{talk: uniform(1s,2s)}]\n":         "it needs quotes",
		"groups: [" + strings.Repeat("x,", 60) + "]": "more problems",
	} {
		_, err := loadFiles(t, "s.yaml", text)
		wantError(t, err, want)
	}
}

func TestFilesAsWindowsSavesThem(t *testing.T) {
	const clean = "groups:\n  - count: 2\n    size: 3\n"
	for _, text := range []string{
		"\xef\xbb\xbf" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"\xff\xfe" + strings.Join(strings.Split(clean, ""), "\x00") + "\x00",
		"# \xdcbung in Windows-1252\n\t\n" + clean,
		strings.ReplaceAll(clean, " ", "\u00a0"),
		"---\n" + clean + "---\n",
	} {
		s, err := loadFiles(t, "s.yaml", text)
		if err != nil {
			t.Fatalf("%q: %v", text, err)
		}
		equal(t, string(s.JSON), string(mustParse(t, clean).JSON))
	}
}

func TestOverridesAndAliases(t *testing.T) {
	s := mustParse(t, "server: {address: 127.0.0.1}\ngroups:\n- &a {count: 2, size: 3}\n- *a\n- {<<: *a, size: 4}\n",
		"groups.0.count=5", "groups.3={count: 1, size: 2}", "server.address=null", "users.password=a: #$${b}", "thresholds=login max < 1s")
	var shapes [][2]int
	for _, e := range s.Entries {
		shapes = append(shapes, [2]int{e.Count, e.Size})
	}
	equal(t, shapes, [][2]int{{5, 3}, {2, 3}, {2, 4}, {1, 2}})
	equal(t, s.Server.Simulated(), true)
	equal(t, s.Roster.Users[0].Password, "a: #${b}")
	equal(t, s.ThresholdTexts, []string{"login max < 1s"})
}

func TestPathsAreRelativeToTheScenario(t *testing.T) {
	s, err := loadFiles(t, "s.yaml", `groups: [{count: 1, size: 2, talk: .\talk.csv}]`, "talk.csv", "3,0\n5,1\n")
	if err != nil {
		t.Fatal(err)
	}
	equal(t, s.Entries[0].Traffic.Talk.Quantile(0.5), 4*time.Second)
	_, err = loadFiles(t, "s.yaml", "groups: [{count: 1, size: 2, talk: talk.csv}]", "talk.csv", "3,0\n2,1\n")
	wantError(t, err, "talk.csv:2: the numbers fall")
}

func TestStagesResolve(t *testing.T) {
	m := mustParse(t, `
warmup: 5s
groups:
- count: 100
  size: 2
  call: 1s
  call_rate: 1/s
  stages: [{ramp: 10s, active: 50%}, {spike: 2s, call_rate: 9/s}, {hold: 3s}, {step: 4s, active: 70}]
`).Entries[0].Traffic
	equal(t, fmt.Sprint(m.Paced, m.Start, m.Stages, m.Finish),
		"true {0 1} [{5s 15s {0 1} {50 1}} {15s 17s {50 9} {50 9}} {17s 20s {50 1} {50 1}} {20s 24s {70 1} {70 1}}] {70 1}")
}

func TestDefaultThresholdsFitTheTraffic(t *testing.T) {
	const access, start, late = "access_time p95 < 300ms", "end_to_end_access p95 < 1000ms", "late_entry p95 < 350ms"
	always := []string{"media_delay p95 < 300ms", "media_loss < 1%", "users_ready = 100%", "calls_failed = 0", "violations = 0"}
	for flags, want := range map[string][]string{
		"seed=1":                  {access},
		"groups.0.call=1s":        {start},
		"groups.0.call=10s":       {access, start},
		"groups.0.late_entry=50%": {access, late},
		"groups.0={count: 1, size: 2, call: 1s, answer: manual}":   {"end_to_end_access p95 < 1500ms"},
		"groups.0={count: 1, type: private, floor_control: false}": {},
	} {
		equal(t, slices.Sorted(slices.Values(mustParse(t, smallest, flags).ThresholdTexts)), slices.Sorted(slices.Values(append(want, always...))))
	}
	equal(t, len(mustParse(t, smallest, "thresholds=[]").Thresholds), 0)
}

func TestJSONHoldsNoSecretAndLoadsAgain(t *testing.T) {
	const key = "5ec2e75ec2e75ec2e75ec2e75ec2e75e"
	t.Setenv("KEY", key)
	s := mustParse(t, smallest+`
server: {headers: {REGISTER: ["Authorization: Bearer ${KEY}"]}}
keys: {gmk: {id: 05ec2e70, key: ${KEY}, rand: ${KEY}}}
users: {password: ${KEY}, aka: {k: ${KEY}, op: ${KEY}}}
`)
	if shown := string(s.JSON) + s.Plan(); strings.Contains(shown, key[:6]) || !strings.Contains(shown, `"REGISTER":["Authorization"]`) {
		t.Errorf("got %s", shown)
	}
	plain := mustParse(t, smallest, "groups.0.stages=[{ramp: 1s, active: 100%}]")
	equal(t, string(mustParse(t, string(plain.JSON)).JSON), string(plain.JSON))
}

// TestManualListsEveryKeyWithItsDefault reads the rows "| `key` | default | …".
func TestManualListsEveryKeyWithItsDefault(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/scenario.md")
	if err != nil {
		t.Fatal(err)
	}
	keysPart, _, _ := strings.Cut(string(manual), "\n## Traffic")
	documented := map[string]string{}
	for _, row := range regexp.MustCompile("(?m)^\\| `([\\w.]+)` \\|([^|]*)\\|").FindAllStringSubmatch(keysPart, -1) {
		documented[row[1]] = strings.TrimSpace(row[2])
	}
	l := newLoader("")
	builder := treeBuilder{problems: &l.problems}
	l.read(l.section("", builder.parse("groups: [{count: 1, size: 2, stages: [{hold: 1s}]}, {service: data, count: 1, size: 2}]\nclients: {impair: [{}]}")))
	var keys []string
	for _, s := range l.sections {
		if s.path == "groups.1." { // it has keys of the first entry
			continue
		}
		for _, key := range s.known {
			path := strings.NewReplacer(".0.", ".N.", ".1.", ".N.").Replace(s.path) + key
			switch value := s.public[key].(type) {
			case string, bool, int, uint64:
				if want := fmt.Sprintf("`%v`", value); !s.has(key) && !strings.Contains(documented[path], want) {
					t.Errorf("%s: the default is %s, and the manual says %q", path, want, documented[path])
				}
			}
			isSection := slices.ContainsFunc(l.sections, func(sub *section) bool { return strings.HasPrefix(sub.path, s.path+key+".") })
			switch {
			case s.path == "server.headers.":
				keys = append(keys, s.path+"METHOD")
			case s.path == "users.columns.":
				keys = append(keys, s.path+"FIELD")
			case !isSection:
				keys = append(keys, path)
			}
		}
	}
	for _, key := range keys {
		if _, ok := documented[key]; !ok {
			t.Errorf("the manual lacks %s", key)
		}
	}
	for key := range documented {
		if !slices.Contains(keys, key) {
			t.Errorf("the manual has %s, which is no key", key)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(smallest, "groups.0.count=3")
	f.Add("users: {id: sip:u{n+5:04}@x, addresses: 127.1.0.0/24}\nserver: {headers: {BYE: [A: b]}}\n"+
		"groups:\n- &a\n  count: 9\n  size: 4\n  talk: exp(1s)\n  call: nist\n  late_entry: 5%\n  stages: [{ramp: 1s, call_rate: 1/min}]\n- {<<: *a}\n",
		"thresholds=[media_loss < 1%]")
	f.Fuzz(func(t *testing.T, text, flag string) {
		s, err := Parse("s.yaml", text, []string{flag})
		if err != nil {
			if strings.ContainsAny(err.Error(), "\x1b\r") {
				t.Errorf("unprintable: %q", err)
			}
			return
		}
		s.Timeline(len(s.Roster.Groups) - 1).Next()
		if !json.Valid(s.JSON) || strings.Contains(s.Plan(), "NaN") {
			t.Errorf("%s\n%s", s.JSON, s.Plan())
		}
	})
}
