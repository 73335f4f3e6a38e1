package main

import (
	"io"
	"os"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestEveryHelpHasAnExampleThatStandsAlone(t *testing.T) {
	var walk func(*cobra.Command)
	walk = func(c *cobra.Command) {
		t.Run(c.CommandPath(), func(t *testing.T) {
			t.Chdir(t.TempDir())
			if !strings.Contains(c.Example, c.CommandPath()) {
				t.Fatalf("the example %q does not use it", c.Example)
			}
			invoke(t, strings.TrimPrefix(c.CommandPath(), "mcxload")+" --help", 0, c.Example)
			for line := range strings.Lines(c.Example) {
				if line, ours := strings.CutPrefix(strings.TrimSpace(line), "mcxload "); ours {
					follow(t, strings.TrimSuffix(line, " &"))
				}
			}
		})
		for _, verb := range c.Commands() {
			walk(verb)
		}
	}
	walk(rootCommand(io.Discard))
}

// follow runs a line of an example. One that takes long, or needs the result of one that
// does, only has its flags, its scenario and the folders that it reads checked.
func follow(t *testing.T, line string) {
	line, file, redirected := strings.Cut(line, " > ")
	c, rest, err := rootCommand(io.Discard).Find(strings.Fields(line))
	must := func(err error) {
		if err != nil {
			t.Fatalf("%s: %v", line, err)
		}
	}
	must(err)
	must(c.ParseFlags(rest))
	args := c.Flags().Args()
	must(c.ValidateArgs(args))
	must(c.ValidateRequiredFlags())
	if c.PreRunE != nil {
		must(c.PreRunE(c, args))
	}
	switch {
	case c.Name() == "worker":
	case slices.Contains([]string{"run", "capacity", "serve"}, c.Name()) || c.Flags().Changed("probe"):
		var f flags
		f.overrides, _ = c.Flags().GetStringArray("set")
		_, err := f.load(args)
		must(err)
	case slices.Contains([]string{"report", "compare", "plan"}, c.Name()):
		for _, path := range args {
			_, err := os.Stat(strings.TrimSuffix(path, "/result.json"))
			must(err)
		}
	default:
		if output := invoke(t, line, 0); output == "" {
			t.Errorf("%s: it printed nothing", line)
		} else if redirected {
			must(os.WriteFile(file, []byte(output), 0o600))
		}
	}
	if out, _ := c.Flags().GetString("out"); out != "" {
		must(os.Mkdir(out, 0o700))
	}
}

func TestCompletionOffersScenarios(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, name := range []string{"village.yaml", "village.csv", "town.yaml"} {
		if err := os.WriteFile(name, nil, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, verb := range []string{"run", "capacity", "serve", "check", "users", "decode --scenario"} {
		if got := invoke(t, "__complete "+verb+" v", 0); got != "voice\nvideo\nvillage.yaml\n:0\n" {
			t.Errorf("%s: offered %q", verb, got)
		}
	}
	invoke(t, "__complete init b", 0, "busy-hour")
	invoke(t, "__complete run t", 0, "ShellCompDirectiveDefault")
	invoke(t, "__complete run voice v", 0, "ShellCompDirectiveNoFileComp")
}

func TestVersion(t *testing.T) {
	if verb, flag := invoke(t, "version", 0, "mcxload ", " commit "), invoke(t, "--version", 0); verb != flag {
		t.Errorf("the verb says %q and the flag %q", verb, flag)
	}
	stamped := &debug.BuildInfo{Main: debug.Module{Version: "v1.2.3"}, Settings: []debug.BuildSetting{{Key: "vcs.revision", Value: "0123abc"}, {Key: "vcs", Value: "git"}}}
	for want, build := range map[string]*debug.BuildInfo{"v1.2.3 commit 0123abc go": stamped, "(devel) commit unknown go": {}} {
		if got := describeBuild(build); !strings.HasPrefix(got, want) {
			t.Errorf("%q, want %q", got, want)
		}
	}
}
