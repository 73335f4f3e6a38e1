// Command mcxload loads a mission-critical server and says how long people would
// have waited.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/cmd/mcxload/internal/live"
	"github.com/mcxload/mcxload/internal/text"
)

const (
	exitFailed      exitCode = 1
	exitBadInput    exitCode = 2
	exitInvalid     exitCode = 3
	exitNoLogin     exitCode = 4
	exitInterrupted exitCode = 130
)

// exitCode is an error that has been reported already.
type exitCode int

func (c exitCode) Error() string { return fmt.Sprint("exit ", int(c)) }

func main() {
	ctx, interrupt := context.WithCancel(context.Background())
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	go func() {
		<-signals
		live.Erase(os.Stderr)
		fmt.Fprintln(os.Stderr, "\nstopping; press Ctrl-C again to end at once")
		interrupt()
		<-signals
		live.Erase(os.Stderr)
		os.Exit(int(exitInterrupted))
	}()
	os.Exit(int(execute(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr)))
}

func rootCommand(stdout io.Writer) *cobra.Command {
	root := &cobra.Command{
		Use:   "mcxload",
		Short: "Load and latency tests for 3GPP mission-critical push-to-talk",
		Long: `Load and latency tests for 3GPP mission-critical push-to-talk.

A SCENARIO is a YAML file or the name of a built-in one, voice if left out.
Start with "mcxload run".

Exit codes: 0 pass; 1 a threshold failed; 2 bad input, or a host limit too low;
3 invalid measurement; 4 no user could log in; 130 interrupted.`,
		Example:       "  mcxload init > my.yaml\n  mcxload check my.yaml\n  mcxload run my.yaml --out results",
		Version:       version(),
		SilenceErrors: true, SilenceUsage: true,
	}
	root.AddCommand(addPprof(runCommand()), addPprof(serveCommand()), initCommand(), checkCommand(), usersCommand(), decodeCommand())
	root.AddCommand(addPprof(capacityCommand()), planCommand(), reportCommand(), compareCommand(), addPprof(workerCommand()), versionCommand())
	root.SetVersionTemplate("mcxload {{.Version}}\n")
	root.SetOut(stdout) // the completion verb keeps the writer that it finds
	addCobraVerbs(root)
	return root
}

// addCobraVerbs adds help and completion ahead of cobra, which gives them no examples.
func addCobraVerbs(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, c := range root.Commands() {
		switch c.Name() {
		case "help":
			c.Example = "  mcxload help run"
		case "completion":
			c.Example = "  mcxload completion bash > mcxload.bash"
			for _, shell := range c.Commands() {
				shell.Example = fmt.Sprintf("  mcxload completion %s > mcxload.%[1]s", shell.Name())
			}
		}
	}
}

func execute(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) exitCode {
	root := rootCommand(stdout)
	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetErr(stderr)
	err := root.ExecuteContext(ctx)
	if err == nil {
		return 0
	}
	if code, ok := errors.AsType[exitCode](err); ok {
		return code
	}
	complain(stderr, err)
	switch {
	case errors.Is(err, context.Canceled):
		return exitInterrupted
	case errors.Is(err, bench.ErrNoLogin):
		return exitNoLogin
	case errors.Is(err, result.ErrInvalid):
		return exitInvalid
	case errors.Is(err, bench.ErrProbe):
		return exitFailed
	}
	return exitBadInput
}

func complain(stderr io.Writer, err error) {
	for line := range strings.Lines(err.Error()) {
		if line = strings.TrimSpace(line); line != "" {
			fmt.Fprintln(stderr, "mcxload:", text.Printable(line))
		}
	}
}
