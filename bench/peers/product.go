//go:build linux

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/mcxload/mcxload/bench/result"
)

const pool = "127.1.0.0/16"

// job is one run of the whole product, against `mcxload serve` on the other core.
type job struct {
	scenario  string // YAML
	io        string
	overrides []string
}

// pairs is the common work, after the shortest login. Without a pool each user has
// ports of its own.
func pairs(streams int, io, addresses string, overrides ...string) job {
	if addresses != "" {
		overrides = append(overrides, "users.addresses="+addresses)
	}
	return job{io: io, overrides: overrides, scenario: fmt.Sprintf(`
warmup: %v
duration: %v
security: static
server: {publish_settings: false, affiliation: none}
users: {login_rate: 2500/s}
groups: [{count: %d, size: 2, talk: 20s, gap: 1s}]
`, warmup, window, streams)}
}

// launch starts both ends, and hands the generator to watch.
func (l *lab) launch(ctx context.Context, j job, watch func(*process) error) error {
	const path = "scenario.yaml"
	if err := os.WriteFile(filepath.Join(l.dir, path), []byte(j.scenario), 0o600); err != nil {
		return err
	}
	args := func(words ...string) []string {
		for _, o := range j.overrides {
			words = append(words, "--set", o)
		}
		return words
	}
	server, err := l.start(ctx, l.serverCore, l.mcxload, args("serve", path, "--set", "simulator.listen=127.0.0.1:0")...)
	if err != nil {
		return err
	}
	defer server.end()
	address, err := server.await("listening on ")
	if err != nil {
		return err
	}
	generator, err := l.start(ctx, l.generatorCore, l.mcxload,
		args("run", path, "--set", "server.address="+address, "--io", j.io, "--out", "out", "--overwrite")...)
	if err != nil {
		return err
	}
	defer generator.end()
	return watch(generator)
}

func (l *lab) result(ctx context.Context, j job) (*result.Result, error) {
	if err := l.launch(ctx, j, func(p *process) error {
		_, err := p.await("verdict")
		return err
	}); err != nil {
		return nil, err
	}
	text, err := os.ReadFile(filepath.Join(l.dir, "out", "result.json"))
	if err != nil {
		return nil, err
	}
	var r result.Result
	return &r, json.Unmarshal(text, &r)
}

func (l *lab) runProduct(ctx context.Context, j job) (sample, error) {
	r, err := l.result(ctx, j)
	if err != nil {
		return sample{}, err
	}
	return sampleOf(r), nil
}

func sampleOf(r *result.Result) sample {
	return sample{
		CPU: time.Duration(r.Generator.CPUSeconds * float64(time.Second)), Sent: r.Counters["media_sent"], Lost: r.Counters["media_lost"],
		Lateness: time.Duration(r.Generator.SendLatenessP99 * float64(time.Millisecond)),
	}
}

// examples runs the scenarios of docs/examples that are about speed.
func (l *lab) examples(ctx context.Context) error {
	for _, example := range [][]string{{"5000-streams", "duration=5s"}, {"login-under-load"}} {
		text, err := os.ReadFile("docs/examples/" + example[0] + ".yaml")
		if err != nil {
			return err
		}
		r, err := l.result(ctx, job{string(text), "auto", example[1:]})
		if err != nil {
			return err
		}
		fmt.Printf("%-18s %s: %d users, %.0f packets received a second, %d lost, lateness p99 %.2f ms, %.0f %% of the core\n",
			example[0], r.Verdict, r.Counters["users_ready"], float64(r.Counters["media_received"])/r.MeasuredSeconds, r.Counters["media_lost"],
			r.Generator.SendLatenessP99, 100*r.Generator.CPUSeconds/r.MeasuredSeconds)
	}
	return nil
}
