package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/internal/text"
)

func workerCommand() *cobra.Command {
	var f flags
	var w bench.Worker
	c := &cobra.Command{
		Use:   "worker --nats URL",
		Short: "Take shares of runs from NATS, until interrupted",
		Example: "  nats-server -js -a 127.0.0.1 -sd nats-store &\n  mcxload serve &\n  sleep 1\n" +
			"  mcxload worker --nats nats://127.0.0.1:4222 &\n" +
			"  mcxload run --set server.address=127.0.0.1:5060 --nats nats://127.0.0.1:4222 --workers 1\n  kill $(jobs -p); wait",
		Args: cobra.NoArgs,
		RunE: func(c *cobra.Command, _ []string) error {
			w.Log = func(line string) { fmt.Fprintln(c.ErrOrStderr(), text.Printable(line)) }
			if err := bench.Work(c.Context(), w, f.options); err != nil {
				return err
			}
			return exitInterrupted
		},
	}
	f.addLoops(c)
	addNATS(c, &w.NATS)
	c.Flags().StringSliceVar(&w.Allow, "allow", nil, "the `servers` that it may load: addresses, ranges or host names (default: loopback)")
	c.Flags().StringVar(&w.Addresses, "addresses", "", "this machine's `range` of addresses for users, in place of the scenario's")
	c.Flags().StringVar(&w.Name, "name", "", "its name in results (default: the host's, and the process ID)")
	_ = c.MarkFlagRequired("nats") // fails only for an unknown flag
	return c
}

func addNATS(c *cobra.Command, n *bench.NATS) {
	c.Flags().StringVar(&n.URL, "nats", "", "the `URL` of a NATS server with JetStream")
	c.Flags().StringVar(&n.Credentials, "nats-creds", "", "log in to NATS with this credentials `file`")
	c.Flags().StringVar(&n.CA, "nats-ca", "", "speak TLS to NATS, and trust the roots in this `file`")
	c.Flags().StringVar(&n.Cert, "nats-cert", "", "show NATS the certificate in this `file`")
	c.Flags().StringVar(&n.Key, "nats-key", "", "the `file` with that certificate's key")
}

func (f *flags) addWorkers(c *cobra.Command) {
	var w bench.Workers
	addNATS(c, &w.NATS)
	c.Flags().IntVar(&w.Count, "workers", 0, "with --nats, share the load among so many workers")
	c.Flags().DurationVar(&w.Wait, "workers-wait", time.Minute, "wait at most so long for the workers to turn up")
	c.PreRunE = func(c *cobra.Command, _ []string) error {
		for _, flag := range []string{"nats", "workers", "workers-wait", "nats-creds", "nats-ca", "nats-cert", "nats-key"} {
			if c.Flags().Changed(flag) && (w.URL == "" || w.Count < 1) {
				return fmt.Errorf("--%s: a run on workers needs both --nats URL and --workers N, from 1", flag)
			}
		}
		if w.URL == "" {
			return nil
		}
		for _, flag := range []string{"loops", "io"} {
			if c.Flags().Changed(flag) {
				return fmt.Errorf("--%s: with --nats this process makes no load; give it to each worker", flag)
			}
		}
		f.options.Workers = &w
		return nil
	}
}

func (f *flags) addShard(c *cobra.Command) {
	c.Flags().Func("shard", "play only share `I/N` of the groups, from 1/N", func(s string) (err error) {
		index, count, _ := strings.Cut(s, "/")
		shard := &f.options.Shard
		if shard.Index, err = strconv.Atoi(index); err == nil {
			shard.Count, err = strconv.Atoi(count)
		}
		if err != nil || shard.Index < 1 || shard.Index > shard.Count {
			return errors.New("write I/N with I from 1 to N, such as 2/3")
		}
		return nil
	})
	c.Flags().Func("start-at", "log in now, and begin the traffic at this `time`: RFC 3339, or seconds since 1970", func(s string) (err error) {
		if seconds, notNumber := strconv.ParseUint(s, 10, 40); notNumber == nil {
			f.options.StartAt = time.Unix(int64(seconds), 0)
		} else if f.options.StartAt, err = time.Parse(time.RFC3339, s); err != nil {
			return errors.New("write a time with its zone, such as 2030-01-02T15:04:05Z, or seconds since 1970")
		}
		return nil
	})
}
