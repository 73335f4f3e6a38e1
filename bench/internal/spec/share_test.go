package spec

import (
	"encoding/json"
	"fmt"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/mcxload/mcxload/internal/client"
)

func parsed(t *testing.T, path, text string, overrides ...string) *Scenario {
	t.Helper()
	s, err := Parse(path, text, overrides)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

const mixed = `
users: {addresses: 127.1.0.0/16}
groups:
  - {count: 11, size: 7, talk: exp(2s), gap: exp(3s), call: exp(9s), also_affiliated: 2}
  - {count: 5, size: 2, talk: nist, gap: 1s, stages: [{ramp: 20s, active: 100%}]}
`

// plans has each group's members, their further groups, and its presses.
func plans(s *Scenario, into map[string]string) {
	for i, g := range s.Roster.Groups {
		for _, member := range g.Members {
			u := s.Roster.Users[member]
			into[g.ID] += u.ID + s.Roster.Groups[u.Group].ID
			for _, also := range u.Also {
				into[g.ID] += s.Whole().Roster.Groups[also].ID
			}
		}
		var steps []client.Step
		timeline := s.Timeline(i)
		for step, ok := timeline.Next(); ok; step, ok = timeline.Next() {
			steps = append(steps, step)
		}
		into[g.ID] += fmt.Sprint(steps)
	}
}

func TestShardsHaveTheWholeRunBetweenThem(t *testing.T) {
	const events = 2000
	for _, pool := range []string{"127.1.0.0/16", "fd00::/100"} {
		whole, want := parsed(t, "s.yaml", mixed, "users.addresses="+pool), map[string]string{}
		plans(whole, want)
		for count := 1; count <= len(whole.Roster.Groups); count++ {
			got, owners, takers, rate, orderers := map[string]string{}, map[netip.Addr]bool{}, map[int]int{}, 0.0, 0
			whole.Server.Address = "127.0.0.1:5060"
			for index := 1; index <= count; index++ {
				s, err := whole.Share(index, count, netip.Prefix{})
				if err != nil {
					t.Fatal(err)
				}
				plans(s, got)
				for _, u := range s.Roster.Users {
					if owners[u.Address] || !s.Users.Addresses.Contains(u.Address) || !whole.Users.Addresses.Contains(u.Address) {
						t.Errorf("%d/%d: %s has %v", index, count, u.ID, u.Address)
					}
					owners[u.Address] = true
				}
				taken := 0.0
				for n := range events {
					if s.Takes(n) {
						takers[n]++
						taken++
					}
				}
				if fair := float64(events*len(s.Roster.Users)) / float64(len(whole.Roster.Users)); math.Abs(taken-fair) > 5 {
					t.Errorf("%d/%d takes %v events, want %v", index, count, taken, fair)
				}
				if rate += s.Users.LoginRate; s.OrdersKeys() {
					orderers++
				}
			}
			for n := range events {
				if takers[n] != 1 {
					t.Fatalf("%d of %d shards take event %d", takers[n], count, n)
				}
			}
			if !reflect.DeepEqual(got, want) || math.Abs(rate-whole.Users.LoginRate) > 1e-9 || orderers != 1 {
				t.Errorf("%d shards differ from the whole; they log in at %v/s, and %d order keys", count, rate, orderers)
			}
		}
	}
}

func TestAFingerprintIgnoresOnlyWhatIsTheHosts(t *testing.T) {
	want := parsed(t, "s.yaml", mixed).Fingerprint("")
	for override, same := range map[string]bool{
		"users.addresses=127.2.0.0/16": true, "simulator.faults.grant_delay=1s": true, "seed=2": false, "duration=31s": false, "users.id=sip:u{n}@example.org": false,
	} {
		if got := parsed(t, "other.yaml", mixed, override).Fingerprint(""); (got == want) != same {
			t.Errorf("%s: %s against %s", override, got, want)
		}
	}
}

func TestAParcelNeedsNothingOfEitherMachine(t *testing.T) {
	here := t.TempDir()
	for name, content := range map[string]string{"users.csv": "id\nsip:a@example.org\nsip:b@example.org\n", "speech.amr": "#!AMR-WB\n"} {
		if err := os.WriteFile(filepath.Join(here, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv("MCXLOAD_TEST_TOKEN", "a${b}")
	s := parsed(t, filepath.Join(here, "s.yaml"), `
server: {headers: {REGISTER: [X-Token: "${MCXLOAD_TEST_TOKEN}"]}}
users: {file: users.csv}
media: {file: speech.amr}
groups: [{count: 1, size: 2}]`, "seed=7")
	content, err := s.Pack()
	if err != nil {
		t.Fatal(err)
	}
	t.Setenv("MCXLOAD_TEST_TOKEN", "the worker's own")
	there := t.TempDir()
	got, err := Unpack(content, there)
	if err != nil {
		t.Fatal(err)
	}
	if got.Seed != 7 || !reflect.DeepEqual(got.Roster, s.Roster) || got.Server.Headers["REGISTER"][0].Value != "a${b}" || filepath.Dir(got.Media.File) != there {
		t.Errorf("%+v", got)
	}

	for want, spoil := range map[string]func(*parcel){
		"not a file that came with": func(p *parcel) { p.Root.Children[1].Children[0].Text = filepath.Join(here, "users.csv") },
		"not a plain file name":     func(p *parcel) { p.Files["../users.csv"] = nil },
	} {
		var p parcel
		if err := json.Unmarshal(content, &p); err != nil {
			t.Fatal(err)
		}
		spoil(&p)
		spoilt, _ := json.Marshal(p)
		if _, err := Unpack(spoilt, t.TempDir()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// Check only compares text: nothing is looked up or sent.
func TestAllowedChecksEveryHost(t *testing.T) {
	for _, c := range []struct{ allow, set, refused string }{
		{"", "server.address=127.9.9.9", ""},
		{"", "server.address=::1", ""},
		{"", "server.address=192.0.2.1", "server.address"},
		{"", "server.proxy=mcx.example.org", "server.proxy"},
		{"", "login.token_url=https://localhost.example.org/token", "login.token_url"},
		{"", "rekey={every: 1s, url: 'https://192.0.2.1/rekey'}", "rekey.url"},
		{"", "storage.url=https://192.0.2.1/files", "storage.url"},
		{"192.0.2.0/24", "server.address=192.0.2.1", ""},
		{"192.0.2.0/24", "server.address=127.0.0.1", "server.address"},
		{"MCX.example.org", "server.address=mcx.example.org.", ""},
	} {
		allowed, err := ParseAllowed(strings.Fields(c.allow))
		if err != nil {
			t.Fatal(err)
		}
		err = allowed.Check(parsed(t, "s.yaml", mixed, "security=mikey", "groups.2={name: d, service: data, count: 1, size: 2, data: {send: file_http}}", c.set))
		if (err != nil) != (c.refused != "") || err != nil && !strings.HasPrefix(err.Error(), c.refused) {
			t.Errorf("%+v: %v", c, err)
		}
	}
}
