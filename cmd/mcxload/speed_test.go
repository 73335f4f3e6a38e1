package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"

	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/testenv"
)

// pinned runs an example with serve on one core and run on another.
func pinned(b *testing.B, example string, overrides ...string) (r result.Result) {
	if testenv.Program(b, "taskset"); runtime.NumCPU() < 2 {
		b.Skip("needs two cores")
	}
	path, out := "../../docs/examples/"+example+".yaml", b.TempDir()
	for _, override := range overrides {
		path += " --set " + override
	}
	server := start(b, `exec taskset -c 0 "$0" serve `+path+` --set simulator.listen=127.0.0.1:0`)
	address := server.await("listening on")
	start(b, `exec taskset -c 1 "$0" run `+path+` --set server.address=`+address+` --out `+out).exits(0, "verdict: pass")
	server.signal(syscall.SIGINT)
	server.exits(exitInterrupted, "")
	text, err := os.ReadFile(filepath.Join(out, "result.json"))
	if err == nil {
		err = json.Unmarshal(text, &r)
	}
	if err != nil {
		b.Fatal(err)
	}
	b.ReportMetric(r.Generator.SendLatenessP99, "lateness-p99-ms")
	b.ReportMetric(r.Generator.CPUSeconds/r.MeasuredSeconds, "cores")
	b.ReportMetric(float64(r.Counters["media_lost"]), "lost")
	b.ReportMetric(float64(r.Counters["media_received"])/r.MeasuredSeconds, "packets/s")
	return r
}
