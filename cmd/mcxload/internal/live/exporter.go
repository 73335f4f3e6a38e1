package live

import (
	"cmp"
	"context"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/figure"
)

const scrapeTime = 10 * time.Second

// Exporter serves a run's figures at /metrics. A scrape reads the latest
// snapshot, and so never holds up the run.
type Exporter struct {
	// URL is where the metrics are.
	URL string

	server  http.Server
	latest  atomic.Pointer[snapshot]
	scraped chan struct{} // closed once the final figures have been read
	once    sync.Once
}

// Export listens on HOST:PORT. Without a host, it listens on loopback.
func Export(address string) (*Exporter, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port))
	if err != nil {
		return nil, err
	}
	e := &Exporter{URL: "http://" + listener.Addr().String() + "/metrics", scraped: make(chan struct{})}
	e.latest.Store(&snapshot{})
	mux := http.NewServeMux()
	mux.HandleFunc("GET /metrics", e.scrape)
	e.server.Handler, e.server.ReadTimeout, e.server.WriteTimeout = mux, scrapeTime, scrapeTime
	go func() { _ = e.server.Serve(listener) }() // it ends with Close
	return e, nil
}

func (e *Exporter) scrape(w http.ResponseWriter, r *http.Request) {
	s, registry := e.latest.Load(), prometheus.NewRegistry()
	registry.MustRegister(s)
	promhttp.HandlerFor(registry, promhttp.HandlerOpts{DisableCompression: true}).ServeHTTP(w, r)
	if s.verdict != "" {
		e.once.Do(func() { close(e.scraped) })
	}
}

// Show replaces the figures that are served.
func (e *Exporter) Show(p bench.Progress) {
	s := &snapshot{progress: p, totals: p.Totals()}
	if earlier := e.latest.Load().progress; p.Generator == nil {
		s.progress.Generator, s.progress.Thresholds = earlier.Generator, earlier.Thresholds
	}
	e.latest.Store(s)
}

// Finish serves the final figures until they are scraped, for at most so long.
func (e *Exporter) Finish(ctx context.Context, r *result.Result, wait time.Duration) {
	e.latest.Store(&snapshot{totals: r.Figures, verdict: r.Verdict, capacity: r.Capacity, progress: bench.Progress{
		Users: int(r.Counters[figure.Users.String()]), UsersReady: int(r.Counters[figure.UsersReady.String()]),
		Thresholds: r.Thresholds, Generator: &r.Generator,
	}})
	select {
	case <-e.scraped:
	case <-ctx.Done():
	case <-time.After(wait):
	}
}

// Close lets a scrape that is under way finish.
func (e *Exporter) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	if e.server.Shutdown(ctx) != nil {
		_ = e.server.Close()
	}
}
