package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/bench/scenario"
)

const longestDecodeInput = 1 << 20 // bytes; the largest datagram takes a fifth of it

func decodeCommand() *cobra.Command {
	var f flags
	var name string
	c := &cobra.Command{
		Use:     "decode [TEXT]",
		Short:   "Explain a control packet (hex) or an I_MESSAGE (base64), given here or on standard input",
		Example: "  mcxload decode 80cc0004 00000001 4d435054 00020500 0d028400",
		RunE: func(c *cobra.Command, args []string) error {
			s, err := f.load([]string{name})
			if err != nil {
				return err
			}
			input := []byte(strings.Join(args, " "))
			if len(args) == 0 {
				if input, err = io.ReadAll(io.LimitReader(c.InOrStdin(), longestDecodeInput+1)); err != nil {
					return err
				}
				if len(input) > longestDecodeInput {
					return fmt.Errorf("the input is over the limit of %d MiB", longestDecodeInput>>20)
				}
			}
			explanation, err := bench.Decode(string(input), s)
			if _, writing := io.WriteString(c.OutOrStdout(), explanation); err == nil {
				err = writing
			}
			return err
		},
	}
	f.addScenario(c)
	c.Flags().StringVar(&name, "scenario", scenario.Names()[0], "decrypt with this scenario's static CSK")
	_ = c.RegisterFlagCompletionFunc("scenario", completeScenario) // fails only for an unknown flag
	return c
}
