package main

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/pprof"
	"time"

	"github.com/spf13/cobra"
)

// addPprof gives a verb the flag that serves Go's profiles for as long as it runs.
func addPprof(c *cobra.Command) *cobra.Command {
	address, run := c.Flags().String("pprof", "", "serve Go profiles on this `address`; :6060 means 127.0.0.1:6060"), c.RunE
	c.RunE = func(c *cobra.Command, args []string) error {
		if *address != "" {
			listener, err := listenLocally(c.Context(), *address)
			if err != nil {
				return fmt.Errorf("--pprof: %w", err)
			}
			mux := http.NewServeMux() // without the command line, as --set may hold secrets
			mux.HandleFunc("GET /debug/pprof/", pprof.Index)
			mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
			mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
			server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
			go func() { _ = server.Serve(listener) }() // it ends with Close
			defer func() { _ = server.Close() }()
			fmt.Fprintf(c.ErrOrStderr(), "profiles at http://%s/debug/pprof/\n", listener.Addr())
		}
		return run(c, args)
	}
	return c
}

func listenLocally(ctx context.Context, address string) (net.Listener, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	return new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port))
}
