package spec

import (
	"bytes"
	"net/netip"
	"strings"
	"testing"
)

func TestRosterFromPatterns(t *testing.T) {
	r := mustParse(t, `
users: {id: sip:u{n}@x, public_id: sip:+49{n+100:5}@ims, password: p{n}, addresses: 127.1.0.0/16}
groups:
- {name: a, count: 1, size: 2}
- {name: b, count: 3, size: 2, also_affiliated: 2}
`).Roster
	equal(t, len(r.Users), 8)
	equal(t, r.Groups[2], Group{ID: "sip:b2@mcx.example.org", Entry: 1, Ordinal: 1, Members: []int{4, 5}})
	equal(t, r.Users[5], User{
		ID: "sip:u6@x", PublicID: "sip:+4900106@ims", PrivateID: "+4900106@ims", Password: "p6",
		Address: netip.MustParseAddr("127.1.0.6"), Group: 2, Also: []int{3, 1},
	})
}

func listing(t *testing.T, s *Scenario, err error) string {
	t.Helper()
	var out strings.Builder
	if err == nil {
		err = s.Roster.WriteCSV(&out)
	}
	if err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestGroupColumnDecidesMembership(t *testing.T) {
	s, err := loadFiles(t,
		"s.yaml", "users: {file: u.csv, password: shared, encoding: windows-1252}\ngroups: [{count: 1, size: 2}, {id: sip:red@x, count: 1, size: 2}]",
		"u.csv", "id;group;password\r\nsip:a@x;sip:red@x;\xe9\r\nsip:b@x;sip:blue@x;\r\nsip:c@x;sip:red@x;\r\nsip:d@x;sip:blue@x;\r\nsip:spare@x;sip:blue@x;\r\n")
	equal(t, listing(t, s, err), "id,group,password\nsip:b@x,sip:blue@x,shared\nsip:d@x,sip:blue@x,shared\nsip:a@x,sip:red@x,é\nsip:c@x,sip:red@x,shared\n")
}

func TestSIPpFileFillsGroupsInOrder(t *testing.T) {
	s, err := loadFiles(t,
		"s.yaml", "users: {file: u.csv, columns: {id: sip:{0}@{1}}, aka: {opc: 02020202020202020202020202020202}}\ngroups: [{count: 2, size: 2}]",
		"u.csv", "SEQUENTIAL,PRINTF=9,PRINTFOFFSET=1000\n%d;ims;[authentication username=u%d aka_K=0x01010101010101010101010101010101]\n")
	if err != nil {
		t.Fatal(err)
	}
	equal(t, s.Roster.Users[2], User{
		ID: "sip:1002@ims", PublicID: "sip:1002@ims", PrivateID: "u1002", Group: 1,
		AKA: AKA{K: bytes.Repeat([]byte{1}, 16), OPc: bytes.Repeat([]byte{2}, 16)},
	})
}

func TestWrittenUsersLoadAgain(t *testing.T) {
	const groups = "groups: [{count: 3, size: 3, also_affiliated: 2}, {count: 2, type: private}]\n"
	first := mustParse(t, groups+`users: {public_id: sip:{n}@ims, private_id: +{n}, password: '=a,"{n}',
  aka: {k: 01010101010101010101010101010101, op: 02020202020202020202020202020202}}`)
	again, err := loadFiles(t, "s.yaml", groups+"users: {file: u.csv}", "u.csv", listing(t, first, nil))
	if err != nil {
		t.Fatal(err)
	}
	equal(t, again.Roster, first.Roster)
}

func TestBadUsersFiles(t *testing.T) {
	const key = "01010101010101010101010101010101"
	for users, want := range map[string]string{
		"id\nsip:a@x\nsip:b@x\n\nsip:a@X\n":         "u.csv:5: sip:a@X is on line 2 already",
		"id,public_id\nsip:a@x,\nsip:b@x,sip:a@x\n": "u.csv:3: the public_id sip:a@x is on line 2",
		"id\nsip:a@x\n":                                    "s.yaml:1: users.file: the groups need 4 users and the file lists 1",
		"id,password\nhunter2,sip:a@x\n":                   "u.csv:2: id is not a SIP URI",
		"id,group\nsip:a@x,red\n":                          "u.csv:2: group is not a SIP URI",
		"id,private_id\nsip:a@x,\"a\nVia: x\"\n":           "u.csv:2: private_id is over 255 bytes, holds a control character",
		"id,aka_k\nsip:a@x,hunter2\n":                      "u.csv:2: aka_k needs 32 hexadecimal digits",
		"id,aka_k\nsip:a@x," + key:                         "u.csv:2: aka_k needs aka_op or aka_opc",
		"id,password\nsip:a@x,hunter2\xe9\n":               "u.csv:2: password is not UTF-8",
		"id,group\n" + rows("a,g", "b,g", "c,g", "d,g"):    "s.yaml:2: groups.0.count: the scenario needs 2 groups and the users file names 1",
		"id,group\n" + rows("a,g", "b,g", "c,g", "d,lone"): "u.csv:5: sip:lone@x has 1 users, and groups.0.size is 2",
	} {
		_, err := loadFiles(t, "s.yaml", "users: {file: u.csv}\ngroups: [{count: 2, size: 2}]", "u.csv", users)
		wantError(t, err, want)
	}
}

// rows turns each "user,group" into a line of two URIs.
func rows(pairs ...string) (text string) {
	for _, pair := range pairs {
		text += "sip:" + strings.Replace(pair, ",", "@x,sip:", 1) + "@x\n"
	}
	return text
}

func BenchmarkLoad100kUsers(b *testing.B) {
	for b.Loop() {
		if _, err := Parse("s.yaml", "groups: [{count: 10000, size: 10}]", nil); err != nil {
			b.Fatal(err)
		}
	}
}
