package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/bench/report"
	"github.com/mcxload/mcxload/bench/result"
)

var verdictCodes = map[result.Verdict]error{result.Fail: exitFailed, result.Invalid: exitInvalid, result.Interrupted: exitInterrupted}

func runCommand() *cobra.Command {
	var f flags
	var out string
	c := &cobra.Command{
		Use:     "run [SCENARIO]",
		Short:   "Load a server; with no scenario, the built-in simulator",
		Example: "  mcxload run\n  mcxload run voice --set groups.0.count=50 --set simulator.faults.grant_delay=40ms --out results",
		Args:    cobra.MaximumNArgs(1),
	}
	f.addScenario(c)
	f.addHost(c)
	c.Flags().StringVar(&out, "out", "", "save result.json in this `folder`")
	c.Flags().StringArrayVar(&f.options.CaptureUsers, "pcap-user", nil, "capture only the user with this `ID`; repeatable")
	c.RunE = func(c *cobra.Command, args []string) error {
		s, err := f.load(args)
		if err != nil {
			return err
		}
		if out != "" {
			if err := result.Prepare(out, f.overwrite); err != nil {
				return explainExisting(err, "--out")
			}
		}
		f.options.Progress = func(p bench.Progress) { fmt.Fprintln(c.ErrOrStderr(), progressLine(p)) }
		var r *result.Result
		err = f.withCapture(func() (err error) {
			r, err = bench.Run(c.Context(), s, f.options)
			return err
		})
		if r == nil {
			return err
		}
		if out != "" { // first, as a closed pipe would end the program
			if path, saving := r.Save(out, f.overwrite); saving != nil {
				err = errors.Join(err, fmt.Errorf("the result was not saved: %w", saving))
			} else {
				fmt.Fprintln(c.ErrOrStderr(), "saved", path)
			}
		}
		if err := errors.Join(err, report.Text(c.OutOrStdout(), r)); err != nil {
			return err
		}
		return verdictCodes[r.Verdict]
	}
	return c
}

func progressLine(p bench.Progress) string {
	if p.Phase == bench.PreparingKeys {
		const width = 30
		return fmt.Sprintf("%s: [%-*s] %d of %d users", p.Phase, width, strings.Repeat("#", width*p.UsersKeyed/p.Users), p.UsersKeyed, p.Users)
	}
	line := fmt.Sprintf("%s: %d of %d users ready", p.Phase, p.UsersReady, p.Users)
	if p.Phase == bench.Measuring {
		line += fmt.Sprintf(", %d grants, %d packets received, %d lost", p.FloorGranted, p.MediaReceived, p.MediaLost)
	}
	if p.Left > 0 {
		line += fmt.Sprintf(", %v left", p.Left.Round(time.Second))
	}
	return line
}
