//go:build linux

package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

const longestProcess = 3 * time.Minute

// process is a program on one core, with its two outputs read as one.
type process struct {
	cmd    *exec.Cmd
	lines  *bufio.Scanner
	last   string
	cancel context.CancelFunc
}

// start runs a program, which the caller must end.
func (l *lab) start(ctx context.Context, core int, program string, args ...string) (*process, error) {
	if _, err := exec.LookPath(program); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, longestProcess)
	cmd := exec.CommandContext(ctx, "taskset", append([]string{"-c", strconv.Itoa(core), program}, args...)...)
	out, err := cmd.StdoutPipe()
	if cmd.Dir, cmd.Stderr = l.dir, cmd.Stdout; err == nil {
		err = cmd.Start()
	}
	if err != nil {
		cancel()
		return nil, err
	}
	return &process{cmd: cmd, lines: bufio.NewScanner(out), cancel: cancel}, nil
}

// await returns the rest of the next line that begins with prefix.
func (p *process) await(prefix string) (string, error) {
	for p.lines.Scan() {
		if rest, found := strings.CutPrefix(p.lines.Text(), prefix); found {
			return rest, nil
		}
		p.last = p.lines.Text()
	}
	return "", fmt.Errorf("%w from %s before %q; its last line: %s", io.ErrUnexpectedEOF, p.cmd.Args[3], prefix, p.last)
}

func (p *process) end() {
	p.cancel()
	_ = p.cmd.Wait() // it was killed
}

func (p *process) cpu() time.Duration { return cpuTime(p.cmd.Process.Pid) }

// cpuTime reads the CPU clock of a process; 0 is this one.
func cpuTime(pid int) time.Duration {
	const schedulerClock = 2 // as clock_getcpuclockid(3) makes the ID
	var t unix.Timespec
	_ = unix.ClockGettime(int32(^pid<<3|schedulerClock), &t)
	return time.Duration(t.Nano())
}

// resources returns the resident memory in KB, and the number of open files.
func (p *process) resources() (kilobytes float64, files int, err error) {
	dir := fmt.Sprint("/proc/", p.cmd.Process.Pid)
	if _, err := fmt.Sscan(procField(dir+"/status", "VmRSS"), &kilobytes); err != nil {
		return 0, 0, err
	}
	open, err := os.ReadDir(dir + "/fd")
	return kilobytes, len(open), err
}

func procField(path, name string) string {
	text, _ := os.ReadFile(path)
	for line := range strings.Lines(string(text)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}
