package main

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcxload/mcxload/bench/result"
)

func TestAKilledRunLeavesAResult(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	p := start(t, `exec "$0" run --save-every 1s --out `+dir+brief+" --set duration=10m")
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		if _, err := os.Stat(filepath.Join(dir, result.FileName)); err == nil {
			break
		}
	}
	p.signal(syscall.SIGKILL)
	p.exits(-1, "")
	invoke(t, "report "+dir+" --out "+dir, exitInterrupted, "verdict: interrupted", "media_delay", "report.html")
	invoke(t, "report "+dir+" --out "+dir, exitBadInput, "report.html", "--overwrite")
}

func TestCompareGatesOnAnInjectedDelay(t *testing.T) {
	t.Parallel()
	a, b := t.TempDir(), t.TempDir()
	invoke(t, "run --out "+a+brief, 0)
	invoke(t, "run --out "+b+brief+" --set simulator.faults.media_delay=150ms", 0)
	invoke(t, "compare "+a+" "+a, 0, "0 regressions")
	invoke(t, "compare "+a+" "+b, exitFailed, "REGRESSION", "differ in simulator")
	invoke(t, "compare "+a+" "+b+" --tolerance 5", exitBadInput, "5%")
	invoke(t, "plan "+a+" --users 100", exitBadInput, "not of a capacity search")
}

func TestPlanSizesFromASearch(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	invoke(t, "capacity --out "+dir+brief+" --set groups.0.count=1 --set rest=0s", 0, "1 group, 3 users; limited by: ceiling")
	invoke(t, "plan "+dir+" --users 3600 --presses 5 --blocking 2%", 0, " 71\n", "Assumed", "ceiling")
}

func TestMetricsStayUpForALastScrape(t *testing.T) {
	t.Parallel()
	p := start(t, `exec "$0" run --metrics 127.0.0.1:0 --metrics-wait 5m`+brief)
	url := p.await("metrics at ")
	p.await("last scrape")
	for body := []byte(nil); !strings.Contains(string(body), `mcxload_verdict{verdict="pass"} 1`); {
		response, err := http.Get(url)
		if err != nil {
			t.Fatal(err)
		}
		body, _ = io.ReadAll(response.Body)
		_ = response.Body.Close()
	}
	p.exits(0, "")
}
