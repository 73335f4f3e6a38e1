package main

import (
	"errors"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/bench/scenario"
)

func initCommand() *cobra.Command {
	return &cobra.Command{
		Use:       "init [NAME]",
		Short:     "Print a commented scenario to start from: " + strings.Join(scenario.Names(), ", "),
		Example:   "  mcxload init busy-hour > county.yaml",
		Args:      cobra.MaximumNArgs(1),
		ValidArgs: scenario.Names(),
		RunE: func(c *cobra.Command, args []string) error {
			template, err := scenario.Template(append(args, scenario.Names()...)[0])
			if err == nil {
				_, err = io.WriteString(c.OutOrStdout(), template)
			}
			return err
		},
	}
}

func checkCommand() *cobra.Command {
	var f flags
	var probe bool
	c := &cobra.Command{
		Use:     "check [SCENARIO]",
		Short:   "Validate a scenario and print its plan",
		Example: "  mcxload init > my.yaml\n  mcxload check my.yaml\n  mcxload check my.yaml --probe",
		RunE: func(c *cobra.Command, args []string) error {
			s, err := f.load(args)
			if err := errors.Join(err, needs(c, "pcap", "probe"), needs(c, "overwrite", "pcap")); err != nil {
				return err
			}
			if _, err := io.WriteString(c.OutOrStdout(), s.Plan()); err != nil {
				return err
			}
			if !probe {
				return bench.Check(s, f.options)
			}
			return f.withCapture(func() error { return bench.Probe(c.Context(), s, f.options, c.OutOrStdout()) })
		},
	}
	takeScenario(c)
	f.addScenario(c)
	f.addHost(c)
	c.Flags().BoolVar(&probe, "probe", false, "walk two users through login, a call and one burst, step by step")
	return c
}

func usersCommand() *cobra.Command {
	var f flags
	c := &cobra.Command{
		Use:     "users [SCENARIO]",
		Short:   "Print the users as CSV, to provision a server with",
		Example: "  mcxload users voice --set groups.0.count=50 > users.csv",
		RunE: func(c *cobra.Command, args []string) error {
			s, err := f.load(args)
			if err != nil {
				return err
			}
			return s.WriteUsers(c.OutOrStdout())
		},
	}
	takeScenario(c)
	f.addScenario(c)
	return c
}
