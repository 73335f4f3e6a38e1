package body

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/internal/testenv"
)

const hostile = `sip:a"'<b>&é]]>@x`

var (
	fullInfo = Info{service.Video, "token<", "chat", hostile, "sip:b@x", "sip:c@x", "sip:g@x", True, False, True, False, "urn:uuid:1", "group-sds", "https://x/?a&b", "terminated", Absent}
	presence = Presence{hostile, "urn:uuid:1", []Affiliation{{hostile, Affiliated}, {"sip:g@x", ""}}, "7"}
)

func TestXmllintFindsOurValues(t *testing.T) {
	in := func(namespace, name string) string {
		return "//*[local-name()='" + name + "' and namespace-uri()='" + namespace + "']"
	}
	for _, c := range []struct {
		part       Part
		path, want string
	}{
		{fullInfo.Part(), in("urn:3gpp:ns:mcvideoInfo:1.0", "mcvideo-request-uri") + "/*", hostile},
		{presence.Part(service.Voice), in("urn:3gpp:ns:mcpttPresInfo:1.0", "affiliation") + "/@group", hostile},
		{ResourceList(hostile), in("urn:ietf:params:xml:ns:resource-lists", "entry") + "/@uri", hostile},
		{Settings(hostile, true), in("urn:oma:params:xml:ns:poc:poc-settings", "answer-mode"), "manual"},
		{Filter(service.Voice, hostile), in("urn:ietf:params:xml:ns:simple-filter", "include"), `//presence/tuple[@id="` + hostile + `"]`},
		{Location{Latitude: -45}.Part(service.Voice), in("urn:3gpp:ns:mcpttLocationInfo:1.0", "latitude"), "12582912"},   // sign, and 2²²
		{Location{Longitude: -90}.Part(service.Voice), in("urn:3gpp:ns:mcpttLocationInfo:1.0", "longitude"), "12582912"}, // 2²⁴ - 2²²
	} {
		path := filepath.Join(t.TempDir(), "body.xml")
		if err := os.WriteFile(path, c.part.Data, 0o600); err != nil {
			t.Fatal(err)
		}
		if got := strings.TrimSpace(string(testenv.Output(t, "xmllint", "--xpath", "string("+c.path+")", path))); got != c.want {
			t.Errorf("%s has %q, want %q", c.part.Type, got, c.want)
		}
	}
}

func TestRoundTrips(t *testing.T) {
	sydney := Location{-33.8568, 151.2153, true}
	parts, err := Split(Parts{fullInfo.Part(), presence.Part(service.Voice), sydney.Part(service.Voice)}.Join())
	if err != nil {
		t.Fatal(err)
	}
	if got, err := ReadInfo(parts.Info()); err != nil || got != fullInfo {
		t.Errorf("got %+v, %v", got, err)
	}
	if got, err := ReadPresence(parts.Find(TypePresence)); err != nil || !reflect.DeepEqual(got, presence) {
		t.Errorf("got %+v, %v", got, err)
	}
	got, err := ReadLocation(parts.Find(LocationType(service.Voice)))
	if err != nil || math.Hypot(got.Latitude-sydney.Latitude, got.Longitude-sydney.Longitude) > 3e-5 || !got.Emergency {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestAnyPrefixAndEncoding(t *testing.T) {
	got, err := ReadPresence([]byte("\ufeff" + `<?xml version="1.0" encoding="ISO-8859-1"?><p:presence xmlns:p="a" xmlns:x="b">
		<x:affiliation status = 'Affiliated' x:group="sip:g@x" extra="1"></x:affiliation><x:p-id> 7 </x:p-id></p:presence>`))
	if want := (Presence{Affiliations: []Affiliation{{"sip:g@x", Affiliated}}, PublishID: "7"}); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestLimits(t *testing.T) {
	nested := func(depth int) []byte { return []byte(strings.Repeat("<a>", depth) + strings.Repeat("</a>", depth)) }
	if _, err := readXML(nested(maxDepth)); err != nil {
		t.Error(err)
	}
	if _, err := readXML(nested(maxDepth + 1)); err == nil || !strings.Contains(err.Error(), "32 deep") {
		t.Errorf("too deep gives %v", err)
	}
	if doc, err := readXML([]byte(`<!DOCTYPE a [<!ENTITY e "long">]><a>&e;</a>`)); err != nil || doc[0].text != "&e;" {
		t.Errorf("an entity gives %+v, %v", doc, err)
	}
	if _, err := Split(make(Parts, maxParts).Multipart()); err != nil {
		t.Error(err)
	}
	if _, err := Split(make(Parts, maxParts+1).Multipart()); err == nil || !strings.Contains(err.Error(), "32 parts") {
		t.Errorf("too many parts give %v", err)
	}
}

func FuzzBodies(f *testing.F) {
	for _, p := range (Parts{fullInfo.Part(), presence.Part(service.Voice), Location{1, 2, true}.Part(service.Voice), {Data: []byte("--b\r\n\r\nx\r\n--b--")}}) {
		f.Add(p.Data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if parts, _ := Split("multipart/mixed;boundary=b", data); len(parts) > maxParts {
			t.Errorf("%d parts", len(parts))
		}
		if parts, err := Split(Parts{{Type: TypeSDP, Data: data}}.Multipart()); err != nil || !bytes.Equal(parts.Find(TypeSDP), data) {
			t.Errorf("came out of a multipart as %q, %v", parts, err)
		}
		if info, err := ReadInfo(data); err == nil {
			if again, err := ReadInfo(info.Part().Data); err != nil || again != info {
				t.Errorf("%+v came back as %+v, %v", info, again, err)
			}
		}
		if at, err := ReadLocation(data); err == nil && (math.Abs(at.Latitude) > 90 || math.Abs(at.Longitude) > 180) {
			t.Errorf("%+v is off the earth", at)
		}
	})
}
