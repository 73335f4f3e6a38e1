package distributed

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/testenv"
)

var soakTime = flag.Duration("soak", 0, "run the soak tests for so long")

// soaked is the mixed scenario with churn and re-keying. In its last group one
// user talks without pause, so that its sequence numbers wrap after 22 minutes.
const soaked = "mixed --set security=mikey --set rekey.every=%v --set rekey.csk=true --set duration=%v" +
	" --set users.churn.sessions=20/min --set users.churn.logins=6/min --set users.churn.modifications=1/s --set users.location_rate=2/s" +
	" --set groups.6.name=relay --set groups.6.type=broadcast --set groups.6.count=1 --set groups.6.size=3 --set groups.6.talk=25s --set groups.6.gap=0s" +
	" --set simulator.token_lifetime=10m --set simulator.https_port=8443 --set simulator.storage_size=100MB --set simulator.allow_anonymous=true" +
	" --set server.timeout=32s --set generator.max_send_lateness=100ms --set generator.max_stall=5s"

// soak is a server and a generator in namespaces of their own.
type soak struct {
	near, far         lab
	scenario          string
	server, generator *process
}

// newSoak changes keys so many times. The numbers differ, so that soaks side by side take turns at that work.
func newSoak(t *testing.T, rekeys time.Duration) *soak {
	return newSoakOf(t, fmt.Sprintf(soaked, *soakTime/(rekeys+1)+time.Second, *soakTime))
}

func newSoakOf(t *testing.T, scenario string) *soak {
	if *soakTime == 0 {
		t.Skip("needs -soak with a duration")
	}
	s := &soak{near: newLab(t), scenario: scenario}
	s.far = s.near
	s.near.space, s.far.space = testenv.NewNamespace(t), testenv.NewNamespace(t)
	s.near.space.Link("198.18.0.2/24", s.far.space, "198.18.0.1/24")
	s.far.space.IP("link set veth1 gso_max_segs 1") // so that a rule meets packets, not trains
	s.serve()
	return s
}

func (s *soak) serve() {
	s.server = s.far.start("serve %s --set simulator.listen=198.18.0.1:5060 --pprof :6060", s.scenario)
	s.server.await("listening on")
}

func (s *soak) begin() {
	s.generator = s.near.start("run %s --set server.address=198.18.0.1:5060 --pprof :6060 --out r", s.scenario)
	s.generator.await("measuring")
}

func (l lab) output(program string, args ...string) string {
	l.t.Helper()
	out, err := l.space.Command(l.t, testenv.Program(l.t, program), args...).CombinedOutput()
	if err != nil {
		l.t.Fatalf("%s: %v\n%s", program, err, out)
	}
	return string(out)
}

func numberAfter(label, text string) float64 {
	return must(strconv.ParseFloat(regexp.MustCompile(label + `(\d+)`).FindStringSubmatch(text)[1], 64))
}

// resources returns what a process holds, by name.
func (l lab) resources(p *process) map[string]float64 {
	profile := func(query string) string {
		return l.output("curl", "-sS", "--noproxy", "*", "http://127.0.0.1:6060/debug/pprof/"+query)
	}
	return map[string]float64{
		"live MB": numberAfter("# HeapAlloc = ", profile("heap?gc=1&debug=1")) / 1e6, "goroutines": numberAfter("total ", profile("goroutine?debug=1")),
		"open files":  float64(len(must(os.ReadDir(fmt.Sprint("/proc/", p.Process.Pid, "/fd"))))),
		"resident MB": numberAfter(`VmRSS:\s+`, string(must(os.ReadFile(fmt.Sprint("/proc/", p.Process.Pid, "/status"))))) / 1e3,
	}
}

// finish watches both ends until the run is over, and calls midway at half time.
// It fails if the last third holds a quarter more of anything than the first.
func (s *soak) finish(midway func()) *result.Result {
	const samples, slack = 30, 10
	t, began, held := s.near.t, time.Now(), map[string][]float64{}
	for i := 1; i < samples; i++ {
		time.Sleep(time.Until(began.Add(*soakTime * time.Duration(i) / samples)))
		for end, now := range map[string]map[string]float64{"run's ": s.near.resources(s.generator), "serve's ": s.far.resources(s.server)} {
			for name, n := range now {
				held[end+name] = append(held[end+name], n)
			}
		}
		if i == samples/2 && midway != nil {
			midway()
		}
	}
	time.Sleep(time.Until(began.Add(*soakTime)))
	eventually(t, "the end of the run", s.generator.over)
	median := func(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
	for _, name := range slices.Sorted(maps.Keys(held)) {
		early, late := median(held[name][2:samples/3]), median(held[name][2*samples/3:])
		if t.Logf("%s: %.0f early, %.0f late", name, early, late); late > 1.25*early+slack {
			t.Errorf("%s grew: %.0f", name, held[name])
		}
	}
	said := s.generator.text()
	t.Log(said[strings.LastIndex(said, "saved"):])
	r := s.near.result("r")
	for name, n := range r.Violations {
		if n > 0 {
			t.Errorf("%d false %s", n, name)
		}
	}
	s.none(r, "media_corrupt")
	if last := r.Series.Points[len(r.Series.Points)-2]; !r.Generator.KeptUp || last.MediaExpected < r.Counters["media_expected"]/int64(2*len(r.Series.Points)) {
		t.Errorf("the run ended %s, with %d packets expected in an interval", r.Verdict, last.MediaExpected)
	}
	return r
}

func (s *soak) none(r *result.Result, names ...string) {
	for _, name := range names {
		if n := r.Counters[name]; n > 0 {
			s.near.t.Errorf("%d %s", n, name)
		}
	}
}

func TestSoakPlain(t *testing.T) {
	s := newSoak(t, 9)
	s.begin()
	r := s.finish(nil)
	if s.none(r, "media_lost", "messages_lost", "calls_failed", "control_auth_failed", "media_auth_failed", "messages_corrupt"); r.Verdict != result.Pass || r.Latency["key_delivery"].Count == 0 {
		t.Errorf("%s, with %d keys delivered", r.Verdict, r.Latency["key_delivery"].Count)
	}
}

func TestSoakWithARestart(t *testing.T) {
	s := newSoak(t, 7)
	s.begin()
	r := s.finish(func() {
		s.server.kill()
		time.Sleep(5 * time.Second)
		s.serve()
	})
	if back := r.Latency["recovery"]; back.Count < r.Counters["users"]*9/10 || back.Unanswered > 0 {
		t.Errorf("%d users came back, and %d did not", back.Count, back.Unanswered)
	}
	for _, p := range r.Series.Points[len(r.Series.Points)*3/4:] {
		if p.MediaLost+p.Counters["messages_lost"] > 0 {
			t.Fatalf("there was still loss after %v s", p.Seconds)
		}
	}
}

const (
	dropChain = "table inet loss {\n chain in {\n type filter hook prerouting priority 0;\n iifname veth1 %s\n }\n}\n"
	isMedia   = "meta l4proto udp @th,64,8 0x80 @th,73,7 { 99, 100 }"
	oneIn20   = "numgen random mod 100 < 5"
)

func (l lab) filter(name, rules string) {
	l.output("nft", "-f", l.write(name, fmt.Sprintf(dropChain, rules)))
}

// losses returns the media packets that the kernel dropped, and those reported lost.
func (s *soak) losses(r *result.Result) (made, reported float64) {
	made, reported = numberAfter("counter packets ", s.near.output("nft", "list", "ruleset")), float64(r.Counters["media_lost"])
	s.near.t.Logf("%.0f media packets dropped, %.0f reported lost: %.3f %%", made, reported, 100*reported/float64(r.Counters["media_expected"]))
	return made, reported
}

// Media is dropped on the way to listeners only, where each packet dropped is one
// lost. All else is dropped both ways, TCP too.
func TestSoakWithLoss(t *testing.T) {
	s := newSoak(t, 6)
	s.near.filter("near.nft", oneIn20+" jump {\n"+isMedia+" counter\n drop\n}")
	s.far.filter("far.nft", isMedia+" accept\n iifname veth1 "+oneIn20+" drop")
	s.begin()
	// A user whose Acknowledge was dropped also loses what the server does not send until it asks again.
	if made, reported := s.losses(s.finish(nil)); reported < 0.995*made || reported > 1.03*made {
		t.Error("the loss reported is not the loss made")
	}
}

// With nobody coming or going and no control packet lost, the two are equal.
func TestSoakCountsEachDrop(t *testing.T) {
	s := newSoakOf(t, "voice --set duration=1m --set generator.max_send_lateness=100ms --set generator.max_stall=5s --set simulator.allow_anonymous=true")
	s.near.filter("near.nft", isMedia+" "+oneIn20+" counter drop")
	s.begin()
	time.Sleep(time.Minute)
	eventually(t, "the end of the run", s.generator.over)
	if made, reported := s.losses(s.near.result("r")); made == 0 || reported != made {
		t.Error("the loss reported is not the loss made")
	}
}
