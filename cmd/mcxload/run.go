package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/bench/report"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/bench/scenario"
	"github.com/mcxload/mcxload/cmd/mcxload/internal/live"
	"github.com/mcxload/mcxload/internal/text"
)

var verdictCodes = map[result.Verdict]error{result.Fail: exitFailed, result.Invalid: exitInvalid, result.Interrupted: exitInterrupted}

func runCommand() *cobra.Command {
	return measuring(bench.Run, &cobra.Command{
		Use:     "run [SCENARIO]",
		Short:   "Load a server; with no scenario, the built-in simulator",
		Example: "  mcxload run\n  mcxload run voice --set groups.0.count=50 --set simulator.faults.grant_delay=40ms --out results",
	}, (*flags).addWorkers, (*flags).addShard, (*flags).addCaptureUsers)
}

const capacityExample = "  mcxload capacity voice --set duration=3s --set simulator.faults.max_talkers=8 --out limit"

func capacityCommand() *cobra.Command {
	return measuring(bench.Capacity, &cobra.Command{
		Use:     "capacity [SCENARIO]",
		Short:   "Find the largest number of active groups that passes",
		Example: capacityExample,
	}, (*flags).addWorkers, (*flags).addCaptureUsers)
}

// runner is bench.Run or bench.Capacity.
type runner func(context.Context, *scenario.Scenario, bench.Options) (*result.Result, error)

// outputs are the places that a run reports to.
type outputs struct {
	dir, metrics           string
	saveEvery, metricsWait time.Duration

	stderr   io.Writer
	view     *live.View
	folder   *report.Folder
	exporter *live.Exporter
}

// measuring makes c a verb that loads a server and reports on it.
func measuring(measure runner, c *cobra.Command, more ...func(*flags, *cobra.Command)) *cobra.Command {
	var f flags
	var o outputs
	for _, add := range more {
		add(&f, c)
	}
	f.addScenario(c)
	f.addHost(c)
	c.Flags().StringVar(&o.dir, "out", "", "save result.json, report.html and the other reports in this `folder`")
	c.Flags().DurationVar(&o.saveEvery, "save-every", 10*time.Second, "with --out, save the result so far this often")
	c.Flags().StringVar(&o.metrics, "metrics", "", "serve Prometheus metrics on this `address`, such as 127.0.0.1:9464")
	c.Flags().DurationVar(&o.metricsWait, "metrics-wait", 20*time.Second, "wait at most so long for a last scrape")
	takeScenario(c)
	c.RunE = func(c *cobra.Command, args []string) error {
		s, err := f.load(args)
		if err := errors.Join(err, needs(c, "pcap-user", "pcap"), needs(c, "save-every", "out"), needs(c, "metrics-wait", "metrics")); err != nil {
			return err
		}
		if err := o.open(c.ErrOrStderr(), f.overwrite); err != nil {
			return err
		}
		if o.exporter != nil {
			defer o.exporter.Close()
		}
		if f.options.Progress = o.show; f.options.Workers != nil {
			f.options.Workers.Log = o.log
		}
		var r *result.Result
		err = f.withCapture(func() (err error) {
			r, err = measure(c.Context(), s, f.options)
			return err
		})
		if live.Erase(o.stderr); r == nil {
			return err
		}
		// Saving comes first, as a closed pipe would end the program.
		err = errors.Join(err, o.save(r), report.Text(c.OutOrStdout(), r))
		if o.exporter != nil {
			fmt.Fprintf(o.stderr, "waiting up to %v for a last scrape\n", o.metricsWait)
			o.exporter.Finish(c.Context(), r, o.metricsWait)
		}
		if err != nil {
			return err
		}
		return verdictCodes[r.Verdict]
	}
	return c
}

func (o *outputs) open(stderr io.Writer, overwrite bool) (err error) {
	o.stderr, o.view = stderr, live.NewView(stderr)
	if o.saveEvery < time.Second {
		return fmt.Errorf("--save-every: %v is less than 1s", o.saveEvery)
	}
	if o.dir != "" {
		if o.folder, err = report.NewFolder(o.dir, overwrite); err != nil {
			return explainExisting(err, "--out")
		}
	}
	if o.metrics != "" {
		if o.exporter, err = live.Export(o.metrics); err != nil {
			return fmt.Errorf("--metrics: %w", err)
		}
		fmt.Fprintln(stderr, "metrics at", o.exporter.URL)
	}
	return nil
}

func (o *outputs) show(p bench.Progress) {
	if o.folder != nil && p.Result != nil {
		if err := o.folder.Checkpoint(o.saveEvery, p.Result); err != nil {
			live.Erase(o.stderr)
			complain(o.stderr, fmt.Errorf("the result so far was not saved: %w", err))
		}
	}
	if o.exporter != nil {
		o.exporter.Show(p)
	}
	o.view.Show(p)
}

func (o *outputs) log(line string) {
	live.Erase(o.stderr)
	fmt.Fprintln(o.stderr, text.Printable(line))
}

func (o *outputs) save(r *result.Result) error {
	if o.folder == nil {
		return nil
	}
	paths, err := o.folder.Save(r)
	if announce(o.stderr, paths); err != nil {
		return fmt.Errorf("not all was saved: %w", err)
	}
	return nil
}

func announce(stderr io.Writer, paths []string) {
	if len(paths) > 0 {
		fmt.Fprintln(stderr, "saved", text.Printable(strings.Join(paths, ", ")))
	}
}
