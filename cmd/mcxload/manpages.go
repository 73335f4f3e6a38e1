//go:build manpages

package main

import (
	"log"
	"os"

	"github.com/spf13/cobra/doc"
)

// With this tag the program only writes its man pages to the current folder, for
// .ci/package. Users' binaries are thus without the Markdown renderer.
func init() {
	root := rootCommand(os.Stdout)
	root.DisableAutoGenTag = true
	if err := doc.GenManTree(root, &doc.GenManHeader{Source: "mcxload", Manual: "mcxload manual"}, "."); err != nil {
		log.Fatal(err)
	}
	os.Exit(0)
}
