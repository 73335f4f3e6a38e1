package live

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mcxload/mcxload/bench"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/figure"
)

// bounds are in seconds, and include the limits of the KPIs.
var bounds = []float64{.0001, .00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .15, .2, .3, .35, .5, 1, 2.5, 5, 10, 60}

// snapshot is the state that a scrape reports.
type snapshot struct {
	progress bench.Progress
	totals   result.Figures
	verdict  result.Verdict // once the run is over
	capacity *result.Capacity
}

// Describe sends nothing, as the metrics depend on what the run measures.
func (*snapshot) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector.
func (s *snapshot) Collect(out chan<- prometheus.Metric) {
	send := func(kind prometheus.ValueType, name, help string, value float64, label ...string) {
		var labels prometheus.Labels
		if label != nil {
			labels = prometheus.Labels{label[0]: label[1]}
		}
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc("mcxload_"+name, help, nil, labels), kind, value)
	}
	const gauge, counter = prometheus.GaugeValue, prometheus.CounterValue
	p := s.progress
	if s.verdict != "" {
		send(gauge, "verdict", "The verdict, once the run is over.", 1, "verdict", string(s.verdict))
	} else if p.Phase != "" {
		send(gauge, "phase", "The phase that is under way.", 1, "phase", string(p.Phase))
	}
	send(gauge, "users", figure.Meaning("users"), float64(p.Users))
	send(gauge, "users_ready", figure.Meaning("users_ready"), float64(p.UsersReady))
	send(gauge, "streams", "Media streams running now.", float64(p.StreamsSent), "direction", "sent")
	send(gauge, "streams", "Media streams running now.", float64(p.StreamsHeard), "direction", "heard")
	if p.Groups > 0 {
		send(gauge, "step_groups", "Active groups in this step of a capacity search.", float64(p.Groups))
	}
	if s.capacity != nil {
		send(gauge, "capacity_groups", "The most active groups that passed.", float64(s.capacity.Groups), "limited_by", string(s.capacity.LimitedBy))
	}
	// Counters are there from zero, so that increase() sees their first event.
	for _, name := range figure.CounterNames() {
		if stem, isTime := strings.CutSuffix(name, "_ms"); isTime {
			send(counter, stem+"_seconds_total", figure.Title(name)+".", float64(s.totals.Counters[name])/1000)
		} else if name != figure.Users.String() && name != figure.UsersReady.String() {
			send(counter, name+"_total", figure.Meaning(name), float64(s.totals.Counters[name]))
		}
	}
	for _, name := range figure.ViolationNames() {
		send(counter, "violations_total", figure.Meaning("violations"), float64(s.totals.Violations[name]), "violation", name)
	}
	for name, l := range s.totals.Latency {
		if l.Count+l.Unanswered > 0 {
			send(counter, "unanswered_total", "Requests that were never answered.", float64(l.Unanswered), "figure", name)
			out <- histogram(name, l)
		}
	}
	listed := map[string]bool{} // a scenario may have one twice
	for _, c := range p.Thresholds {
		if name := strings.ToValidUTF8(c.Threshold, "?"); !c.Pending && !listed[name] {
			listed[name] = true
			send(gauge, "threshold_passing", "Whether a threshold holds so far.", truth(c.Passed), "threshold", name)
		}
	}
	if g := p.Generator; g != nil {
		send(gauge, "generator_kept_up", "Whether the generator has kept up, so that the figures are valid.", truth(g.KeptUp))
		send(gauge, "generator_send_lateness_p99_seconds", "How long after their planned times packets left.", g.SendLatenessP99/1000)
		send(counter, "generator_local_drops_total", "Packets that the generator's host dropped.", float64(g.LocalDrops))
		send(counter, "generator_cpu_seconds_total", "CPU time used in the measured time.", g.CPUSeconds)
	}
}

// histogram puts the unanswered above every bound, so that quantiles include them.
func histogram(name string, l result.Latency) prometheus.Metric {
	desc := prometheus.NewDesc("mcxload_latency_seconds", "Latencies. Unanswered requests are in the +Inf bucket, and not in the sum.", nil, prometheus.Labels{"figure": name})
	h, err := engine.DecodeHistogram(l.Histogram)
	if err != nil {
		return prometheus.NewInvalidMetric(desc, err)
	}
	buckets, sum := make(map[float64]uint64, len(bounds)), 0.0
	for _, bound := range bounds {
		buckets[bound] = 0
	}
	for d, count := range h.Samples() {
		sum += d.Seconds() * float64(count)
		for _, bound := range bounds {
			if d.Seconds() <= bound {
				buckets[bound] += uint64(count)
			}
		}
	}
	return prometheus.MustNewConstHistogram(desc, uint64(l.Count+l.Unanswered), sum, buckets)
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
