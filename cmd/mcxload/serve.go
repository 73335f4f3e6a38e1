package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/netip"

	"github.com/spf13/cobra"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/bench/scenario"
	"github.com/mcxload/mcxload/cmd/mcxload/internal/live"
)

func serveCommand() *cobra.Command {
	var clients bench.ClientOptions
	c := &cobra.Command{
		Use:   "serve [SCENARIO]",
		Short: "Be the server, until interrupted; with outside members, measure real clients",
		Example: "  mcxload serve &\n  sleep 1\n  mcxload run --set server.address=127.0.0.1:5060\n  kill $!; wait\n\n" +
			"  # Waits for a real client to log in.\n" +
			"  mcxload serve clients --issue secrets --record heard --out results",
	}
	c.Flags().StringVar(&clients.Issue, "issue", "", "write the outside clients' credentials, tokens and keys to this `folder`")
	c.Flags().StringVar(&clients.Record, "record", "", "save the speech and video that outside clients send in this `folder`")
	return measuring(func(ctx context.Context, s *scenario.Scenario, o bench.Options) (*result.Result, error) {
		if !s.HasClients() {
			return nil, servePlainly(c, s, o)
		}
		clients.Console = console{c.OutOrStdout(), c.ErrOrStderr()}
		clients.Overwrite, _ = c.Flags().GetBool("overwrite")
		r, err := bench.ServeClients(ctx, s, o, clients)
		if errors.Is(err, fs.ErrExist) {
			err = explainExisting(err, "--issue")
		}
		return r, err
	}, c)
}

// console keeps what it prints clear of the live view.
type console struct{ stdout, stderr io.Writer }

func (c console) Write(line []byte) (int, error) {
	live.Erase(c.stderr)
	return c.stdout.Write(line)
}

func servePlainly(c *cobra.Command, s *scenario.Scenario, o bench.Options) error {
	for _, flag := range [...]string{"issue", "record", "out", "metrics"} {
		if c.Flags().Changed(flag) {
			return fmt.Errorf("--%s needs a scenario with outside members, such as the built-in clients", flag)
		}
	}
	served, err := bench.Serve(c.Context(), s, o, func(address netip.AddrPort) {
		fmt.Fprintln(c.OutOrStdout(), "listening on", address)
	})
	if err != nil {
		return err
	}
	fmt.Fprintf(c.OutOrStdout(), "media: %d forwarded, %d withheld by faults; %d bad packets; %d dropped by this host\n",
		served.MediaForwarded, served.MediaWithheld, served.BadPackets, served.Drops)
	if d := served.Data; d != nil {
		fmt.Fprintf(c.OutOrStdout(), "data: %d copies forwarded, %d failed; by faults %d withheld, %d corrupted, %d duplicated, %d cut\n",
			d.Forwarded, d.Failed, d.Withheld, d.Corrupted, d.Duplicated, d.Cut)
	}
	return exitInterrupted
}
