package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/mcxload/mcxload/internal/testenv"
)

// memoryCap begins a shell line. Threads' stacks count, so it bounds their number too.
func memoryCap() string {
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		return "" // the detector's own memory would count
	}
	return "ulimit -d 400000; export GOMAXPROCS=2; "
}

func TestLimitsRefuseUnderAMemoryCap(t *testing.T) {
	t.Parallel()
	aliases := "a0: &a0 [x]\n"
	for i := range 12 {
		aliases += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i+1, strings.Repeat(fmt.Sprintf("*a%d,", i), 9))
	}
	const huge, keys = "", "check voice --set login.kms_certificate="
	for _, c := range []struct{ line, content, want string }{
		{"check ", huge, "limit of 1 MiB"},
		{"check ", aliases, "limit of 100000 values"},
		{"check ", "a: " + strings.Repeat("[", 1_000_000), "depth"},
		{"check ", "groups: [" + strings.Repeat("{count: 100, size: 10000},", 1000) + "]", "limit of 1000000"},
		{"check voice --set users.file=", huge, "limit of 128 MiB"},
		{"check voice --set users.file=", "id\n" + strings.Repeat("sip:a@b\n", 3_000_000), "limit of 1000000 users"},
		{keys, huge, "limit of 256 MiB"},
		{keys, strings.Repeat("<a>", 100_000), "maximum depth"},
		{keys, "<a " + strings.Repeat("a=b ", 8_000_000), "tags and attributes"},
		{"check voice --set server.tls.ca=", huge, "limit of 4 MiB"},
		{"check voice --set simulator.tls.key=main.go --set simulator.tls.cert=", huge, "limit of 4 MiB"},
		{"check voice --set groups.0.talk=", huge, "limit of 1 MiB"},
		{"check voice --set media.file=", "#!AMR-WB\n" + strings.Repeat("\x7c", 16<<20), "larger than 16 MiB"},
		{"check video --set groups.0.video.clip=", huge, "limit is 256 MiB"},
		{"decode < ", huge, "limit of 1 MiB"},
		{"decode < ", strings.Repeat("01", 1<<16+1), "limit of 65536"},
		{"report ", huge, "limit of 128 MiB"},
		{"report ", `{"format": 1, "groups": [` + strings.Repeat("{},", 2_000_000), "limit of 2000000 values"},
	} {
		path := filepath.Join(t.TempDir(), "input")
		err := os.WriteFile(path, []byte(c.content), 0o600)
		if err == nil && c.content == huge {
			err = os.Truncate(path, 4<<30) // a hole, which takes no room
		}
		if err != nil {
			t.Fatal(err)
		}
		start(t, memoryCap()+`"$0" `+c.line+path).exits(2, c.want)
	}
}

func TestADeviceOrAFolderIsNoFile(t *testing.T) {
	t.Parallel()
	for _, key := range strings.Fields(`server.tls.ca server.tls.cert server.tls.key simulator.tls.cert simulator.tls.key login.kms_certificate
		login.key_sets users.file media.file groups.0.talk groups.1.video.clip groups.2.data.file`) {
		for _, path := range []string{"/dev/zero", t.TempDir()} {
			output := new(strings.Builder)
			code := execute(t.Context(), []string{"check", "mixed", "--set", key + "=" + path}, nil, output, output)
			if code != exitBadInput || !regexp.MustCompile(key+": .*not .*regular file").MatchString(output.String()) {
				t.Errorf("%s=%s: exit %d, %s", key, path, code, output)
			}
		}
	}
}

// onSmallDisk runs a shell line in a folder of so many pages, which only it sees.
func onSmallDisk(t *testing.T, pages int, line string) string {
	t.Helper()
	program, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	script := fmt.Sprintf(`mount -t tmpfs -o nr_blocks=%d none "$1" && cd "$1" && echo mounted && { %s; echo "exit $?"; }`, pages, line)
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, "unshare"), "--map-root-user", "--mount", "sh", "-c", script, program, t.TempDir())
	cmd.Env = append(os.Environ(), asProgram+"=1")
	output, _ := cmd.CombinedOutput() // the script prints the exit code
	if !strings.HasPrefix(string(output), "mounted") {
		testenv.Missing(t, "a mount namespace: "+string(output))
	}
	return string(output)
}

func TestAFullDiskIsFoundFirstOrCostsNoSummary(t *testing.T) {
	t.Parallel()
	const (
		fill  = "echo > filler; "
		run   = `"$0" run --set security=static` + brief
		serve = `"$0" serve clients --set security=static --set clients.wait=0s --set duration=100ms --set simulator.listen=127.0.0.1:0`
		full  = "no space left on device"
	)
	for name, c := range map[string]struct {
		line, cause string
		summary     bool
	}{
		"out":        {fill + run + " --out a", full, false},
		"pcap":       {fill + run + " --pcap a", full, false},
		"issue":      {fill + serve + " --issue a", full, false},
		"record":     {fill + serve + " --record a", full, false},
		"unwritable": {fill + run + " --out filler/a", "not a directory", false},
		"out later":  {run + " --out a", full, true},
		"pcap later": {run + " --set groups.0.count=8 --pcap a", full, true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			output := onSmallDisk(t, 1, c.line)
			loaded := strings.Contains(output, "users_ready") || strings.Contains(output, "listening on")
			if loaded != c.summary || !strings.Contains(output, c.cause) || !strings.HasSuffix(output, "exit 2\n") {
				t.Errorf("want %q, exit 2 and a summary: %v, in\n%s", c.cause, c.summary, output)
			}
		})
	}
}

func TestARecordingThatFillsTheDiskCostsNoSummary(t *testing.T) {
	t.Parallel()
	const scenario = " clients --set security=static --set groups.1=null" + brief + " --set duration=2s"
	output := onSmallDisk(t, 1, `{ "$0" serve`+scenario+` --set simulator.listen=127.0.0.1:0 --record a; echo "served $?"; } | {
		read -r _ _ address; echo > filler
		"$0" run`+scenario+` --set clients.play=true --set server.address=$address >/dev/null 2>&1 &
		cat; kill -9 $!; }`)
	for _, want := range []string{"2 of 2 users ready", "verdict: ", "no space left on device", "served 2"} {
		if !strings.Contains(output, want) {
			t.Errorf("%q is not in\n%s", want, output)
		}
	}
}
