package live

import (
	"encoding/json"
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/testenv"
)

func sample(t *testing.T) bench.Progress {
	var h engine.Histogram
	h.Record(2 * time.Millisecond)
	h.Record(400 * time.Millisecond)
	encoded, err := h.Encode()
	if err != nil {
		t.Fatal(err)
	}
	f := result.Figures{
		Latency:  map[string]result.Latency{"access_time": {Count: 2, Unanswered: 1, P50: new(400.0), Histogram: encoded}},
		Counters: map[string]int64{"media_sent": 5000, "media_lost": 7},
	}
	check := result.Check{Threshold: "bad \x1b[2J\"\n\xff"}
	return bench.Progress{
		Phase: bench.Measuring, Done: 0.5, Left: time.Minute, Users: 20, UsersReady: 19, Groups: 4, Recent: f,
		Totals: func() result.Figures { return f }, Generator: &result.Generator{}, Thresholds: []result.Check{check, check},
	}
}

func TestAFrameFitsItsWindow(t *testing.T) {
	ownEscapes := regexp.MustCompile(`\r|\x1b\[(K|J|\d+A)`)
	for width := 1; width < 100; width++ {
		height := 2 + width/3
		drawn := ownEscapes.ReplaceAllString(draw(frame(sample(t), width), width, height, false), "")
		if strings.Contains(drawn, "\x1b") || strings.Count(drawn, "\n") >= height {
			t.Fatalf("%d by %d without colour: %q", width, height, drawn)
		}
		for line := range strings.Lines(drawn) {
			if len([]rune(line)) > width {
				t.Fatalf("%q is over %d wide", line, width)
			}
		}
	}
	drawn := draw(frame(sample(t), 80), 80, 40, true)
	for _, want := range []string{"1m0s left", "50 %", "5,000", "FELL BEHIND", "400 ms", "never", "\x1b[1;31m"} {
		if !strings.Contains(drawn, want) {
			t.Errorf("%q is not in %s", want, drawn)
		}
	}
}

func TestALogGetsPlainLines(t *testing.T) {
	var out strings.Builder
	NewView(&out).Show(sample(t))
	if got := out.String(); strings.Count(got, "\n") != 1 || strings.Contains(got, "\x1b") || !strings.Contains(got, "media_lost 7/s") {
		t.Errorf("%q", got)
	}
}

func scrape(t *testing.T, e *Exporter) string {
	response, err := http.Get(e.URL)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close() //nolint:errcheck // only read
	body, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return string(body)
}

func TestMetrics(t *testing.T) {
	e, err := Export(":0")
	if err != nil || !strings.HasPrefix(e.URL, "http://127.0.0.1:") {
		t.Fatal(e, err)
	}
	defer e.Close()
	e.Show(sample(t))
	metrics := scrape(t, e)
	for _, want := range []string{"mcxload_media_lost_total 7\n", `le="0.3"} 1` + "\n", `le="60"} 2` + "\n", `le="+Inf"} 3` + "\n", "mcxload_generator_kept_up 0\n"} {
		if !strings.Contains(metrics, want) {
			t.Errorf("%q is not in\n%s", want, metrics)
		}
	}
	dashboard, err := os.ReadFile("../../../../docs/grafana.json")
	if err != nil || !json.Valid(dashboard) {
		t.Fatal("the dashboard is no JSON: ", err)
	}
	for _, name := range regexp.MustCompile(`mcxload_\w+`).FindAllString(string(dashboard), -1) {
		if !regexp.MustCompile(`(?m)^` + name + `[ {]`).MatchString(metrics) {
			t.Errorf("the dashboard asks for %s, which is not served", name)
		}
	}
	check := exec.CommandContext(t.Context(), testenv.Program(t, "promtool"), "check", "metrics")
	check.Stdin = strings.NewReader(metrics)
	if out, err := check.CombinedOutput(); err != nil {
		t.Errorf("promtool: %v\n%s", err, out)
	}
}
