package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/bench/scenario"
	"github.com/mcxload/mcxload/internal/text"
)

// flags are those that several verbs share.
type flags struct {
	overrides []string
	options   bench.Options
	pcap      string
	overwrite bool
}

func (f *flags) addScenario(c *cobra.Command) {
	c.Flags().StringArrayVar(&f.overrides, "set", nil, "override a scenario `key=value`, such as groups.0.count=50; repeatable")
}

func (f *flags) addLoops(c *cobra.Command) {
	c.Flags().IntVar(&f.options.Loops, "loops", 0, "event loops (default: by the number of cores)")
	c.Flags().StringVar(&f.options.IO, "io", "auto", "UDP back end: auto, mmsg, uring or gnet")
}

func (f *flags) addHost(c *cobra.Command) {
	f.addLoops(c)
	c.Flags().StringVar(&f.pcap, "pcap", "", "write SIP and media to this `file`")
	c.Flags().BoolVar(&f.overwrite, "overwrite", false, "replace the files of an earlier run")
}

// needs refuses a flag that would do nothing without the other.
func needs(c *cobra.Command, flag, other string) error {
	if c.Flags().Changed(flag) && !c.Flags().Changed(other) {
		return fmt.Errorf("--%s needs --%s", flag, other)
	}
	return nil
}

func (f *flags) addCaptureUsers(c *cobra.Command) {
	c.Flags().StringArrayVar(&f.options.CaptureUsers, "pcap-user", nil, "capture only the user with this `ID`; repeatable")
}

// load reads the scenario that args name, or the first built-in one.
func (f *flags) load(args []string) (*scenario.Scenario, error) {
	return scenario.Load(append(args, scenario.Names()...)[0], f.overrides...)
}

// takeScenario lets c have a scenario as its one argument.
func takeScenario(c *cobra.Command) {
	c.Args = cobra.MaximumNArgs(1)
	c.ValidArgsFunction = func(c *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
		if len(args) > 0 {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return completeScenario(c, args, typed)
	}
}

// completeScenario offers the built-in names, and the files and folders that fit too:
// a shell looks for those itself only when it is offered nothing.
func completeScenario(_ *cobra.Command, _ []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
	offers := slices.DeleteFunc(scenario.Names(), func(name string) bool { return !strings.HasPrefix(name, typed) })
	if len(offers) == 0 {
		return nil, cobra.ShellCompDirectiveDefault
	}
	entries, _ := os.ReadDir(".") // the names are worth offering without
	for _, entry := range entries {
		switch name := entry.Name(); {
		case !strings.HasPrefix(name, typed) || name[0] == '.' || name != text.Printable(name):
		case entry.IsDir():
			offers = append(offers, name+"/")
		case strings.HasSuffix(name, ".yaml") || strings.HasSuffix(name, ".yml"):
			offers = append(offers, name)
		}
	}
	return offers, cobra.ShellCompDirectiveDefault
}

// withCapture opens the capture file, if one was asked for, around work.
func (f *flags) withCapture(work func() error) error {
	if f.pcap == "" {
		return work()
	}
	if info, err := os.Stat(f.pcap); err == nil && info.Mode().IsRegular() && info.Size() > 0 && !f.overwrite {
		return explainExisting(fmt.Errorf("%s: %w", f.pcap, fs.ErrExist), "--pcap")
	}
	file, err := os.OpenFile(f.pcap, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600) // it may hold credentials
	if err != nil {
		return fmt.Errorf("--pcap: %w", err)
	}
	f.options.Capture = file
	return errors.Join(work(), file.Close())
}

func explainExisting(err error, flag string) error {
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%w; give another %s, or --overwrite", err, flag)
	}
	return fmt.Errorf("%s: %w", flag, err)
}
