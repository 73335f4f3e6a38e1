package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcxload/mcxload/bench/report"
	"github.com/mcxload/mcxload/bench/result"
)

func reportCommand() *cobra.Command {
	var out string
	var overwrite bool
	c := &cobra.Command{
		Use:     "report RESULT...",
		Short:   "Print the summary of a saved result, and rebuild its reports; several shards are merged",
		Example: "  mcxload run --out results\n  mcxload report results/result.json --out rebuilt",
		Args:    cobra.RangeArgs(1, result.MostShards),
		RunE: func(c *cobra.Command, args []string) error {
			r, merged, err := loadWhole(args)
			if err := errors.Join(err, needs(c, "overwrite", "out")); err != nil {
				return err
			}
			if out != "" {
				save := report.Rebuild
				if merged {
					save = saveAll
				}
				paths, err := save(out, r, overwrite)
				if announce(c.ErrOrStderr(), paths); err != nil {
					return explainExisting(err, "--out")
				}
			}
			if err := report.Text(c.OutOrStdout(), r); err != nil {
				return err
			}
			return verdictCodes[r.Verdict]
		},
	}
	c.Flags().StringVar(&out, "out", "", "save report.html and the other reports in this `folder`")
	c.Flags().BoolVar(&overwrite, "overwrite", false, "replace earlier reports")
	return c
}

// loadWhole reads one result, or merges those of shards.
func loadWhole(paths []string) (r *result.Result, merged bool, err error) {
	results := make([]*result.Result, len(paths))
	for i, path := range paths {
		if results[i], err = result.Load(path); err != nil {
			return nil, false, err
		}
	}
	if len(results) == 1 && results[0].Shard == nil {
		return results[0], false, nil
	}
	r, err = result.Merge(results...)
	return r, true, err
}

func saveAll(dir string, r *result.Result, replace bool) ([]string, error) {
	folder, err := report.NewFolder(dir, replace)
	if err != nil {
		return nil, err
	}
	return folder.Save(r)
}

func compareCommand() *cobra.Command {
	tolerance := result.Tolerance{Share: 0.1}
	c := &cobra.Command{
		Use:   "compare A B",
		Short: "Say what changed from result A to result B; exit 1 on a regression",
		Example: "  mcxload run --out before\n  mcxload run --set simulator.faults.grant_delay=40ms --out after\n" +
			"  mcxload compare before after --tolerance 5%",
		Args: cobra.ExactArgs(2),
		RunE: func(c *cobra.Command, args []string) error {
			a, errA := result.Load(args[0])
			b, errB := result.Load(args[1])
			if err := errors.Join(errA, errB); err != nil {
				return err
			}
			comparison, err := result.Compare(a, b, tolerance)
			if err != nil {
				return err
			}
			if err := report.Comparison(c.OutOrStdout(), comparison); err != nil || comparison.Regressions() == 0 {
				return err
			}
			return exitFailed
		},
	}
	c.Flags().Var((*percentage)(&tolerance.Share), "tolerance", "how much worse a figure may get")
	c.Flags().DurationVar(&tolerance.Latency, "latency-tolerance", time.Millisecond, "a rise in latency that is allowed whatever share it is")
	return c
}

func planCommand() *cobra.Command {
	d := result.Deployment{Blocking: 0.01, Headroom: 0.3}
	c := &cobra.Command{
		Use:     "plan RESULT --users N",
		Short:   "Size a deployment from the result of a capacity search",
		Example: capacityExample + "\n  mcxload plan limit --users 5000 --group-size 20 --presses 6 --talk 4s --surge 3",
		Args:    cobra.ExactArgs(1),
		RunE: func(c *cobra.Command, args []string) error {
			r, err := result.Load(args[0])
			if err != nil {
				return err
			}
			sizing, err := r.Size(d)
			if err != nil {
				return fmt.Errorf("cannot size from %s:\n%w", args[0], err)
			}
			return report.Sizing(c.OutOrStdout(), sizing)
		},
	}
	c.Flags().IntVar(&d.Users, "users", 0, "users in the deployment")
	c.Flags().IntVar(&d.GroupSize, "group-size", 10, "members of a group")
	c.Flags().Float64Var(&d.Presses, "presses", 6, "times that a user talks in the busy hour")
	c.Flags().DurationVar(&d.Talk, "talk", 4*time.Second, "mean length of a burst")
	c.Flags().Float64Var(&d.Surge, "surge", 3, "traffic in an incident, as a multiple of the busy hour's")
	c.Flags().Var((*percentage)(&d.Blocking), "blocking", "share of presses that may find the system full")
	c.Flags().Var((*percentage)(&d.Headroom), "headroom", "share of each node that stays unused")
	c.Flags().IntVar(&d.Spare, "spare", 1, "nodes that may be out of service")
	_ = c.MarkFlagRequired("users") // fails only for an unknown flag
	return c
}

// percentage is a flag's share. It insists on the sign, as 0.5 could mean either.
type percentage float64

func (p *percentage) Type() string { return "percent" }

func (p *percentage) String() string { return fmt.Sprintf("%.6g%%", 100*float64(*p)) }

func (p *percentage) Set(s string) error {
	number, signed := strings.CutSuffix(s, "%")
	x, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if err != nil || !signed || strings.Trim(number, "0123456789. ") != "" {
		return errors.New("write a percentage, such as 5%")
	}
	*p = percentage(x / 100)
	return nil
}
