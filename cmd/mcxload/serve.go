package main

import (
	"fmt"
	"net/netip"

	"github.com/spf13/cobra"

	"github.com/mcxload/mcxload/bench"
)

func serveCommand() *cobra.Command {
	var f flags
	c := &cobra.Command{
		Use:     "serve [SCENARIO]",
		Short:   "Be the server for the scenario's users, until interrupted",
		Example: "  mcxload serve &\n  mcxload run --set server.address=127.0.0.1:5060",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(c *cobra.Command, args []string) error {
			s, err := f.load(args)
			if err != nil {
				return err
			}
			return f.withCapture(func() error {
				served, err := bench.Serve(c.Context(), s, f.options, func(address netip.AddrPort) {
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
			})
		},
	}
	f.addScenario(c)
	f.addHost(c)
	return c
}
