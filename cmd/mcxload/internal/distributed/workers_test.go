package distributed

import (
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/bench/scenario"
)

func TestThreeWorkersGiveTheCountersOfOneRun(t *testing.T) {
	l := newLab(t)
	// Each group falls silent well before the end, which would cut a burst where it happens to be.
	l.write("s.yaml", strings.NewReplacer("duration: 2s", "duration: 4s", "talk: 200ms, gap: 600ms",
		"talk: 'uniform(100ms,300ms)', gap: 'uniform(700ms,900ms)', stages: [{hold: 2s}, {step: 2s, active: 0}]").Replace(small))
	_, address := l.nats(anyPort, "")
	server := l.serve("")
	l.workers(3, "--nats "+address)
	l.start("run s.yaml %s --out one", server).exits(0)
	l.start("run s.yaml %s --out three --nats %s --workers 3", server, address).exits(0)
	one, three := l.result("one"), l.result("three")
	for i := range one.Groups {
		a, b := one.Groups[i].Counters, three.Groups[i].Counters
		if a["media_received"] == 0 || !maps.Equal(a, b) {
			t.Errorf("one run has\n%v\nand three workers\n%v", a, b)
		}
	}
	if !maps.Equal(one.Counters, three.Counters) || len(three.Shards) != 3 || !bytes.Equal(one.Scenario, three.Scenario) {
		t.Errorf("%v in %d shards", three.Counters, len(three.Shards))
	}
}

func TestWorkersSendTheMessagesOfOneRun(t *testing.T) {
	l := newLab(t)
	const run = "run data.yaml --out %s %s"
	settings, _, _ := strings.Cut(small, "thresholds")
	l.write("data.yaml", settings+"thresholds: [messages_lost = 0]\ngroups: [{service: data, count: 3, size: 3, data: {send: sds_sip, rate: 2/s, bytes: 'uniform(10B,500B)'}}]")
	_, address := l.nats(anyPort, "")
	l.workers(2, "--nats "+address)
	single, spread := l.start(run, "one", ""), l.start(run, "two", "--workers 2 --nats "+address)
	single.exits(0)
	spread.exits(0)
	one, two := l.result("one").Counters, l.result("two").Counters
	for _, name := range []string{"messages_sent", "messages_delivered", "data_bytes_delivered"} {
		if one[name] == 0 || one[name] != two[name] {
			t.Errorf("%s: %d in one run, and %d on workers", name, one[name], two[name])
		}
	}
}

func TestAKilledWorkerIsNamedAndItsFiguresAreKept(t *testing.T) {
	l := newLab(t)
	_, address := l.nats(anyPort, "")
	workers := l.workers(2, "--nats "+address)
	run := l.start("run s.yaml %s --set duration=80s --out r --save-every 1s --nats %s --workers 2", l.serve(""), address)
	l.awaitMeasured(2)
	workers[1].kill()
	killed := time.Now()
	run.await("Worker w2, which had shard")
	if took := time.Since(killed); took > 10*time.Second {
		t.Errorf("named after %v", took)
	}
	run.exits(3, "measuring: 15 of 15 users", "has been silent", "MADE ONLY PART OF THE LOAD")
	r := l.result("r")
	if r.Verdict != result.Invalid || r.Counters["users"] != 15 || len(r.Shards) != 2 || !strings.Contains(r.Generator.Problems[0].Cause, "w2") {
		t.Errorf("%s with %d users in %d shards", r.Verdict, r.Counters["users"], len(r.Shards))
	}
	for _, s := range r.Shards {
		if s.MeasuredSeconds < 1 {
			t.Errorf("%v has %v s of figures", s.Shard, s.MeasuredSeconds)
		}
	}
}

// NATS is away for longer than a worker may be silent, and when the results are due.
func TestARestartOfNATSLosesNoResult(t *testing.T) {
	l := newLab(t)
	broker, address := l.nats(anyPort, "")
	l.workers(2, "--nats "+address)
	run := l.start("run s.yaml %s --set duration=6s --out r --save-every 1s --nats %s --workers 2", l.serve(""), address)
	l.awaitMeasured(1)
	broker.kill()
	time.Sleep(7 * time.Second)
	l.nats(address, "")
	run.exits(0, "15 of 15 users")
	for _, s := range l.result("r").Shards {
		if s.MeasuredSeconds != 6 {
			t.Errorf("%v measured %v s", s.Shard, s.MeasuredSeconds)
		}
	}
}

func TestWorkersStopWithoutTheirControllerAndTakeTheNextRun(t *testing.T) {
	l := newLab(t)
	_, address := l.nats(anyPort, "")
	workers, server := l.workers(2, "--nats "+address), l.serve("")
	run := l.start("run s.yaml %s --set duration=1h --set users.password=hunter2-hunter2 --out r --save-every 1s --nats %s --workers 2", server, address)
	l.awaitMeasured(1)
	run.kill()
	for _, w := range workers {
		w.await("stopped: the controller has been silent")
	}
	// Nothing was tidied away, so all that NATS was ever given is on its disk.
	err := filepath.WalkDir(filepath.Join(l.dir, "store"), func(path string, _ fs.DirEntry, err error) error {
		if content, _ := os.ReadFile(path); bytes.Contains(content, []byte("hunter2")) {
			t.Errorf("the password is in %s", path)
		}
		return err
	})
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		t.Error(err)
	}
	l.start("run s.yaml %s --set duration=1s --nats %s --workers 2", server, address).exits(0)
}

func TestFilesAndVariablesTravelAndNothingStays(t *testing.T) {
	l := newLab(t)
	users := "id\n"
	for _, name := range strings.Split("abcdefghijklmno", "") {
		users += "sip:" + name + "@mcx.example.org\n"
	}
	l.write("users.csv", users)
	l.write("s.yaml", small+"users: {file: users.csv, password: '${SECRET}'}\n")
	l.env = []string{"SECRET=hunter2"}
	_, address := l.nats(anyPort, "")
	workers := l.workers(2, "--nats "+address)
	l.start("run s.yaml %s --nats %s --workers 2", l.serve("--set simulator.challenge=sha256"), address).exits(0, "15 of 15 users")
	if left, err := os.ReadDir(workers[0].Dir); err != nil || len(left) > 0 {
		t.Errorf("the workers kept %v: %v", left, err)
	}
	conn, err := nats.Connect(address)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	js, _ := jetstream.New(conn)
	for name, content := range map[string]string{"MCXLOAD_SHARES": ">", "KV_mcxload": ">", "OBJ_mcxload": "$O.mcxload.C.>"} {
		stream, err := js.Stream(t.Context(), name)
		if err != nil {
			t.Fatal(err)
		}
		if info, err := stream.Info(t.Context(), jetstream.WithSubjectFilter(content)); err != nil || len(info.State.Subjects) > 0 {
			t.Errorf("%s still holds %+v: %v", name, info, err)
		}
	}
}

func TestAWorkerLoadsOnlyWhatItAllows(t *testing.T) {
	l := newLab(t)
	_, address := l.nats(anyPort, "")
	server := l.start("serve s.yaml --set simulator.listen=127.0.0.1:0 --pcap seen.pcap")
	l.workers(1, "--nats "+address)
	l.start("worker --name strict --allow 127.0.0.2 --nats %s", address).await("is waiting")
	l.start("run s.yaml --set server.address=%s --nats %s --workers 2", server.await("listening on"), address).
		exits(2, "Worker strict", `"127.0.0.1" is not in this worker's --allow list`)
	_ = server.Process.Signal(syscall.SIGINT)
	server.exits(130)
	const pcapHeader = 24
	if info, err := os.Stat(filepath.Join(l.dir, "seen.pcap")); err != nil || info.Size() > pcapHeader {
		t.Errorf("the server got packets: %v", err)
	}
}

func TestHowARunOnWorkersEndsEarly(t *testing.T) {
	t.Parallel()
	for name, check := range map[string]func(l lab, run string, workers []*process){
		"too few workers": func(l lab, run string, _ []*process) {
			l.start("%s --workers 3 --workers-wait 1s", run).exits(2, "of 3 workers turned up")
		},
		"no login": func(l lab, run string, _ []*process) {
			l.start("%s %s --set users.password=wrong", run, l.serve("--set simulator.challenge=md5 --set users.password=right")).exits(4, "no user could log in")
		},
		"fail_fast": func(l lab, run string, _ []*process) {
			l.start("%s --set fail_fast=1s --set drain=200ms --set simulator.faults.media_loss=50%%", run).exits(1, "stopped early by media_loss")
		},
		"Ctrl-C": func(l lab, run string, _ []*process) {
			p := l.start("%s", run)
			l.awaitMeasured(1)
			_ = p.Process.Signal(syscall.SIGINT)
			p.exits(130, "15 of 15 users", "verdict: interrupted")
		},
		"Ctrl-C at a worker": func(l lab, run string, workers []*process) {
			p := l.start("%s", run)
			l.awaitMeasured(1)
			_ = workers[0].Process.Signal(syscall.SIGINT)
			p.exits(3, "15 of 15 users", "Worker w1", "it was interrupted")
			workers[0].exits(130)
		},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLab(t)
			_, address := l.nats(anyPort, "")
			check(l, "run s.yaml --set duration=1h --out r --save-every 1s --workers 2 --nats "+address, l.workers(2, "--nats "+address))
		})
	}
}

// Both ends run in this process, where the race detector sees them.
func TestASearchOnWorkersSizesVideoFromItsPackets(t *testing.T) {
	l := newLab(t)
	_, address := l.nats(anyPort, "")
	var workers sync.WaitGroup
	t.Cleanup(workers.Wait)
	for range 2 {
		workers.Go(func() {
			if err := bench.Work(t.Context(), bench.Worker{NATS: bench.NATS{URL: address}}, bench.Options{}); err != nil {
				t.Error(err)
			}
		})
	}
	s, err := scenario.Load(filepath.Join(l.dir, "s.yaml"), "rest=0s", "thresholds=[media_loss < 50%]",
		"groups=[{service: video, count: 2, size: 3, talk: 1500ms, gap: 20ms, video: {clip: low, reception: automatic}}]")
	if err != nil {
		t.Fatal(err)
	}
	r, err := bench.Capacity(t.Context(), s, bench.Options{Workers: &bench.Workers{NATS: bench.NATS{URL: address}, Count: 2}})
	if err != nil {
		t.Fatal(err)
	}
	c := r.Capacity
	if r.Verdict != result.Pass || c.Groups != 2 || c.LimitedBy != result.ByCeiling || c.LoggedIn != 6 || r.Latency["login"].Count != 6 || len(r.Shards) != 2 {
		t.Fatalf("%s: %+v", r.Verdict, c)
	}
	// The clip has 300 kbit/s, and speech and headers add about 70.
	if kilobits := c.PacketRate * c.PacketBytes * 8 / 1000; c.Talkers > 2.1 || c.Listeners > 2.01*c.Talkers || kilobits < 250 || kilobits > 600 {
		t.Errorf("%v talkers and %v listeners at %v kbit/s", c.Talkers, c.Listeners, kilobits)
	}
	if err := r.Save(filepath.Join(l.dir, result.FileName), false); err != nil {
		t.Fatal(err)
	}
	l.start("plan . --users 100").exits(0, "each talker sends video")
}
